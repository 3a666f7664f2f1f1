"""A periodic curve fitted to measured samples."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import collecting_warnings, warn
from ..errors import AmhfError
from .curve import Kind, PeriodicCurve
from .smoothing import fit_samples, merged, roughness_of

SIGNS = {"positive": 1, "negative": -1}
LEAST_PHASES = 5
MOST_SAMPLES = 200_000
_FEW_PHASES = 30
_ROUGH = 0.04
_JUMP = 0.12
_DOUBTFUL_GAP = 0.1
_WIDEST_GAP = 1 / 3


class MeasuredCurve(PeriodicCurve):
    """A smooth periodic fit to samples, which may be uneven, unsorted, repeated or noisy.

    Get one from `load_curve` or `measure_effective_prc`, or from your own arrays. The arguments are also
    attributes, and passing them back gives the identical curve. Two curves are equal if those and their warnings are.

    Parameters
    ----------
    phases, values
        The samples, with phases in radians.
    name
        A title for plots.
    period
        The oscillator's period, if it is known.
    smoothing
        The width h, in radians, of a smoothing spline that damps harmonic k by 1/(1 + (hk)⁶). With 0 the
        curve passes through the samples. By default exact samples get 0, and noisy ones the likeliest width.
    kind
        ``"effective"`` for the response to bursts of a carrier, or ``"ordinary"`` for that to single kicks.
    advance
        ``"positive"`` if the values count an advance of phase as positive, as the theory does, or else ``"negative"``.
    scale
        The factor that turns the values into the theory's unit, which for an ordinary PRC is time gained per unit
        kick. For shifts in cycles it is the period divided by the size of the kick.

    Raises
    ------
    AmhfError
        If there are fewer than five different phases, or none in a third of the cycle.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> phases = np.linspace(0, 6.2, 40)
    >>> round(amhf.MeasuredCurve(phases, np.sin(phases)).bounds[1], 3)
    1.0
    """

    def __init__(
        self,
        phases: ArrayLike,
        values: ArrayLike,
        *,
        name: str = "",
        period: float | None = None,
        smoothing: float | None = None,
        kind: Kind = "effective",
        advance: str = "positive",
        scale: float = 1.0,
    ) -> None:
        self._phases = check.frozen((given := check.samples("phases", phases, LEAST_PHASES)) % TAU % TAU)
        self._values = check.frozen(check.samples("values", values, LEAST_PHASES))
        self._name = check.instance("name", name, str)
        self._period = None if period is None else check.positive("period", period)
        width = None if smoothing is None else check.number("smoothing", smoothing, 0, TAU)
        self._advance, self._scale = check.choice("advance", advance, SIGNS), check.positive("scale", scale)
        with np.errstate(over="ignore"):
            samples = self.samples
        _require_usable(self._phases, samples)
        knots, means = merged(self._phases, samples)
        warnings = _coverage(knots)
        self._smoothing, polynomial = fit_samples(self._phases, samples, width, kind == "ordinary")
        super().__init__(polynomial, kind)
        misses, size = self(self._phases) - samples, float(np.ptp(samples)) or 1.0
        self._residual = size * math.sqrt(np.mean((misses / size) ** 2))
        if (misfits := self._misfits(knots, means, size)) and np.ptp(given) > 2 * TAU:
            misfits.insert(0, f"The phases reach {given.max():.4g}. If they are not in radians, convert them.")
        self._warnings = warn(warnings + misfits)

    @property
    def phases(self) -> Array:
        """The phase of each sample, in [0, 2π) and in the order given."""
        return self._phases

    @property
    def values(self) -> Array:
        """The samples as given, before smoothing."""
        return self._values

    @functools.cached_property
    def samples(self) -> Array:
        """The samples in the sign and the unit of the curve."""
        return check.frozen(self._values * (SIGNS[self._advance] * self._scale))

    @property
    def advance(self) -> str:
        """Whether `values` count an advance as "positive" or as "negative"."""
        return self._advance

    @property
    def scale(self) -> float:
        """The size of the factor from `values` to the curve."""
        return self._scale

    @property
    def name(self) -> str:
        """A title for plots."""
        return self._name

    @property
    def period(self) -> float | None:
        """The oscillator's period, or None if it is not known."""
        return self._period

    @property
    def smoothing(self) -> float:
        """The width of the smoothing in radians, given or chosen."""
        return self._smoothing

    @property
    def residual(self) -> float:
        """The root mean square distance of the samples from the curve."""
        return self._residual

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the curve."""
        return self._warnings

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasuredCurve) and (self._identity, self.warnings) == (other._identity, other.warnings)

    def __hash__(self) -> int:
        return hash(self._identity)  # without the warnings, to which the source of the samples may still add

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        """Adding zero makes -0.0 and 0.0 the same bytes."""
        options = self.name, self.period, self.smoothing, self.kind, self.advance, self.scale
        return (self.phases + 0.0).tobytes(), (self.values + 0.0).tobytes(), *options

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<MeasuredCurve{title}: {len(self.values)} samples, smoothing {self.smoothing:g}>"

    def _misfits(self, knots: Array, means: Array, size: float) -> list[str]:
        found = []
        (low, high), variance = self.bounds, float(np.var(self.samples / size))
        if max(self.samples.min() - low, high - self.samples.max()) > 0.25 * size:
            found.append("The curve swings far beyond the samples. Raise smoothing, or add samples where it does.")
        if variance and (self.residual / size) ** 2 > 0.75 * variance:
            found.append(
                "The curve explains less than a quarter of the samples' variance. Check that phases and values "
                "belong together, and that smoothing is not too large."
            )
        elif self.smoothing and len(knots) == len(self.values) < _FEW_PHASES and self.residual > 0.01 * size:
            found.append(
                f"{len(knots)} samples are too few to tell noise from detail, and the curve misses them by "
                f"{self.residual / size:.0%} of their range. If they are exact, pass smoothing=0."
            )
        roughness = roughness_of(knots, means / size) * size
        scatter = float(np.median(roughness))
        if not self.smoothing and scatter > _ROUGH * size:
            found.append(
                "The samples are too coarse or too noisy to fix the curve between them, and it passes through "
                "them all. Add samples, or set smoothing if they are noisy."
            )
        elif not self.smoothing and roughness.max() > _JUMP * size:
            found.append(
                f"The samples jump near {knots[np.argmax(roughness)]:.3g} rad, and the curve follows them. Look "
                "there for an outlier, a wrong period, or a feature that needs more samples."
            )
        if not self.smoothing and self.residual > max(10 * scatter, 1e-3 * size):
            worst = self.phases[np.argmax(np.abs(self(self.phases) - self.samples))]
            found.append(
                f"Samples at the same phase ({worst:.4g} rad) disagree, and the curve takes their mean. "
                "Check that they come from one curve, and that it ends where it starts."
            )
        return found


def with_warnings(curve: MeasuredCurve, messages: list[str], *, instead: bool = False) -> MeasuredCurve:
    """Give a new curve the warnings of its samples' source, after its own or `instead` of them."""
    vars(curve)["_warnings"] = (() if instead else curve.warnings) + warn(messages)
    return curve


