"""An ordinary PRC as a model in itself: θ′ = Ω(1 + z(θ)a(t)), with no averaging. Phase 0 is the spike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.optimize import brentq

from .._compiler.jit import inlined, kernel
from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array, shared_time_unit
from .._support.polynomials import TAU
from .._support.progress import checkpoint, pausing
from .._support.vocabulary import term
from ..errors import AmhfError
from ..waveforms.carrier import ripple_of
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing
from ..waveforms.measured import draws_of

TABLE_PHASES = np.linspace(0, TAU, 4097)
"""A curve is integrated as a table of its values at these phases, joined by straight lines."""
_LONGEST_STEP = 0.015
"""The most radians by which a step may move a phase."""
_MOST_STEPS = 200_000
_NOISE_STEPS = 256
"""Noise is a current that is drawn this often in a period, so it is read as Stratonovich's."""


def checked_cell(z: PeriodicCurve, *forcings: Forcing) -> float:
    """The natural frequency of a curve that a user gave in place of a model. It must be able to feel these forces."""
    name = getattr(check.instance("Each cell", z, PeriodicCurve, "Get one from estimate_prc."), "name", "")
    if z.kind != "ordinary" or any(each.has_carrier for each in forcings):
        raise AmhfError(
            "Only an ordinary PRC can stand in for a model, and only under a Drive. To simulate an AMHF stimulus, pass "
            "the Model itself. For the band in theory, use locking_interval."
        )
    if z.period is None:
        advice = term("Give it one with period=, where it is made or read")
        raise AmhfError(f"The curve {f'{name!r} ' * bool(name)}has no period, and a simulation needs one. {advice}.")
    for each in forcings:
        shared_time_unit(z.time_unit, each.stimulus.time_unit)
        if z.stimulus_unit and each.stimulus.unit not in ("", z.stimulus_unit):
            raise AmhfError(
                f"The curve is for a force in {z.stimulus_unit}, but the drive is in {each.stimulus.unit}. Make the "
                f"drive with unit={z.stimulus_unit!r}, and give its amplitude in that unit."
            )
    return TAU / z.period


def pulse_warnings(drive: Drive) -> list[str]:
    """A sentence if the drive is made of pulses whose effect an ordinary PRC cannot give."""
    warning = (
        "The two halves of a balanced pulse nearly cancel in a phase model, which misses much of what such pulses do. "
        "Check the train on a model's equations."
    )
    return [warning] if drive.pulse and not drive.pulse.charge else []


@inlined
def _value(table: Array, phase: float) -> float:
    place = phase * ((len(TABLE_PHASES) - 1) / TAU)
    whole = math.floor(place)
    index = whole & (len(TABLE_PHASES) - 2)
    return table[index] + (place - whole) * (table[index + 1] - table[index])


@kernel
def _runge_kutta(table: Array, speeds: Array, durations: Array, forces: Array, path: Array) -> None:
    last = forces.shape[1] - 1
    for step in range(len(durations)):
        for j in range(len(speeds)):
            phase, free = path[step, j], speeds[j] * durations[step]
            push = free * forces[step, min(j, last)]
            first = free + push * _value(table, phase)
            second = free + push * _value(table, phase + first / 2)
            third = free + push * _value(table, phase + second / 2)
            fourth = free + push * _value(table, phase + third)
            path[step + 1, j] = phase + (first + 2 * (second + third) + fourth) / 6


@dataclass(frozen=True, eq=False)
class PhaseModel:
    """The `table` of a curve under a force that is constant in each step.

    `forces` has a row for each of the `durations`, and either one column or one for each oscillator.
    """

    table: Array
    durations: Array
    forces: Array

    @staticmethod
    def under(z: PeriodicCurve, forcing: Forcing) -> "PhaseModel":
        """One period of a drive at its ratio, in steps that suit an oscillator which is nearly in tune."""
        drive, periods = cast(Drive, forcing.stimulus), forcing.ratio[1]
        times = _step_times(z, [drive], forcing.frequency, np.ones(1))
        forces = np.tile(_mean_forces([drive], times), (periods, 1))
        return PhaseModel(z(TABLE_PHASES), np.tile(np.diff(times), periods), forces)

    def path(self, speeds: Array | float, starts: Array) -> Array:
        """The unwrapped phases at the start and after each step, for oscillators of these natural frequencies."""
        path = np.empty((len(self.durations) + 1, len(starts)))
        path[0], forces = starts, np.ascontiguousarray(self.forces)
        _runge_kutta(self.table, np.full(len(starts), speeds, dtype=float), self.durations, forces, path)
        return path

    def sensitivity(self, speeds: Array | float, path: Array) -> tuple[Array, Array]:
        """The phase in the middle of each step, and the radians that the end gains for each unit of z·a there."""
        middles, free = (path[1:] + path[:-1]) / 2, self.durations[:, None] * speeds
        slopes = np.diff(self.table)[(middles % TAU % TAU / TABLE_PHASES[1]).astype(int)] / TABLE_PHASES[1]
        growth = free * self.forces * slopes
        return middles, free * np.exp(np.cumsum(growth[::-1], axis=0)[::-1] - growth / 2)

    def extreme(self, speed: float, side: int, count: int = 96, rounds: int = 4) -> tuple[float, Array]:
        """The greatest advance from any starting phase, or with `side` −1 the least; and the path that makes it."""
        starts = np.arange(count) * TAU / count
        for zoom in range(rounds):
            path = self.path(speed, starts)
            best = np.argmax(side * (path[-1] - starts))
            starts = starts[best] + np.linspace(-1, 1, 9) * TAU / count / 4**zoom
        return float(path[-1, best] - path[0, best]), path[:, [best]]

    def edges(self, turns: int) -> tuple[float, float]:
        """The least and the greatest natural frequency at which some starting phase advances by exactly `turns`."""
        tuned = turns * TAU / self.durations.sum()

        def edge(side: int) -> float:
            def excess(logarithm: float) -> float:
                checkpoint()
                return self.extreme(tuned * math.exp(logarithm), side)[0] / (turns * TAU) - 1

            near, far = 0.0, float(np.clip(-(first := excess(0)), -0.1, 0.1))
            while abs(far) > 1e-13 and excess(far) * first > 0:
                if abs(far) > 3:
                    raise AmhfError(f"The drive is so strong that its band has no edge. Lower the {term('amplitude')}.")
                near, far = far, 1.5 * far
            return tuned * math.exp(brentq(excess, near, far, xtol=1e-7 * abs(far)) if abs(far) > 1e-13 else 0)

        return edge(1), edge(-1)

    def edge_draws(self, z: PeriodicCurve, edges: tuple[float, float], turns: int) -> Array | None:
        """The `edges` for each of the held-out draws of this curve, by one step of Newton's method."""
        if (tables := draws_of(z, TABLE_PHASES)) is None:
            return None
        columns = []
        for speed, side in zip(edges, (1, -1), strict=True):
            slope = (self.extreme(speed * 1.001, side)[0] - self.extreme(speed * 0.999, side)[0]) / (0.002 * speed)
            advances = [replace(self, table=table).extreme(speed, side, 32, 2)[0] for table in pausing(tables)]
            columns.append(speed - (np.array(advances) - turns * TAU) / slope)
        return np.column_stack(columns)


