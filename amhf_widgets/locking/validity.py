"""Where the averaged phase equation stops holding, in warnings that say what to change."""

import functools
import itertools
import math

import numpy as np

from .._support import polynomials
from .._support.checks import Array
from .._support.machine import one_thread
from .._support.polynomials import TAU
from .._support.vocabulary import is_on_screen, quoted_frequency, term
from ..errors import AmhfError
from ..reduction.asymptotic_phase import phases_after
from ..reduction.collective import CollectivePRC, held_frequency
from ..reduction.limit_cycle import LimitCycle, cycle_of
from ..reduction.phase_reduction import CyclePRC
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing
from ..waveforms.measured import MeasuredCurve
from . import neglected
from .correlation import Correlation, correlation_of, is_parametric

_DEEPEST_MODULATION = 0.3
_LARGEST_DISPLACEMENT = 0.1
_LARGEST_REMAINDER = 0.1
_LARGEST_MISMATCH = 0.1
_WRONG_UNIT = 5.0
"""The factor by which a frequency is off before its unit is doubted. It is just under 2π."""
_LARGEST_STRAIN = 6.0
"""The radians by which a stimulus may move a population in the time that its coupling takes to act.

Beyond this the population may come apart. Below `_SLIGHT_STRAIN` it moves as one, and in between it is simulated.
"""
_SLIGHT_STRAIN = 0.05
LARGEST_ERROR = 0.08
"""The estimated error of an edge that goes without a warning, as a share of the width. The true one is under 0.1."""
_NOISIEST = 0.2
_SECOND_ORDER = 0.15
"""A drive's shift of frequency at second order, over its depth squared. In the gallery it is up to about 0.2."""
_CANCELLING = (
    "This waveform's effects on the phase cancel in the theory, so what remains comes from terms that it neglects. "
    "Choose one with a higher gain, or find the band by simulation."
)
_LEADS = np.arange(63) * TAU / 63


def modulation_depth(z: PeriodicCurve, forcing: Forcing) -> float:
    """The largest relative change in the speed of the phase. For the paper's stimulus it is A²⟨Φ²⟩·max|z_eff|/2."""
    return forcing.scale * max(map(abs, z.bounds))


def validity_warnings(z: PeriodicCurve, forcing: Forcing, correlation: Correlation) -> list[str]:
    """A sentence for each way in which the stimulus leaves the theory's range.

    The check of depth holds for any curve, and that of frequency for one that knows its period. Most of the others need
    the oscillator's cycle.
    """
    found, reason = list(forcing.stimulus.warnings), ""
    if forcing.stimulus.power == 0:
        return found
    is_simulated = _needs_simulation(z, forcing)
    if (depth := modulation_depth(z, forcing)) > _DEEPEST_MODULATION and not is_simulated:
        reason = f"it changes the speed of the phase by up to {depth:.0%}"
    cycle, has_carrier = cycle_of(z) if isinstance(z, CyclePRC) else None, forcing.has_carrier
    rate = cycle.fastest_rate if cycle else forcing.frequency
    found += (slow := neglected.slow_carrier(rate, forcing.unfolded.pieces) if has_carrier else [])
    found += out_of_tune(z, forcing)
    if isinstance(z, MeasuredCurve) and (not has_carrier or forcing.ratio != (1, 1)):
        found += _lost_in_noise(z, forcing, correlation)
    if isinstance(z, CollectivePRC):
        reason = reason or _strained(z, forcing)
        z = z.member  # the rest is judged on one oscillator
        correlation = correlation_of(z, forcing)
    if cycle and is_simulated and not reason:
        if z.kind != "pulse" and correlation.gain < 1e-6 * max(map(abs, z.bounds)):
            return [*found, _CANCELLING]
        if (
            (reason := _missed_in_simulation(z, cycle, forcing))
            and z.kind != "pulse"
            and getattr(forcing.stimulus, "pulse", None)
        ):
            return [*found, "The ordinary PRC misses much of what these pulses do. Use pulse_response(train.pulse)."]
        return [*found, *[_too_large(reason)] * bool(reason)]
    if reason or not (cycle or has_carrier):
        return [*found, *([_too_large(reason)] if reason else _beyond_first_order(depth, forcing, correlation))]
    if cycle and not (share := neglected.displacement(cycle, forcing)) <= _LARGEST_DISPLACEMENT:
        found.append(_too_large(f"for the cycle's stability it pushes the state about {share:.0%} off the cycle"))
    elif cycle and has_carrier and neglected.remainder(cycle, forcing) > _LARGEST_REMAINDER:
        found.append(_too_large(f"the ripple on {cycle.model.stimulated} is too wide for a second-order expansion"))
    elif cycle and not slow:
        with one_thread(len(cycle.scale)):
            found += _neglected(z, cycle, forcing, correlation)
    if forcing.ratio != (1, 1) and not (found or has_carrier) and _power(forcing) < 0.9 * _power(forcing.unfolded):
        # The harmonics that do not count at this ratio still act at second order.
        found += _beyond_first_order(depth, forcing, correlation)
    return found


