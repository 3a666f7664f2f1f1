"""The envelope ψ of Eq. (1), which is the slow part of a stimulus."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array, checked_label, checked_time_unit
from .._support.display import Plotted
from .._support.polynomials import TAU
from ..errors import AmhfError
from .curve import Profile

_ROUNDING = 1e-13


class Envelope(Plotted):
    """An envelope ψ: a function of phase with period 2π and values in [0, 1]. Call it with radians.

    Make one with `from_pulses`, `from_samples`, `sinusoidal` or `beat`, or take it from `optimal_envelope`.

    Parameters
    ----------
    square
        ψ² as a SciPy piecewise polynomial on [0, 2π].
    time_unit, unit
        The units of the oscillator that it was designed for, which a `Stimulus` takes over. They are attributes too,
        and play no part in comparing envelopes.

    Raises
    ------
    AmhfError
        If one of the methods is given a width outside [0, 2π] or a value outside [0, 1].

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> envelope = amhf.Envelope.from_pulses([(1, 0.5), (4, 1)])
    >>> envelope([0, 1.2]).tolist(), round(envelope.power, 3)
    ([0.0, 1.0], 0.239)
    """

    def __init__(self, square: PPoly, *, time_unit: str = "", unit: str = "") -> None:
        # ψ² is what acts on the phase, and inverting it keeps it a polynomial.
        hint = "Use Envelope.from_pulses or Envelope.from_samples."
        self._square = check.instance("square", square, PPoly, hint)
        self._profile = Profile(square, (0.0, 1.0))
        self.time_unit, self.unit = checked_time_unit(time_unit), checked_label("unit", unit)

    @staticmethod
    def from_pulses(pulses: Iterable[tuple[float, float]] | ArrayLike) -> "Envelope":
        """Return the on/off envelope with these `pulses`: (start, width) pairs in radians that may wrap or overlap."""
        pairs = check.array("pulses", list(pulses) if isinstance(pulses, Iterable) else pulses)
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise AmhfError(f"pulses must be a list of (start, width) pairs, not shape {pairs.shape}.")
        starts, widths = pairs.reshape(-1, 2).T
        if np.any((widths < 0) | (widths > TAU + _ROUNDING)):
            raise AmhfError("pulses must have widths between 0 and 2π radians.")
        starts = starts % TAU
        edges = np.unique(np.concatenate([[0, TAU], starts, (starts + widths) % TAU]))
        edges = edges[np.diff(edges, prepend=-1) > _ROUNDING]
        edges[-1] = TAU
        middles = (edges[:-1] + edges[1:]) / 2
        begun, ended = np.sort(starts), np.sort(starts + widths)
        cover = sum(np.searchsorted(begun, s) - np.searchsorted(ended, s) for s in (middles, middles + TAU))
        return staircase(edges, np.greater(cover, 0).astype(float))

    @staticmethod
    def from_samples(values: ArrayLike) -> "Envelope":
        """Return the envelope that runs in straight lines between `values` of ψ, evenly spaced on [0, 2π)."""
        levels = check.samples("values", values, 1)
        if levels.min() < -_ROUNDING or levels.max() > 1 + _ROUNDING:
            raise AmhfError(f"values must lie in [0, 1], but run from {levels.min():g} to {levels.max():g}.")
        lines = polynomials.straight_lines(levels)
        slopes, knots = lines.c[0], lines.x
        square = np.array([slopes**2, 2 * slopes * levels, levels**2])
        return Envelope(polynomials.periodic(square, knots)) if slopes.any() else staircase(knots, square[2])

    @staticmethod
    def sinusoidal(peak: float = 1.0) -> "Envelope":
        """Return full-depth sinusoidal modulation, ψ = `peak`·(1 − cos s)/2, whose power is 3·peak²/8."""
        peak, knots = check.number("peak", peak, 0, 1), np.linspace(0, TAU, 33)
        phases = polynomials.inside(knots, polynomials.lobatto(9)[0])
        return Envelope(polynomials.through((peak * np.sin(phases / 2) ** 2) ** 2, knots))

    @staticmethod
    def beat(power: float = 0.5) -> "Envelope":
        """Return the envelope of two close carriers that interfere, ``ψ = |cos(s/2)|``, as in temporal interference.

        A `power` below 1/2 lowers its peak. One above 1/2 is the beat of two carriers of unequal strength.
        """
        power, knots = check.number("power", power, 0, 1), np.linspace(0, TAU, 33)
        if power in (0, 1):
            return staircase(knots, np.full(32, power))
        phases = polynomials.inside(knots, polynomials.lobatto(9)[0])
        return Envelope(polynomials.through(power + min(power, 1 - power) * np.cos(phases), knots))

    def __call__(self, phase: ArrayLike) -> Any:
        return np.sqrt(np.clip(polynomials.evaluate(self._square, phase), 0, 1))

    @property
    def power(self) -> float:
        """The mean square ⟨ψ²⟩ of Eq. (20). For an on/off envelope it is the fraction of the period spent on."""
        return self._profile.mean

    @property
    def is_on_off(self) -> bool:
        """Whether ψ takes only the values 0 and 1."""
        return len(self._square.c) == 1 and bool(np.isin(self._square.c, (0, 1)).all())

    @property
    def pulses(self) -> list[tuple[float, float]]:
        """The (start, width) of each stretch where ψ is not zero, in order. The last may wrap past 2π."""
        on = np.concatenate([[False], self._square.c.any(axis=0), [False]])
        spans = self._square.x[np.flatnonzero(np.diff(on))].reshape(-1, 2)
        if len(spans) > 1 and on[1] and on[-2]:
            spans[-1, 1] += spans[0, 1]
            spans = spans[1:]
        return [(float(start), float(end - start)) for start, end in spans]

    def inverted(self) -> "Envelope":
        """Return √(1 − ψ²), which has the power 1 − ⟨ψ²⟩. By Eq. (12) it locks a band of the same width."""
        square = 0.0 - self._square.c
        square[-1] += 1
        return Envelope(polynomials.periodic(square, self._square.x), time_unit=self.time_unit, unit=self.unit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Envelope) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        count = len(self.pulses)
        shape = f"{count} pulse{'' if count == 1 else 's'}" if self.is_on_off else "graded"
        return f"<Envelope: {shape}, power {self.power:.4g}>"

    @property
    def _identity(self) -> tuple[bytes, bytes]:
        return self._square.x.tobytes(), self._square.c.tobytes()


def profile_of(envelope: Envelope) -> Profile:
    """ψ², which is what acts on the phase."""
    return envelope._profile  # noqa: SLF001


def in_units(envelope: Envelope, time_unit: str, unit: str) -> Envelope:
    """The same envelope, for an oscillator with these units."""
    return Envelope(profile_of(envelope).polynomial, time_unit=time_unit, unit=unit)


def staircase(edges: Array, squares: Array) -> Envelope:
    """The envelope with ψ² = squares[i] from edges[i] to edges[i + 1]."""
    changes = np.flatnonzero(np.diff(squares, prepend=-1))
    return Envelope(polynomials.periodic(squares[None, changes], np.append(edges[changes], TAU)))


def switched_at(edges: Array) -> Envelope:
    """The envelope that is on from edges[0] to edges[1], edges[2] to edges[3], and so on. They rise within [0, 2π]."""
    knots = np.concatenate([[0], edges, [TAU]])
    kept = np.flatnonzero(knots[1:] > knots[:-1])
    return Envelope(polynomials.periodic((kept[None] % 2).astype(float), np.append(knots[kept], TAU)))
