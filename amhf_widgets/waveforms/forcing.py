"""A `Stimulus` or a `Drive` as the engine uses it: at a ratio of locking, or at several sites.

At the ratio m:n, m oscillations keep step with n periods of the stimulus. The mean push is then
c(χ) = ⟨z(χ + ms) p(ns)⟩. That is the push at 1:1 of another force, which has the oscillator's frequency and the profile
p folded onto one oscillation. So the theory needs no case of its own for a ratio.
"""

import functools
import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.choice import METHODS
from .._integrators.problem import Pieces
from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import term
from ..errors import AmhfError
from .carrier import Ripple, ripple_of
from .curve import Kind, PeriodicCurve, Profile, spline_of
from .drive import Drive
from .envelope import Envelope, profile_of, staircase
from .stimulus import Stimulus, levels_of

Ratio = tuple[int, int]
"""(oscillations, periods of the stimulus)."""
_HIGHEST_RATIO = 32
_NUMBERS_AT_ONCE = 2_000_000
_NO_RIPPLE = Ripple(polynomials.periodic(np.zeros((1, 1)), np.array([0, TAU])))


@dataclass(frozen=True)
class Forcing:
    """A user's `stimulus` and `ratio` arguments, checked, as one force that locks at 1:1.

    Its term in the phase equation θ′ = 1 + scale·z(θ)·p(Ωt), which is Eq. (2), has the `profile` p. For the paper's
    stimulus, p is ψ² and the `scale` is A²⟨Φ²⟩/2. For a drive, p is its shape and the scale is its amplitude.
    """

    stimulus: Stimulus | Drive
    ratio: Ratio = (1, 1)

    def __post_init__(self) -> None:
        if not isinstance(self.stimulus, Stimulus | Drive):
            hint = "Build one with Stimulus(envelope, amplitude, frequency), or Drive.sine(amplitude, frequency)."
            hint += " For no force, give it the amplitude 0." * (self.stimulus is None)
            raise AmhfError(f"stimulus must be a Stimulus or a Drive, not {type(self.stimulus).__name__}. {hint}")
        vars(self).update(ratio=checked_ratio(self.ratio))

    def __call__(self, time: ArrayLike) -> Any:
        return self.stimulus(time)

    @property
    def turns(self) -> int:
        """How many oscillations a locked oscillator makes in a `period`."""
        return self.ratio[0]

    @property
    def frequency(self) -> float:
        """The natural frequency that is in tune with the stimulus."""
        return self.stimulus.frequency * self.ratio[0] / self.ratio[1]

    @property
    def period(self) -> float:
        """The time after which both the stimulus and a locked oscillator repeat."""
        return self.stimulus.period * self.ratio[1]

    @property
    def has_carrier(self) -> bool:
        return isinstance(self.stimulus, Stimulus)

    @property
    def kind(self) -> Kind:
        """The kind of PRC through which it acts."""
        return "effective" if self.has_carrier else "ordinary"

    @property
    def ripple(self) -> Ripple:
        """The shape of one cycle. A drive's cycle is its whole period."""
        return ripple_of(self.stimulus.carrier if isinstance(self.stimulus, Stimulus) else self.stimulus)

    @property
    def factor(self) -> float:
        """The part of the `scale` that Eq. (9) counts as part of H."""
        return self.ripple.mean_square / 2 if self.has_carrier else 1.0

    @property
    def scale(self) -> float:
        size = self.stimulus.strength**2 if isinstance(self.stimulus, Stimulus) else self.stimulus.amplitude
        return size * self.factor

    @property
    def frequency_scale(self) -> float:
        """The factor that turns c into a shift of frequency, and the gain into ΔΩ."""
        return self.frequency * self.scale

    @functools.cached_property
    def profile(self) -> Profile:
        own = profile_of(self.stimulus.envelope) if isinstance(self.stimulus, Stimulus) else self.ripple.profile
        return folded_profile(own, self.ratio)

    @property
    def unfolded(self) -> "Forcing":
        """The same stimulus at 1:1."""
        return Forcing(self.stimulus)

    @functools.cached_property
    def pieces(self) -> Pieces:
        """One `period`, as the integrators go through it."""
        return _pieces(self)

    def delayed(self, cycles: float) -> Pieces:
        """The `pieces`, this many cycles later. Only a drive can be delayed by part of a cycle."""
        ripple = Ripple(polynomials.delayed(self.ripple.force, TAU * (cycles % 1))) if cycles % 1 else self.ripple
        return replace(self.pieces, levels=np.roll(self.pieces.levels, int(cycles)), ripple=ripple)

    def check_method(self, method: object) -> None:
        """Refuse a user's `method` argument unless it can simulate this force."""
        if check.choice("method", method, METHODS) == "averaged" and not self.has_carrier:
            raise AmhfError("A drive has no carrier to average over. Use " + term("method='direct'") + ".")