def out_of_tune(z: PeriodicCurve, forcing: Forcing) -> list[str]:
    """A sentence if the force is meant for oscillators of quite another frequency than this curve's."""
    if not z.period or abs(forcing.frequency * z.period / TAU - 1) <= _LARGEST_MISMATCH:
        return []
    return [
        f"{tuning_of(forcing)} is far from that of the oscillator ({quoted_frequency(TAU / z.period, 4)}), whose "
        f"PRC may not hold there. {term('Use the PRC of one tuned near the stimulus')}."
        + (ratio_hint(forcing, TAU / z.period) or unit_hint(forcing.frequency, TAU / z.period))
    ]


def _needs_simulation(z: PeriodicCurve, forcing: Forcing) -> bool:
    """Whether this drive on a model is one for which the terms that the theory neglects have no estimate."""
    if not (isinstance(z, CyclePRC) and isinstance(drive := forcing.stimulus, Drive)):
        return False
    return bool(z.kind == "pulse" or drive.pulse or drive.mean or is_parametric(z))


@functools.lru_cache(maxsize=32)
def _missed_in_simulation(z: PeriodicCurve, cycle: LimitCycle, forcing: Forcing) -> str:
    """How the theory fails, unless simulated oscillators lock just inside each edge, and slip just outside it."""
    correlation = correlation_of(z, forcing)
    (trough, least), (peak, most) = correlation.extremes
    if not (width := forcing.scale * (most - least)) > 1e-7:
        return ""
    places = np.array([[0], [0], [1], [1]]) + np.array([[-1], [1], [-1], [1]]) * LARGEST_ERROR
    natural = forcing.frequency * (1 - forcing.scale * most + places * width)
    if not (natural.min() > 0 and width * forcing.turns < 0.8):
        return "it would move the phase by most of a turn in one period"
    leads = np.array([[peak], [peak], [trough], [trough]]) + np.append(_LEADS[::7], np.linspace(-0.3, 0.3, 7))
    speeds = np.broadcast_to(natural * cycle.period / TAU, leads.shape).ravel()
    # The first periods let the state settle, and let it leave any locked phase that is unstable.
    skip = math.ceil(np.clip(math.log(0.01) / math.log(max(cycle.loop.attraction, 1e-3)), 10, 200) / forcing.turns)
    try:
        phases = phases_after(
            cycle, forcing.pieces, leads.ravel(), range(skip, skip + 3), min(0.02 * width, 5e-4), speeds
        )
    except AmhfError:
        phases = np.full((3, leads.size), np.nan)
    changes = polynomials.wrapped(np.diff(phases, axis=0)).reshape(2, *leads.shape)
    before, drifts = changes / (TAU * forcing.turns * width)
    # An oscillator can lock if it stands still at some lead, or drifts back at some and forward at others.
    if ((drifts.min(axis=1) < 0.005) & (drifts.max(axis=1) > -0.005)).tolist() == [False, True, True, False]:
        overshoots = (before * drifts < -(0.03**2))[1:3].mean(axis=1).max() > 0.15  # many turn back in each period
        return "near an edge it overshoots in every period, so that locking is unstable" if overshoots else ""
    if np.isnan(drifts).any():
        return "a short simulation shows that it can stop the oscillation"
    return "a short simulation shows that an edge is off by a tenth of the width or more"


