"""Stimulation at several sites, each of which the oscillators feel with weights of their own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.pieces import Pieces
from .._support import checks as check
from ..errors import AmhfError
from .forcing import Forcing, checked_forcing

_NUMBERS_AT_ONCE = 2_000_000


def checked_sites(stimulus: Forcing | Sequence[Forcing]) -> list[Forcing]:
    """A user's `stimulus` argument as a list, in which all share their units, a frequency and a carrier."""
    stimuli = list(map(checked_forcing, stimulus if isinstance(stimulus, list | tuple) else [stimulus]))
    if not stimuli:
        raise AmhfError("stimulus is an empty list. Give one stimulus for each site.")
    for name in ("time_unit", "unit"):
        if len(known := sorted({getattr(each, name) for each in stimuli} - {""})) > 1:
            raise AmhfError(f"The sites must share one {name}, but have {known[0]!r} and {known[1]!r}.")
    first = stimuli[0].pieces
    for index, other in enumerate(each.pieces for each in stimuli):
        if abs(other.frequency - first.frequency) > 1e-13 * first.frequency:
            fault = (
                f"frequency, but stimulus[0] has {first.frequency:.15g} and stimulus[{index}] {other.frequency:.15g}"
            )
        elif any(each.pull.kind == "ordinary" for each in stimuli) and other.ripple != first.ripple:
            raise AmhfError("Drives at several sites must share one waveform, and may differ only in amplitude.")
        elif other.cycles != first.cycles:
            fault = f"carrier_ratio, but stimulus[0] has {first.cycles} and stimulus[{index}] {other.cycles}"
        elif other.ripple != first.ripple:
            fault = f"carrier, but stimulus[0] and stimulus[{index}] have different ones"
        else:
            continue
        raise AmhfError(
            f"The sites must share one {fault}. They may differ in envelope and amplitude, and stimulus.shifted(phase) "
            "gives a delayed copy."
        )
    return stimuli


def at_sites(stimuli: Sequence[Forcing], sites: ArrayLike | None) -> tuple[Pieces, list[str]]:
    """The force that a population feels from `checked_sites`, and their warnings.

    Sites that share a carrier add their envelopes. The push on the phase goes as the square of that sum, so sites
    that overlap push harder than the sum of their pushes.
    """
    first, count, warnings = stimuli[0].pieces, len(stimuli), [text for each in stimuli for text in each.warnings]
    if sites is None:
        if count > 1:
            raise AmhfError(
                f"A list of {count} stimuli needs sites=, with a row of {count} weights for each oscillator. For "
                f"example, np.eye({count})[np.arange(oscillators) % {count}] gives each oscillator one site."
            )
        return first, warnings
    weights = check.array("sites", sites)
    weights = weights[:, None] if weights.ndim == 1 == count else weights
    if weights.ndim != 2 or weights.shape[1] != count or not len(weights):
        turned = " Transpose it." * (weights.ndim == 2 and len(weights) == count and weights.size > 0)
        raise AmhfError(
            f"sites must have a row for each oscillator and a column for each stimulus, so the shape "
            f"(oscillators, {count}), not {weights.shape}.{turned}"
        )
    heights = np.column_stack([each.pieces.strength * each.pieces.levels for each in stimuli])
    starts = np.flatnonzero(np.diff(heights, axis=0, prepend=np.nan).any(axis=1))
    batches = np.array_split(heights[starts], min(len(starts), 1 + len(starts) * len(weights) // _NUMBERS_AT_ONCE))
    peaks = np.concatenate([np.abs(batch @ weights.T).max(axis=1) for batch in batches])
    peaks = np.repeat(peaks, np.diff(starts, append=len(heights)))
    strength, shares = float(peaks.max()), heights / np.where(peaks > 0, peaks, np.inf)[:, None]
    return replace(first, strength=strength, levels=peaks / (strength or 1), weights=weights, shares=shares), warnings
