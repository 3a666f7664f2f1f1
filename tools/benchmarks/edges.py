"""The simulated locking edges of Fig. 4, against a plain compiled RK4 with Newton's method."""

import functools
from dataclasses import replace

import numpy as np
import truth

import amhf_widgets as amhf
from amhf_widgets._support.machine import cores
from amhf_widgets._support.progress import listening, parallel_map
from amhf_widgets.simulation.edges import band as edge_search

from .cases import fitzhugh_nagumo_rates, optimal_stimulus
from .peers import dop853, newton
from .report import Trial, comparison, loosest, measure, timed, warmed

_BOUND = 1e-3
_GAINS = np.arange(1, 11) / 8
"""The amplitudes, as shares of the paper's."""


def run() -> None:
    model, cycle = amhf.models.fitzhugh_nagumo(), dop853.cycle(1e-12)
    optimal = optimal_stimulus(model, 19.5)
    pulses = amhf.Envelope.from_pulses([(0, 0.105 * truth.TAU), (truth.TAU / 2, 0.105 * truth.TAU)])
    stimuli = optimal, replace(optimal, envelope=pulses)
    _, compiling = timed(newton.rk4_period, optimal, np.zeros((2, 1)), np.zeros(1), np.zeros(1), 4)
    exact = np.concatenate([_reference(stimulus, cycle) for stimulus in stimuli])

    def error_of(currents):
        return float(np.max(np.abs(currents - exact) / np.diff(exact)))

    def ours():
        edge_search._shortfall_at.cache_clear()  # a figure's first drawing has remembered nothing
        amplitudes = optimal.amplitude * _GAINS
        rows = parallel_map("Edges", lambda each: edge_search.mild_bands(model, each, amplitudes, "direct"), stimuli)
        return [(band.low, band.high) for row in rows for band in row]

    def plain(steps):
        def run():
            maps = (functools.partial(newton.rk4_period, stimulus, steps=steps) for stimulus in stimuli)
            return np.concatenate([newton.edges(period_map, cycle, _GAINS)[0] for period_map in maps])

        return Trial(f"Numba, {steps} steps a carrier cycle, one core", lambda: timed(run), compiling)

    note = (
        "Both envelopes at 10 amplitudes, from 2.4 to 24.4. The error is the largest in the current I at an edge, as a "
        f"share of its interval, against DOP853 at 1e-10 on the original equation. The bound is {_BOUND:g}. "
        "The peer is written for this model, is given its cycle and PRC, checks no stability and finds no frequencies."
    )
    with listening(lambda _: None):  # no progress bars among the tables
        row = measure(
            "amhf", warmed(f"{cores()} cores", ours), lambda found: error_of(amhf.parameter_for_frequency(model, found))
        )
        rows = [row, loosest("RK4 and Newton", plain, newton.STEPS_PER_CYCLE, error_of, _BOUND)]
        comparison("Simulated locking edges", note, rows, row, _BOUND, ("time for 20 intervals", 1))


def _reference(stimulus, cycle):
    """A fine RK4 finds where the edges lie, and DOP853 their values."""

    def period_map(states, currents, gains):
        return dop853.forced(fitzhugh_nagumo_rates, currents, states, stimulus, 1, 1e-10, gains=gains)

    _, places = newton.edges(functools.partial(newton.rk4_period, stimulus, steps=64), cycle, _GAINS)
    return newton.edges(period_map, cycle, _GAINS, places)[0]