def unit_hint(frequency: float, expected: float) -> str:
    """A sentence if a frequency is so far off that it may have been given in hertz, or in cycles."""
    hint = " In Python a frequency is angular: 2π over the period, in the model's unit of time. It is not in hertz."
    return "" if is_on_screen() or 1 / _WRONG_UNIT < frequency / expected < _WRONG_UNIT else hint


def tuning_of(forcing: Forcing) -> str:
    """The start of a sentence on the natural frequency that is in tune with a stimulus."""
    if forcing.ratio == (1, 1):
        return f"The stimulus frequency ({quoted_frequency(forcing.frequency, 4)})"
    return "The natural frequency that the stimulus locks at {}:{} ({})".format(
        *forcing.ratio, quoted_frequency(forcing.frequency, 4)
    )


def ratio_hint(forcing: Forcing, natural_frequency: float) -> str:
    """A sentence if the stimulus is near a simple ratio that was not asked for."""
    exact = natural_frequency / forcing.unfolded.frequency
    for m, n in itertools.product(range(1, 5), repeat=2):
        if abs(exact * n / m - 1) < 0.03:
            how = f"set “ratio” to {m}:{n}" if is_on_screen() else f"pass ratio=({m}, {n})"
            return f" To lock at {m}:{n}, {how}." * ((m, n) != forcing.ratio)
    return ""


@functools.lru_cache(maxsize=16)
def _strained(z: CollectivePRC, forcing: Forcing) -> str:
    """How a stimulus moves a population's members against each other, if that spoils the band of the whole."""
    correlation = correlation_of(z, forcing)
    share = forcing.scale * correlation.gain
    if (strain := share * TAU / (1 - z.attraction)) > _LARGEST_STRAIN:
        return "it moves the phases faster than the coupling can hold them together"
    if not strain > _SLIGHT_STRAIN:
        return ""
    errors = []
    for (lead, _), inward in zip(correlation.extremes, (-0.15, 0.15), strict=True):
        # The lead at an edge moves too. So a second one is tried, on the stable side, and a parabola gives the edge.
        leads = lead + np.array([0, inward])
        expected = forcing.frequency * (1 - forcing.scale * correlation(leads))
        held = [held_frequency(z, forcing, *each) for each in zip(leads, expected, strict=True)]
        if None in held:
            return "near an edge of the band it pulls the population's members apart"
        misses, drop = np.array(held) - expected, expected[0] - expected[1]
        rise = np.sign(drop) * np.ptp(misses) ** 2 / (4 * abs(drop) + np.ptp(misses) / 4 + 1e-300)
        errors.append(abs(misses[0] + rise) / (share * forcing.frequency))
    if max(errors) <= LARGEST_ERROR / 2:  # the members may have another arrangement nearby, which reaches further
        return ""
    moved = f"moves an edge by {max(errors):.0%} of the band's width or more"
    return f"it shifts the population's members against each other, which {moved}"


def _lost_in_noise(z: MeasuredCurve, forcing: Forcing, correlation: Correlation) -> list[str]:
    """A sentence if the band rests on harmonics that the noise hides, or that the fit has damped.

    The gain is the mean of z times a known weight. So the samples' misses give its bias, and their scatter its error.
    An estimate from a recording knows its own deviations.
    """
    (trough, _), (peak, _), profile = *correlation.extremes, forcing.profile.polynomial
    weights, misses = profile(z.phases - peak) - profile(z.phases - trough), z.samples - z(z.phases)
    error = max(abs(np.mean(weights * misses)), z.residual * np.linalg.norm(weights) / len(weights))
    if z.deviations is not None:
        error = z.scale * float(np.linalg.norm(z.deviations @ weights)) / len(weights)
    if error <= _NOISIEST * correlation.gain or correlation.gain < 1e-6 * np.ptp(z.bounds):
        return []
    amount = f"about {error / correlation.gain:.0%}" if error < correlation.gain else "more than its width"
    return [
        f"The curve is too noisy to fix this band, which is uncertain by {amount}. Measure more samples"
        f"{', or choose a lower ratio' * (forcing.ratio != (1, 1))}."
    ]


