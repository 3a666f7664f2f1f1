"""A periodic curve fitted to measured samples."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly
from scipy.special import ndtri

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import collecting_warnings, warn
from .._support.vocabulary import term
from ..errors import AmhfError
from .curve import Kind, PeriodicCurve, spline_of
from .smoothing import Focus, fit_samples, merged, roughness_of

SIGNS = {"positive": 1, "negative": -1}
LEAST_PHASES = 5
MOST_SAMPLES = 200_000
_FEW_PHASES = 30
_ROUGH = 0.04
_JUMP = 0.12
_DOUBTFUL_GAP = 0.1
_WIDEST_GAP = 1 / 3
_DRAWS = 200
_ARGUMENTS = (
    "phases", "values", "kind", "errors", "name", "period", "time_unit", "stimulus_unit", "smoothing", "focus",
    "advance", "scale", "deviations", "spikes",
)  # fmt: skip
UNSCALED = (
    "The values are shifts of phase, and not times per unit of kick, so waveforms have the right shape but amplitudes "
    "are in no real unit. For cycles, set scale to the period ÷ the kick, or if they are per kick to the period."
)
_TYPE_0 = (
    "The samples show type 0 resetting: the shift runs through a whole cycle and wraps round, so the stimulus sets "
    "the new phase whatever the old one was. That is no weak response, and the theory cannot use it. Measure again "
    "with a weaker stimulus; or, if the table counts an advance with the other sign, say so."
)


class MeasuredCurve(PeriodicCurve):
    """A smooth periodic fit to samples, which may be uneven, unsorted, repeated or noisy.

    Get one from `load_curve`, `estimate_prc` or `measure_effective_prc`, or from your own arrays. The arguments are
    also attributes, and passing them back gives the identical curve. Two curves are equal if those and their warnings
    are.

    Parameters
    ----------
    phases, values
        The samples, with phases in radians.
    kind
        ``"ordinary"`` for the response to single kicks, which nearly all published curves are, or ``"effective"`` for
        that to bursts of a carrier. It must be given.
    errors
        The standard error of each value. A sample then counts in inverse proportion to the square of its error.
    name
        A title for plots.
    period, time_unit, stimulus_unit
        The oscillator's period, and the units that designs take over, as for `PeriodicCurve`, if they are known.
    smoothing
        The width h, in radians, of a smoothing spline that damps harmonic k by 1/(1 + (hk)⁶). With 0 the
        curve passes through the samples. By default exact samples get 0, and noisy ones the likeliest width.
    focus
        A (phase, reach) in radians around which the smoothing is finer, or None to smooth every phase alike. By default
        there is one if the samples are steep in one place, as many neurons' are at the spike.
    advance
        ``"positive"`` if the values count an advance of phase as positive, as the theory does, or else ``"negative"``.
    scale
        The factor that turns the values into the theory's unit, which for an ordinary PRC is time gained per unit
        kick. For shifts in cycles it is the period divided by the size of the kick.
    deviations, spikes
        What `estimate_prc` adds. Its values are a fit already, so their errors are not independent: each row of
        `deviations` is one standard deviation of an error that they share. `spikes` are the times that it was given.

    Raises
    ------
    AmhfError
        If `kind` is missing, there are fewer than five different phases or none in a third of the cycle, or the samples
        show type 0 resetting.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> phases = np.linspace(0, 6.2, 40)
    >>> round(amhf.MeasuredCurve(phases, np.sin(phases), kind="ordinary").bounds[1], 3)
    1.0
    """

    def __init__(
        self,
        phases: ArrayLike,
        values: ArrayLike,
        *,
        kind: Kind | None = None,
        errors: ArrayLike | None = None,
        name: str = "",
        period: float | None = None,
        time_unit: str = "",
        stimulus_unit: str = "",
        smoothing: float | None = None,
        focus: Focus | str = "auto",
        advance: str = "positive",
        scale: float = 1.0,
        deviations: ArrayLike | None = None,
        spikes: ArrayLike | None = None,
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
        self._errors = None if errors is None else check.frozen(_checked_errors(errors, len(samples)))
        self._deviations = None if deviations is None else check.frozen(check.array("deviations", deviations))
        self._spikes = None if spikes is None else check.frozen(check.samples("spikes", spikes, 2))
        if (is_fitted := deviations is not None) and np.shape(deviations)[1:] != samples.shape:
            raise AmhfError(f"deviations must have rows of {len(samples)} numbers, one for each value.")
        knots, means = merged(self._phases, samples)
        warnings, focus = _coverage(knots), _checked_focus(focus)
        if kind is None:
            raise AmhfError(
                "Say which curve this is: "
                + term("kind='ordinary'")
                + " if it was measured with single kicks, as nearly all are, or "
                + term("kind='effective'")
                + " if it was measured with bursts of a carrier."
            )
        if not is_fitted and _is_type_0(knots, means / self._scale, self._period):
            if focus == "auto":  # a saved curve brings its own focus, and must still open
                raise AmhfError(_TYPE_0)
            warnings.append(_TYPE_0)
        # An error of zero would give one sample all the weight.
        known = self._errors
        sigmas = None if known is None else np.maximum(known, 0.1 * np.median(known[known > 0])) * self._scale
        self._fit = functools.partial(fit_samples, self._phases, samples, sigmas, kicked=kind == "ordinary")
        polynomial, self._smoothing, self._focus, _ = self._fit(width, focus)
        super().__init__(polynomial, kind, time_unit=time_unit, stimulus_unit=stimulus_unit)
        misses, size = self(self._phases) - samples, float(np.ptp(samples)) or 1.0
        weights = None if sigmas is None else (sigmas.min() / sigmas) ** 2
        self._residual = size * math.sqrt(np.average((misses / size) ** 2, weights=weights))
        misfits = [] if is_fitted else self._misfits(knots, means, size)
        if misfits and np.ptp(given) > 2 * TAU:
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

    @property
    def errors(self) -> Array | None:
        """The standard errors of `values`, or None if there are none."""
        return self._errors

    @property
    def deviations(self) -> Array | None:
        """The errors that the `values` of an estimate share, or None for a table."""
        return self._deviations

    @property
    def spikes(self) -> Array | None:
        """The spike times behind an estimate, or None for a table."""
        return self._spikes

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
    def focus(self) -> Focus:
        """The (phase, reach) around which the smoothing is finer, or None."""
        return self._focus

    @property
    def smoothing(self) -> float:
        """The width of the smoothing in radians, given or chosen."""
        return self._smoothing

    @property
    def residual(self) -> float:
        """The root mean square distance of the samples from the curve, weighted as the fit is."""
        return self._residual

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the curve."""
        return self._warnings

    def confidence(self, phases: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and the upper limit of the true curve at each of `phases`, at the confidence `level`.

        For a table they follow from its errors, or else from its scatter, and lie around the fit with automatic
        smoothing. They meet if the samples are exact. For an estimate they follow from resampling its intervals.
        """
        (centre, deviations), phases = self._uncertainty, check.array("phases", phases)
        reach = ndtri((1 + checked_level(level)) / 2) * np.linalg.norm(deviations(phases), axis=-1)
        return (centre(phases) - reach)[()], (centre(phases) + reach)[()]

    @functools.cached_property
    def _uncertainty(self) -> tuple[PPoly, PPoly]:
        """The likeliest true curve, and its independent deviations along the last axis."""
        if self.deviations is None:
            centre, _, _, deviations = self._fit(None, self.focus or "auto")
            knots = np.linspace(0, TAU, 1024, endpoint=False)
            rows = deviations(knots) if deviations else np.zeros((1, len(knots)))
        else:
            knots, order = np.unique(self.phases, return_index=True)
            centre, rows = spline_of(self).polynomial, self.scale * self.deviations[:, order]
        closed = np.append(knots, knots[0] + TAU), principal_rows(rows).T[[*range(len(knots)), 0]]
        return centre, CubicSpline(*closed, bc_type="periodic")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasuredCurve) and (self._identity, self.warnings) == (other._identity, other.warnings)

    def __hash__(self) -> int:
        return hash(self._identity)  # without the warnings, to which the source of the samples may still add

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        """Adding zero makes -0.0 and 0.0 the same bytes."""
        return tuple((x + 0.0).tobytes() if isinstance(x, np.ndarray) else x for x in arguments_of(self).values())

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<MeasuredCurve{title}: {len(self.values)} samples, smoothing {self.smoothing:g}>"

    def _misfits(self, knots: Array, means: Array, size: float) -> list[str]:
        found, few = [], self.errors is None and len(knots) == len(self.values) < _FEW_PHASES
        (low, high), variance = self.bounds, float(np.var(self.samples / size))
        if max(self.samples.min() - low, high - self.samples.max()) > 0.25 * size:
            found.append("The curve swings far beyond the samples. Raise smoothing, or add samples where it does.")
        if variance and (self.residual / size) ** 2 > 0.75 * variance:
            found.append(
                "The curve explains less than a quarter of the samples' variance. Check that phases and values "
                "belong together, and that smoothing is not too large."
            )
        elif few and self.smoothing and self.residual > 0.01 * size:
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


def checked_level(level: float) -> float:
    """A user's level of confidence."""
    if not 0 < check.number("level", level) < 1:
        raise AmhfError(f"level must lie between 0 and 1, such as 0.95, not {level:g}.")
    return level


def principal_rows(deviations: Array) -> Array:
    """The fewest rows of deviations that have nearly the same covariance."""
    _, sizes, directions = np.linalg.svd(deviations, full_matrices=False)
    return (sizes[:, None] * directions)[: max(1, np.count_nonzero(sizes > 0.01 * sizes[0]))]


def draws_of(z: PeriodicCurve, phases: Array) -> Array | None:
    """Curves that the measurements fit as well as they do the true one, as rows. None if `z` is exact.

    No design sees them, so they show what it will deliver, and not what it has gained by fitting the noise.
    """
    if not isinstance(z, MeasuredCurve):
        return None
    centre, deviations = z._uncertainty  # noqa: SLF001
    if not (rows := deviations(phases).T).any():
        return None
    half = np.random.default_rng(0).normal(size=(_DRAWS // 2, len(rows))) @ rows
    return centre(phases) + np.vstack([half, -half])


def with_warnings(curve: MeasuredCurve, messages: list[str], *, instead: bool = False) -> MeasuredCurve:
    """Give a new curve the warnings of its samples' source, after its own or `instead` of them."""
    vars(curve)["_warnings"] = (() if instead else curve.warnings) + warn(messages)
    return curve


def arguments_of(curve: MeasuredCurve) -> dict[str, Any]:
    """What `MeasuredCurve` takes to make this curve again."""
    return {name: getattr(curve, name) for name in _ARGUMENTS}


def reinterpreted(curve: MeasuredCurve, **changes: Any) -> MeasuredCurve:
    """The same samples, with another kind, sign, scale, period or unit."""
    with collecting_warnings():
        plain = MeasuredCurve(**arguments_of(curve))
        if changes.get("kind", curve.kind) != curve.kind and not curve.smoothing:
            changes |= {"smoothing": None, "focus": "auto"}
        of_source = [
            text for text in curve.warnings if text not in (*plain.warnings, *[UNSCALED] * ("scale" in changes))
        ]
        return with_warnings(MeasuredCurve(**arguments_of(curve) | changes), of_source)


def _require_usable(phases: Array, values: Array) -> None:
    if len(phases) != len(values):
        raise AmhfError(f"phases and values must be equally long, not {len(phases)} and {len(values)}.")
    if len(values) > MOST_SAMPLES:
        raise AmhfError(f"There are {len(values):,} samples, and the limit is {MOST_SAMPLES:,}. Keep fewer.")
    if np.abs(values).max() > 1e100:
        raise AmhfError("values must be smaller than 1e100. Rescale them.")


def _checked_errors(errors: ArrayLike, count: int) -> Array:
    given = check.array("errors", errors)
    if given.shape not in ((), (count,)) or given.min() < 0 or not given.any():
        raise AmhfError(f"errors must be one number or {count}, none of them negative and not all of them zero.")
    return np.full(count, given)


def _checked_focus(focus: Focus | str) -> Focus | str:
    if focus is None or isinstance(focus, str):
        return None if focus is None else check.choice("focus, unless it is None or (phase, reach),", focus, ["auto"])
    if (pair := check.array("focus", focus)).shape != (2,):
        raise AmhfError(f"focus must be (phase, reach), not shape {pair.shape}.")
    return float(pair[0]), check.number("The reach of focus", pair[1], 0.01, TAU)


def _is_type_0(knots: Array, advances: Array, period: float | None) -> bool:
    """Whether, in some usual unit, the advance falls by one cycle over the cycle, and jumps back up.

    The new phase then hardly depends on the old. With the other sign that counts too, unless the jump is at the spike,
    where many neurons' curves drop.
    """
    steps = np.diff(advances, append=advances[0])
    at_spike = np.cos(knots[np.argmax(np.abs(steps))] + math.pi / len(knots)) > 0.8
    for cycle in (1, TAU, 100, 360, period or 1):
        if not 0.7 < np.ptp(advances) / cycle < 1.3:
            continue
        wrapped = steps - cycle * np.round(steps / cycle)
        winds = round(wrapped.sum() / cycle) == -1 and wrapped @ wrapped < steps @ steps / 3
        new_phases = knots + np.array([[1], [1 if at_spike else -1]]) * TAU * advances / cycle
        if winds or np.abs(np.exp(1j * new_phases).mean(axis=1)).max() > 0.85:
            return True
    return False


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
