"""Locking at other ratios than 1:1, where m oscillations keep step with n periods of the stimulus.

The mean push is then c(χ) = ⟨z(χ + ms) p(ns)⟩. That is the push at 1:1 of another force, which has the oscillator's
frequency and the profile p folded onto one oscillation. So the theory needs no case of its own for a ratio.
"""

import functools
import math
import reprlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.pieces import Pieces
from .._support import checks as check
from .._support import polynomials
from ..errors import AmhfError
from .curve import PeriodicCurve, spline_of
from .envelope import Envelope, profile_of, staircase
from .forcing import Forcing, Profile, Pull, Responses, checked_forcing

Ratio = tuple[int, int]
"""(oscillations, periods of the stimulus)."""
_HIGHEST = 32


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
    m, n = (check.whole("Each part of ratio", part, 1, _HIGHEST) for part in ratio)
    return m // math.gcd(m, n), n // math.gcd(m, n)


@dataclass(frozen=True)
class AtRatio(Forcing):
    """A `source` as an oscillator meets it at a `ratio`.

    Its `frequency` is the natural frequency that is in tune. Its `period` is the time after which both the source and
    that oscillator repeat, and in which the oscillator makes `turns` oscillations.
    """

    source: Forcing
    ratio: Ratio

    def __post_init__(self) -> None:
        m, n = self.ratio
        vars(self).update(frequency=self.source.frequency * m / n, warnings=self.source.warnings, turns=m)
        vars(self).update(time_unit=self.source.time_unit, unit=self.source.unit)

    @property
    def period(self) -> float:
        return self.source.period * self.ratio[1]

    def __call__(self, time: ArrayLike) -> Any:
        return self.source(time)

    @property
    def power(self) -> float:
        return self.source.power

    @functools.cached_property
    def pieces(self) -> Pieces:
        own, periods = self.source.pieces, self.ratio[1]
        return replace(own, frequency=own.frequency / periods, levels=np.tile(own.levels, periods))

    @functools.cached_property
    def pull(self) -> Pull:
        return replace(self.source.pull, profile=folded_profile(self.source.pull.profile, self.ratio))

    def acts_through(self, reduction: Responses) -> PeriodicCurve:
        return self.source.acts_through(reduction)

    def with_amplitude(self, amplitude: float) -> Self:
        return replace(self, source=self.source.with_amplitude(amplitude))


def at_ratio(stimulus: Forcing, ratio: Any) -> Forcing:
    """A user's `stimulus` and `ratio` arguments as one force, which locks at 1:1."""
    checked_forcing(stimulus)
    return stimulus if (ratio := checked_ratio(ratio)) == (1, 1) else AtRatio(stimulus, ratio)


def source_of(stimulus: Forcing) -> Forcing:
    """The force that `at_ratio` was given."""
    return stimulus.source if isinstance(stimulus, AtRatio) else stimulus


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
