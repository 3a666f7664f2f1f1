"""Warnings for a simulated band that is right for what was simulated, but may not be the one that was wanted."""

import numpy as np

from ..._support.polynomials import TAU
from ..._support.vocabulary import term
from ...errors import ModelError
from ...locking.averaging import edge_shifts, slow_carrier
from ...locking.phase_equation import Band, edge_gap, locking_interval
from ...locking.validity import LARGEST_ERROR
from ...reduction.detuning import Detuning
from ...reduction.limit_cycle import cycle_of
from ...waveforms.forcing import Forcing
from ...waveforms.ratios import source_of


def reshaping_warnings(detuning: Detuning, stimulus: Forcing, band: Band, expected: Band | None) -> list[str]:
    """A sentence if the parameter has moved the band well away from that of the theory, where the theory holds.

    The theory gives every oscillator the model's own response. So does the first guess, from which the band was
    `expected`, if the stimulus is in tune with the model.
    """
    in_tune = detuning.gives(detuning.centre, stimulus.frequency)
    if not band.width or (in_tune and expected and edge_gap(band, expected) < LARGEST_ERROR / 2):
        return []
    try:
        theory = locking_interval(stimulus.acts_through(detuning.reduction(detuning.centre)), stimulus)
    except ModelError:  # there is no effective PRC, and so no theory to differ from
        return []
    if theory.warnings or not theory.width or (gap := edge_gap(band, theory)) <= LARGEST_ERROR:
        return []
    return [
        f"{detuning.name} changes the oscillator's response as well as its frequency, so an edge lies {gap:.0%} of the "
        f"band's width from the theory's. This band holds for oscillators that differ in {detuning.name}. For those "
        f"that the theory describes, {detuning.remedy}."
    ]


def averaging_warnings(detuning: Detuning, stimulus: Forcing, width: float) -> list[str]:
    """Why the averaged equation may lock another band than the original one."""
    centre = detuning.nearest(stimulus.frequency)
    cycle = cycle_of(detuning.reduction(centre))
    pace = detuning.frequency(centre) * cycle.period / TAU  # not 1 if it is a time scale that tunes the model
    if slow := slow_carrier(pace * cycle.fastest_rate, source_of(stimulus).pieces):
        return slow
    if np.abs(edge_shifts(cycle, stimulus)).max() * stimulus.frequency <= 1.2 * LARGEST_ERROR * width or not width:
        return []
    return [
        "The amplitude is too small for the averaged equation at this carrier ratio: the kicks at the envelope's "
        "edges, which it leaves out, rival the effect that it describes. Use " + term("method='direct'") + "."
    ]