@functools.lru_cache(maxsize=8)
def _pieces(forcing: Forcing) -> Pieces:
    """Cached, so that runs under one stimulus share the segments into which the integrators cut it."""
    stimulus, periods = forcing.stimulus, forcing.ratio[1]
    levels = levels_of(stimulus) if isinstance(stimulus, Stimulus) else np.ones(1)
    strength = stimulus.amplitude / (stimulus.frequency * len(levels))
    return Pieces(
        stimulus.frequency / periods, strength, np.tile(levels, periods), forcing.ripple, not forcing.has_carrier
    )


def unforced(period: float) -> Pieces:
    """A stretch of time with no force."""
    return Pieces(TAU / period, 0.0, np.zeros(1), _NO_RIPPLE)


def checked_ratio(ratio: Any) -> Ratio:
    """A user's `ratio` argument, in lowest terms."""
    if (
        not isinstance(ratio, tuple | list | np.ndarray)
        or np.ndim(np.array(ratio, dtype=object)) != 1
        or len(ratio) != 2
    ):
        raise AmhfError(
            f"ratio must be (oscillations, periods of the stimulus), such as (1, 2), not {reprlib.repr(ratio)}."
        )
    m, n = (check.whole("Each part of ratio", part, 1, _HIGHEST_RATIO) for part in ratio)
    return m // math.gcd(m, n), n // math.gcd(m, n)


def folded_profile(profile: Profile, ratio: Ratio) -> Profile:
    """The mean of a profile over the moments at which the oscillator has each phase."""
    return profile if ratio == (1, 1) else Profile(polynomials.folded(profile.polynomial, *ratio))


@functools.lru_cache(maxsize=8)
def folded_curve(z: PeriodicCurve, ratio: Ratio) -> PeriodicCurve:
    """Every nth harmonic of z, against n times the phase. Its best force at 1:1, m times over, is that at m:n."""
    m, n = ratio
    if n == 1:
        return z
    folded = PeriodicCurve(polynomials.folded(spline_of(z).polynomial, n, 1), kind=z.kind)
    if np.ptp(folded.bounds) < 1e-5 * np.ptp(z.bounds):
        raise AmhfError(
            f"Nothing locks at {m}:{n} under weak forcing, because no harmonic of z is a multiple of {n}. "
            "Choose another ratio."
        )
    return folded


def repeated(envelope: Envelope, times: int) -> Envelope:
    """An on/off envelope, squeezed so that a period holds it this many times."""
    if times == 1:
        return envelope
    steps = polynomials.folded(profile_of(envelope).polynomial, 1, times)
    return staircase(steps.x, steps.c[0])