def _power(forcing: Forcing) -> float:
    return polynomials.mean_square(forcing.profile.polynomial)


def _beyond_first_order(depth: float, forcing: Forcing, correlation: Correlation) -> list[str]:
    """A rough check of a drive, from its depth alone."""
    if (width := forcing.scale * correlation.gain) < 1e-6 * depth:
        return [_CANCELLING]
    if _SECOND_ORDER * depth**2 <= LARGEST_ERROR * width:
        return []
    return [_too_large("the terms of higher order, which it neglects, may move an edge by a tenth of the band's width")]


def _too_large(reason: str) -> str:
    return (
        f"The amplitude is too large for the theory: {reason}. {term('Lower the amplitude, or check by simulation')}."
    )


@np.errstate(all="ignore")
def _neglected(z: PeriodicCurve, cycle: LimitCycle, forcing: Forcing, correlation: Correlation) -> list[str]:
    """A sentence if the terms of the next order move an edge by a good part of the band's width."""
    leads = np.append([lead for lead, _ in correlation.extremes], _LEADS)
    shifts = forcing.scale * correlation(leads)
    has_carrier = forcing.has_carrier
    weak = neglected.edge_kicks(cycle, forcing, leads) if has_carrier else np.zeros(len(leads))
    # The other terms cost more and vary more slowly, so they are taken only at the edges and at a few other leads.
    kept = np.array([0, 1, (shifts + weak).argmin(), (shifts + weak).argmax(), *range(2, len(leads), 9)])
    leads, shifts, weak = leads[kept], shifts[kept], weak[kept]
    # shifts² is the error of scaling a shift by the stimulus's frequency, in place of the oscillator's own.
    strong = neglected.strong_push(cycle, forcing, leads) - shifts**2
    if has_carrier:
        strong += neglected.wide_ripple(cycle, forcing, leads)

    def moves(extra: Array) -> float:
        return float(np.max(np.abs([(shifts + extra).min() - shifts[0], (shifts + extra).max() - shifts[1]])))

    modulated = not forcing.unfolded.profile.is_constant
    error, width = moves(weak + strong), shifts[1] - shifts[0] if modulated else abs(shifts[0])
    # Terms that are large at other leads foretell terms of a still higher order at the edges.
    error += float(np.ptp(strong) / 2) ** 2 / max(width, np.ptp(strong), 1e-300)
    # An oscillator follows the carrier in part, by about the square of its fastest rate over the carrier's.
    carrier = forcing.pieces.frequency * forcing.pieces.cycles
    following = has_carrier * (cycle.fastest_rate / carrier) ** 2 * float(np.abs(shifts[:2]).max())
    if (error := error + following) <= LARGEST_ERROR * width:
        return []
    if width < 1e-6 * modulation_depth(z, forcing) * (forcing.profile.mean if has_carrier else 1):
        return [_CANCELLING]
    amount = f"move an edge by about {error / width:.0%} of the band's width" if error < width else "outweigh the band"
    if following > error / 2:
        return [
            f"The carrier is too slow for so narrow a band: the oscillator follows it in part, which may {amount}. "
            f"Raise {term('carrier_ratio')}, and the amplitude in proportion."
        ]
    if moves(weak) > moves(strong):
        return [
            "The amplitude is too small for the theory at this carrier ratio: the kicks at the envelope's edges, "
            f"which it neglects, {amount}. Raise the amplitude, or raise {term('carrier_ratio')} and amplitude "
            "together."
        ]
    return [_too_large(f"the terms of higher order, which it neglects, {amount}")]
