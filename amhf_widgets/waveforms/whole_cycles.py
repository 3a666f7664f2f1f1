"""Rounding an envelope to whole carrier cycles, and warning when that changes it materially."""

import numpy as np

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import term
from .envelope import Envelope, profile_of, staircase

MAX_CARRIER_RATIO = 10_000_000
_MATERIAL = 0.15
_HARMONICS = 256
_CELLS = np.linspace(0, TAU, 16 * _HARMONICS + 1)
_TIE = 1e-6
"""A fraction of a cycle. Equal pulses differ in their last digits, which must not decide how each is rounded."""


def in_whole_cycles(envelope: Envelope, ratio: int) -> Envelope:
    """The envelope as it is delivered with this many carrier cycles a period."""
    return staircase(np.linspace(0, TAU, ratio + 1), squares(envelope, ratio))


def squares(envelope: Envelope, ratio: int) -> Array:
    """ψ² for each carrier cycle."""
    edges = np.linspace(0, TAU, ratio + 1)
    if len(profile_of(envelope).polynomial.c) == 1 and np.isin(profile_of(envelope).polynomial.x, edges).all():
        return profile_of(envelope).polynomial(
            (edges[:-1] + edges[1:]) / 2
        )  # already in whole cycles: keep it bit for bit
    cover = profile_of(envelope).cell_means(edges)
    if not envelope.is_on_off:
        return cover
    # Rounding the lesser of on and off makes rounding and inverting commute.
    if (round(envelope.power, 12), envelope(0.0)) > (0.5, 0.5):
        return 1 - squares(envelope.inverted(), ratio)
    starts, widths = np.reshape(envelope.pulses, (-1, 2)).T * ratio / TAU
    counts, on = _counts(widths), np.zeros(ratio)
    for first, count in zip(np.floor(starts + (widths - counts) / 2 + 0.5 + _TIE).astype(int), counts, strict=True):
        on[np.arange(first, first + count) % ratio] = 1
    # Pulses less than a cycle apart can collide; the best covered free cycles make up the loss.
    if missing := counts.sum() - int(on.sum()):
        on[np.argsort(2 * on - cover, kind="stable")[:missing]] = 1
    return on


def _counts(widths: Array) -> np.ndarray:
    """Each width rounded up or down, with the total kept.

    A pulse hands its remainder on to the next, so the longer pulses of an even train are evenly spread.
    """
    room = np.abs(widths - np.round(widths))
    fitted = widths + (round(float(widths.sum())) - widths.sum()) * room / (room.sum() or 1)
    return np.diff(np.floor(np.cumsum(fitted) + 0.5 + _TIE), prepend=0).astype(int)


def _distortion(asked: Envelope, delivered: Envelope, ratio: int) -> float:
    """How much two envelopes differ in power or in their harmonics, as a share of what was asked for.

    The harmonics of ψ² are what acts on the phase. Each counts in inverse proportion to its order, as for a PRC
    with a sharp edge. A mere delay, of up to half a cycle, does not count.
    """
    orders = np.arange(1, _HARMONICS + 1)
    wanted, made = (np.fft.rfft(profile_of(each).cell_means(_CELLS))[orders] / orders for each in (asked, delivered))
    delays = np.exp(np.outer(np.linspace(-0.5j, 0.5j, 21) * TAU / ratio, orders))
    # The floor serves an envelope that is flat, or whose harmonics all lie higher than these.
    floor = len(_CELLS) * (min(asked.power, 1 - asked.power) / _HARMONICS + 1e-10)
    reshaped = float(np.linalg.norm(made * delays - wanted, axis=1).min() / max(float(np.linalg.norm(wanted)), floor))
    return max(reshaped, abs(delivered.power - asked.power) / (asked.power or 1))


def rounding_warnings(asked: Envelope, delivered: Envelope, ratio: int) -> list[str]:
    """A sentence if the delivered envelope differs materially from the one asked for."""
    if delivered == asked or (share := _distortion(asked, delivered, ratio)) <= _MATERIAL:
        return []
    before, after = len(asked.pulses), len(delivered.pulses)
    if not after:
        change = "erases the envelope, so the stimulus is zero"
    elif profile_of(delivered).is_constant:
        change = "leaves the envelope constant"
    elif asked.is_on_off and after != before:
        change = f"leaves {after} of the envelope's {before} pulses"
    elif abs(delivered.power - asked.power) > _MATERIAL * asked.power:
        change = f"changes the envelope's power from {asked.power:.3g} to {delivered.power:.3g}"
    else:
        change = f"changes the envelope's harmonics by {share:.0%}"
    advice = f"No value of {term('carrier_ratio')} can deliver it: widen its narrowest pulses and gaps."
    for trial in (digit * 10**exponent for exponent in range(8) for digit in (1, 2, 5)):
        if ratio < trial <= MAX_CARRIER_RATIO and _distortion(asked, in_whole_cycles(asked, trial), trial) <= _MATERIAL:
            advice = f"Raise {term('carrier_ratio')} to {trial}, and the amplitude in proportion."
            break
    return [f"Rounding to {ratio} whole carrier cycle{'s' * (ratio > 1)} a period {change}. {advice}"]