def checked_sites(stimulus: Stimulus | Drive | Sequence[Stimulus | Drive]) -> list[Forcing]:
    """A user's `stimulus` argument as a list, in which all share their units, a frequency and any carrier."""
    stimuli: Any = stimulus if isinstance(stimulus, list | tuple) else [stimulus]
    forcings = list(map(Forcing, stimuli))
    if not forcings:
        raise AmhfError("stimulus is an empty list. Give one stimulus for each site.")
    for name in ("time_unit", "unit"):
        if len(known := sorted({getattr(each.stimulus, name) for each in forcings} - {""})) > 1:
            raise AmhfError(f"The sites must share one {name}, but have {known[0]!r} and {known[1]!r}.")
    if len({each.kind for each in forcings}) > 1:
        raise AmhfError("The sites mix a Stimulus and a Drive. Give every site a Stimulus, or every site a Drive.")
    first = forcings[0].pieces
    for index, other in enumerate(each.pieces for each in forcings):
        if abs(other.frequency - first.frequency) > 1e-13 * first.frequency:
            fault = (
                f"frequency, but stimulus[0] has {first.frequency:.15g} and stimulus[{index}] {other.frequency:.15g}"
            )
        elif other.cycles != first.cycles:
            fault = f"carrier_ratio, but stimulus[0] has {first.cycles} and stimulus[{index}] {other.cycles}"
        elif forcings[0].has_carrier and other.ripple != first.ripple:
            fault = f"carrier, but stimulus[0] and stimulus[{index}] have different ones"
        else:
            continue
        raise AmhfError(
            f"The sites must share one {fault}. They may differ in envelope and amplitude, and stimulus.shifted(phase) "
            "gives a delayed copy."
        )
    return forcings


def at_sites(forcings: Sequence[Forcing], sites: ArrayLike | None) -> Pieces:
    """The force that a population feels from `checked_sites`, given a user's `sites` argument.

    Sites that share a carrier add their envelopes. The push on the phase goes as the square of that sum, so sites
    that overlap push harder than the sum of their pushes.
    """
    first, count = forcings[0].pieces, len(forcings)
    if sites is None:
        if count > 1:
            raise AmhfError(
                f"A list of {count} stimuli needs sites=, with a row of {count} weights for each oscillator. For "
                f"example, np.eye({count})[np.arange(oscillators) % {count}] gives each oscillator one site."
            )
        return first
    weights = check.array("sites", sites)
    weights = weights[:, None] if weights.ndim == 1 == count else weights
    if weights.ndim != 2 or weights.shape[1] != count or not len(weights):
        turned = " Transpose it." * (weights.ndim == 2 and len(weights) == count and weights.size > 0)
        raise AmhfError(
            f"sites must have a row for each oscillator and a column for each stimulus, so the shape "
            f"(oscillators, {count}), not {weights.shape}.{turned}"
        )
    heights = np.column_stack([each.pieces.strength * each.pieces.levels for each in forcings])
    if any(each.ripple != first.ripple for each in forcings):
        return _with_own_shapes(first, [each.ripple for each in forcings], weights * heights)
    starts = np.flatnonzero(np.diff(heights, axis=0, prepend=np.nan).any(axis=1))
    batches = np.array_split(heights[starts], min(len(starts), 1 + len(starts) * len(weights) // _NUMBERS_AT_ONCE))
    peaks = np.concatenate([np.abs(batch @ weights.T).max(axis=1) for batch in batches])
    peaks = np.repeat(peaks, np.diff(starts, append=len(heights)))
    strength, shares = float(peaks.max()), heights / np.where(peaks > 0, peaks, np.inf)[:, None]
    return replace(first, strength=strength, levels=peaks / (strength or 1), weights=weights, shares=shares)


def _with_own_shapes(first: Pieces, shapes: Sequence[Ripple], heights: Array) -> Pieces:
    """Drives that differ in shape or in phase. `heights` has a row for each oscillator and a column for each site."""
    knots, terms = np.concatenate([each.force.x for each in shapes]), max(len(each.force.c) for each in shapes)
    forces = [polynomials.delayed(each.force, 0.0, knots) for each in shapes]
    coefficients = np.stack([np.pad(force.c, ((terms - len(force.c), 0), (0, 0))) for force in forces], axis=-1)
    ripple, strength = Ripple(polynomials.periodic(coefficients, forces[0].x)), float(np.abs(heights).sum(axis=1).max())
    return replace(
        first, strength=strength, ripple=ripple, weights=heights / (strength or 1), shares=np.ones((1, len(shapes)))
    )