def periods_of(
    z: PeriodicCurve,
    drives: Sequence[Drive],
    weights: Array,
    speeds: Array,
    starts: Array,
    stimulated: np.ndarray,
    samples: int,
    noise: float = 0.0,
    seed: int = 0,
) -> Iterator[Array]:
    """For each period, the phases at `samples` even times after its start. `weights` is (oscillators, drives)."""
    period, reach = drives[0].period, np.abs(weights).max(axis=0)
    current, wanted = noise / math.sqrt(period / _NOISE_STEPS), np.linspace(0, period, samples + 1)
    times = np.union1d(_step_times(z, drives, speeds.max(), reach, 2 * current), wanted)
    draws = ((times[1:] + times[:-1]) / 2 * _NOISE_STEPS / period).astype(int).clip(max=_NOISE_STEPS - 1)
    table, forces = z(TABLE_PHASES), _mean_forces(drives, times) @ weights.T
    for index, is_on in enumerate(stimulated):
        felt = forces * is_on
        if noise:
            felt = (
                felt + current * np.random.default_rng([seed, index]).normal(size=(len(starts), _NOISE_STEPS)).T[draws]
            )
        path = PhaseModel(table, np.diff(times), felt).path(speeds, starts)
        starts = path[-1]
        yield path[np.searchsorted(times, wanted[1:])]


def spike_times(times: Array, phases: Array) -> Array:
    """When an unwrapped phase first reaches each whole turn."""
    record = np.maximum.accumulate(phases)
    return np.interp(TAU * np.arange(record[0] // TAU + 1, record[-1] // TAU + 1), record, times)


def spikes_under(z: PeriodicCurve, start: float, drive: Drive, before: int, after: int) -> Array:
    """The spike times of a cell that runs free from the phase `start`, for some periods of a drive that begins at 0."""
    speeds, on = np.array([checked_cell(z)]), np.arange(-before, after) >= 0
    path = np.concatenate(
        [start, *periods_of(z, [drive], np.ones((1, 1)), speeds, np.array([start]), on, 256)], axis=None
    )
    return spike_times(np.linspace(-before, after, len(path)) * drive.period, path)


def _step_times(z: PeriodicCurve, drives: Sequence[Drive], speed: float, reach: Array, noise: float = 0.0) -> Array:
    """The ends of the steps in one period. They include each jump of a drive, and are closer where it is strong."""
    shapes = [ripple_of(drive).force for drive in drives]
    knots = [np.linspace(0, TAU, 2 * _NOISE_STEPS + 1), *(shape.x for shape in shapes if len(shape.c) == 1)]
    times = np.unique(np.concatenate(knots).round(13)) / drives[0].frequency
    times[-1] = drives[0].period
    depth = (np.abs(_mean_forces(drives, times)) @ reach + noise) * np.abs(z.bounds).max()
    parts = np.ceil(np.diff(times) * speed * (1 + depth) / _LONGEST_STEP)
    if parts.sum() > _MOST_STEPS:
        raise AmhfError(
            f"The phase could move by {parts.sum() * _LONGEST_STEP / TAU:.3g} turns in one period of the drive, which "
            "is too many to follow. Check the units of the drive, of the noise and of the curve."
        )
    return polynomials.subdivide(times, parts)


def _mean_forces(drives: Sequence[Drive], times: Array) -> Array:
    """The mean of each drive in each step, so that every step delivers the right charge."""
    phases = times * drives[0].frequency
    areas = [drive.amplitude * ripple_of(drive).force.antiderivative()(phases, extrapolate=True) for drive in drives]
    return np.diff(areas).T / np.maximum(np.diff(phases), 1e-300)[:, None]