def arguments_of(curve: MeasuredCurve) -> dict[str, Any]:
    """What `MeasuredCurve` takes to make this curve again."""
    names = "phases", "values", "name", "period", "smoothing", "kind", "advance", "scale"
    return {name: getattr(curve, name) for name in names}


def reinterpreted(curve: MeasuredCurve, **changes: Any) -> MeasuredCurve:
    """The same samples, with another kind, sign, scale or period."""
    with collecting_warnings():
        plain = MeasuredCurve(**arguments_of(curve))
        if changes.get("kind", curve.kind) != curve.kind and not curve.smoothing:
            changes["smoothing"] = None
        of_source = [text for text in curve.warnings if text not in plain.warnings]
        return with_warnings(MeasuredCurve(**arguments_of(curve) | changes), of_source)


def _require_usable(phases: Array, values: Array) -> None:
    if len(phases) != len(values):
        raise AmhfError(f"phases and values must be equally long, not {len(phases)} and {len(values)}.")
    if len(values) > MOST_SAMPLES:
        raise AmhfError(f"There are {len(values):,} samples, and the limit is {MOST_SAMPLES:,}. Keep fewer.")
    if np.abs(values).max() > 1e100:
        raise AmhfError("values must be smaller than 1e100. Rescale them.")


def _coverage(knots: Array) -> list[str]:
    if len(knots) < LEAST_PHASES:
        raise AmhfError(f"A curve needs at least {LEAST_PHASES} different phases, not {len(knots)}.")
    gaps = np.diff(knots, append=knots[0] + TAU)
    start, share = knots[np.argmax(gaps)], gaps.max() / TAU
    gap = f"No sample lies in the {share:.0%} of the cycle from {start:.3g} to {(start + gaps.max()) % TAU:.3g} rad"
    if share > _WIDEST_GAP:
        raise AmhfError(f"{gap}, which is too much to bridge. Add samples there, or check the unit of phase.")
    if share > _DOUBTFUL_GAP and gaps.max() > 2.5 * np.median(gaps):
        return [f"{gap}, so the curve is a guess there. Add samples, or check the unit of phase."]
    return []
