"""Uncoupled oscillators under a stimulus that is switched on and off, followed period by period."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._integrators.choice import Method
from .._support.checks import Array
from ..models.model import Model
from ..reduction.asymptotic_phase import asymptotic_phases
from ..waveforms.stimulus import Stimulus
from .ensemble import Ensemble, Oscillators


@dataclass(frozen=True, eq=False)
class Entrainment:
    """How each oscillator moved against the stimulus.

    Attributes
    ----------
    mismatches
        Each oscillator's natural frequency less that of the stimulus.
    stimulated
        Whether the stimulus was on, in each period.
    leads
        (periods + 1, oscillators): each one's lead χ over the envelope, in unwrapped radians, once a period.
    locked
        Whether each ended locked, as an `Ensemble` judges it. None does if the stimulus ends off.
    mean_field
        (periods, samples): the mean of the stimulated variable without the carrier's ripple, at evenly spaced times
        from the start to the end of each period.
    warnings
        Reasons to doubt the simulation.
    """

    stimulus: Stimulus
    mismatches: Array
    stimulated: np.ndarray
    leads: Array
    locked: np.ndarray
    mean_field: Array
    warnings: tuple[str, ...]


def entrainment(
    model: Model,
    stimulus: Stimulus,
    oscillators: Oscillators,
    switch_times: Sequence[int],
    periods: int,
    method: Method,
    samples: int | None = None,
) -> Entrainment:
    """Run for `periods` in all. The stimulus starts off, and is switched after each of `switch_times` periods."""
    lengths = np.diff([0, *switch_times, periods]).tolist()
    initial, stretches = oscillators.initial, list[Ensemble]()
    for free, forced in itertools.zip_longest(lengths[::2], lengths[1::2], fillvalue=0):
        options = {"initial": initial, "method": method, "samples_per_period": samples}
        stretches.append(oscillators.run(model, stimulus, 0.0, free, forced, **options))
        initial = stretches[-1].run.final_state
    stimulated = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    states = np.concatenate([[oscillators.initial], *(stretch.states[1:] for stretch in stretches)])
    field = np.concatenate([stretches[0].run.mean_field[:1], *(stretch.run.mean_field[1:] for stretch in stretches)])
    count = (len(field) - 1) // periods
    if method == "direct":
        field[1:] -= np.outer(stimulated, stimulus.pieces.displacement(stimulus.pieces.evenly(count))).ravel()
    return Entrainment(
        stimulus,
        oscillators.mismatches,
        stimulated,
        np.unwrap(asymptotic_phases(model, {model.detuning: oscillators.values}, states)[0], axis=0),
        stretches[-1].locked if stimulated[-1] else np.zeros(len(initial), dtype=bool),
        np.lib.stride_tricks.sliding_window_view(field, count + 1)[::count],
        tuple(dict.fromkeys(text for stretch in stretches for text in stretch.run.warnings)),
    )
