"""Checking a design against the original equation, and correcting it where the theory falls short."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._support import polynomials
from .._support.display import Displayed
from .._support.progress import Listener, task, warn
from .._support.vocabulary import quoted_frequency, term
from ..design.goals import AmplitudeCap, checked_band, magnitude
from ..design.stimuli import cheapest_stimulus
from ..errors import AmhfError
from ..locking.phase_equation import Band, locking_interval, prc_for
from ..locking.validity import ratio_hint, tuning_of, unit_hint
from ..models.model import Model
from ..reduction.detuning import Detuning
from ..reduction.phase_reduction import reduce
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.forcing import Forcing, Ratio
from ..waveforms.stimulus import Stimulus
from .edges.band import SimulatedBand, simulated_locking_interval

_ATTEMPTS = 8
_FIRST_MARGIN = 1e-3
"""The share of the band's width that is added at each edge. It is five times the accuracy of a simulated edge."""
_TIGHT = 0.01


@dataclass(frozen=True)
class Verification(Displayed):
    """What a stimulus promises for a band and what it does, as `verify_stimulus` returns them.

    Attributes
    ----------
    low, high
        The band that was to be locked.
    promised, simulated
        The stimulus's locking interval by theory, and by direct simulation.
    corrected, corrected_band
        If `simulated` falls short, a stimulus under the cap that covers the band, and its simulated interval.
    reason
        If `simulated` falls short and no correction was found, why not.
    warnings
        Reasons to doubt the simulated intervals. Those to doubt the theory are in ``promised.warnings``.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 19.5, neuron.frequency)
    >>> result = amhf.verify_stimulus(neuron.model, stimulus, 0.158, 0.1595)
    >>> result.covers, result.corrected
    (True, None)
    """

    low: float
    high: float
    promised: Band
    simulated: SimulatedBand
    corrected: Stimulus | Drive | None = None
    corrected_band: SimulatedBand | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def time_unit(self) -> str:
        """The frequencies are in radians per this unit. It is empty if it is not known."""
        return self.promised.time_unit

    @property
    def covers(self) -> bool:
        """Whether the stimulus that was given locks the whole band in direct simulation."""
        return _slack(self.simulated, self.low, self.high) >= 0


def verify_stimulus(
    model: Model | PeriodicCurve,
    stimulus: Stimulus | Drive,
    low: float,
    high: float,
    *,
    amplitude: float | None = None,
    frequency: float | None = None,
    carrier: Carrier | None = None,
    vary: str | None = None,
    ratio: Ratio = (1, 1),
) -> Verification:
    """Simulate the original equation to see whether a stimulus locks a band, and correct the stimulus if not.

    The correction asks `cheapest_stimulus` for a band moved by the error of the theory at each edge, simulates the
    answer, and repeats until that covers the band. A `Drive` keeps its shape, and simulation alone finds the amplitude
    and the frequency that it needs.

    Parameters
    ----------
    model
        The oscillator, or under a `Drive` an ordinary PRC with a period, as for `simulate`.
    stimulus
        The `Stimulus` or the `Drive` to check.
    low, high
        The natural frequencies that it should lock.
    amplitude, frequency, carrier
        The limits on a correction, as for `cheapest_stimulus`. The cap is by default the stimulus's own amplitude. Its
        carrier ratio and its units are kept, and so by default is a frequency or a carrier that it has `pinned`.
    vary
        The parameter in which the oscillators differ. By default it is `model.detuning`.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    Verification
        Both bands, and any corrected stimulus.

    Raises
    ------
    AmhfError
        If `low` is above `high`, the band is far from the stimulus's frequency, a drive is given a `carrier`, or
        `simulated_locking_interval` refuses the stimulus.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> design = amhf.cheapest_stimulus(neuron.effective_prc, 0.158, 0.1595, amplitude=20)
    >>> result = amhf.verify_stimulus(neuron.model, design, 0.158, 0.1595, amplitude=20)
    >>> result.covers, result.corrected_band.low <= 0.158, result.corrected_band.high >= 0.1595
    (False, True, True)
    """
    low, high = checked_band(low, high)
    forcing, limits = Forcing(stimulus, ratio), AmplitudeCap(1.0 if amplitude is None else amplitude, carrier)
    if carrier and not forcing.has_carrier:
        raise AmhfError("A drive has no carrier. Leave out carrier=.")
    kept, (m, n) = {name: getattr(stimulus, name) for name in sorted(stimulus.pinned or ())}, forcing.ratio
    frequency = kept.get("frequency") if frequency is None else magnitude("frequency", frequency)
    carrier = carrier or kept.get("carrier")
    if hint := unit_hint((low + high) / 2, forcing.frequency):
        edges, tuning = (f"{quoted_frequency(low, 4)} to {quoted_frequency(high, 4)}", tuning_of(forcing))
        raise AmhfError(f"{tuning} is far from the band, {edges}.{ratio_hint(forcing, (low + high) / 2) or hint}")
    with task("Verifying") as report:
        simulate = functools.partial(simulated_locking_interval, model, vary=vary, ratio=ratio)
        simulated, promised = simulate(stimulus), _promise(model, forcing)
        cap = stimulus.amplitude if amplitude is None else limits.amplitude
        corrected: Stimulus | Drive | None = None
        band, reason, in_tune = None, None, frequency and frequency * m / n
        if _slack(simulated, low, high) < 0 and not (reason := _out_of_reach(model, vary, simulated, low, high)):
            try:
                if isinstance(stimulus, Drive):
                    corrected, band = _scaled_to_cover(forcing, simulated, low, high, cap, in_tune, simulate, report)
                else:
                    z, cycles = reduce(cast(Model, model)).effective_prc, stimulus.carrier_ratio

                    def design(low: float, high: float) -> Stimulus:
                        found = cheapest_stimulus(z, low, high, cap, cycles, frequency, carrier, ratio=ratio)
                        return replace(found, time_unit=stimulus.time_unit, unit=stimulus.unit)

                    promise = functools.partial(locking_interval, z, ratio=ratio)
                    search = _Correction(low, high, in_tune, design, promise, simulate)
                    corrected, band = search.run(promised, simulated, report)
            except AmhfError as error:
                reason = f"No corrected stimulus was found. {error}"
                if kept:
                    reason += f" The stimulus has its {' and '.join(kept)} pinned, and only a new design frees that."
    warnings = warn(simulated.warnings + (band.warnings if band else ()))
    return Verification(low, high, promised, simulated, corrected, band, reason, warnings)


def _promise(model: Model | PeriodicCurve, forcing: Forcing) -> Band:
    """The band by theory. A drive can be simulated and corrected even if it has none, and its edges are then NaN."""
    try:
        z = model if isinstance(model, PeriodicCurve) else prc_for(forcing, reduce(model))
        return locking_interval(z, forcing.stimulus, forcing.ratio)
    except AmhfError as error:
        if forcing.has_carrier:
            raise
        return Band(math.nan, math.nan, (str(error),), time_unit=model.time_unit)


def _scaled_to_cover(
    forcing: Forcing,
    band: SimulatedBand,
    low: float,
    high: float,
    cap: float,
    fixed: float | None,
    simulate: Callable[[Drive], SimulatedBand],
    report: Listener,
) -> tuple[Drive, SimulatedBand]:
    """The weakest drive of this shape that covers a band, by the secant method. It may be `fixed` in tune.

    The search ignores the cap, so that a refusal can name an amplitude that is known to work.
    """
    drive, tuning, found = cast(Drive, forcing.stimulus), forcing.frequency, list[tuple[Drive, SimulatedBand]]()
    if not drive.amplitude:
        raise AmhfError(f"A drive of no amplitude locks nothing. Raise its {term('amplitude')}.")
    # A drive that never returns to zero may have been designed to stay above a bound.
    weakest = drive.amplitude * (np.prod(polynomials.extremes(forcing.ripple.force)) > 0)
    before, edges_before = 0.0, np.ones(2)
    for attempt in range(2 * _ATTEMPTS):
        report(attempt / (2 * _ATTEMPTS))
        edges, margin = (
            np.array([band.low, band.high]) / tuning,
            _FIRST_MARGIN * 1.3**attempt * max(high - low, band.width),
        )
        if abs(drive.amplitude - before) > 1e-3 * drive.amplitude:
            slopes = (edges - edges_before) / (drive.amplitude - before)
        before, edges_before, wanted = drive.amplitude, edges, np.array([low - margin, high + margin])
        with np.errstate(all="ignore"):
            if fixed:  # only an edge that moves outward with the amplitude can be helped by more of it
                changes, outward = (wanted / fixed - edges) / slopes, slopes * [-1, 1] > 0
                change, is_hopeless = changes[outward].max(initial=-np.inf), changes[~outward].min(initial=np.inf)
                is_hopeless = is_hopeless < change or not outward.any()
            else:
                widening = slopes @ [-wanted[1], wanted[0]]
                change, is_hopeless = edges @ [wanted[1], -wanted[0]] / widening, not widening > 0
        if is_hopeless or before + change <= 0:
            break
        amplitude = max(float(np.clip(before + change, before / 3, before * 3)), weakest)
        tuning = fixed or float(np.mean(wanted / (edges + slopes * (amplitude - before))))
        drive = replace(drive, amplitude=amplitude, frequency=tuning * forcing.ratio[1] / forcing.ratio[0])
        if (slack := _slack(band := simulate(drive), low, high)) >= 0:
            found.append((drive, band))
            if slack <= _TIGHT * band.width or len(found) == 3:
                break
    if not found:
        raise AmhfError(
            f"No amplitude of this drive was seen to cover the band. At {drive.amplitude:.4g} it locks from "
            f"{quoted_frequency(band.low, 6)} to {quoted_frequency(band.high, 6)}. Narrow the band, or choose another "
            f"{'frequency or ' * bool(fixed)}shape."
        )
    drive, band = min(found, key=lambda pair: pair[0].amplitude)
    if "amplitude" in drive.pinned and drive.amplitude > forcing.stimulus.amplitude:
        factor = drive.amplitude / forcing.stimulus.amplitude
        raise AmhfError(f"It needs levels {factor:.3g} times as far from 0, which would pass the bounds of its design.")
    if drive.amplitude > cap:
        raise AmhfError(
            f"The band is out of reach of this drive at the amplitude {cap:.6g}. Raise {term('amplitude')} to "
            f"{1.005 * drive.amplitude:.4g}, or narrow the band."
        )
    return drive, band


@dataclass(frozen=True)
class _Correction:
    """The search for a stimulus that covers a band in simulation. `frequency` is the one in tune, if it is fixed."""

    low: float
    high: float
    frequency: float | None
    design: Callable[[float, float], Stimulus]
    promise: Callable[[Stimulus], Band]
    simulate: Callable[[Stimulus], SimulatedBand]

    def run(self, promised: Band, simulated: SimulatedBand, report: Listener) -> tuple[Stimulus, SimulatedBand]:
        """The cheapest covering stimulus met on the way. It refuses, with the cause, if there is none."""
        found: list[tuple[Stimulus, SimulatedBand]] = []
        share = _FIRST_MARGIN
        for attempt in range(_ATTEMPTS):
            report((attempt + 1) / (_ATTEMPTS + 1))
            try:
                stimulus, promised, simulated = self._attempt(promised, simulated, share)
            except AmhfError:
                if not found:
                    raise
                break
            slack = _slack(simulated, self.low, self.high)
            if slack >= 0:
                found.append((stimulus, simulated))
                spare = slack if self.frequency else (simulated.width - (self.high - self.low)) / 2
                if spare <= _TIGHT * simulated.width or len(found) == 3:
                    break
            elif attempt:
                share *= 2.5  # the error changes from one design to the next by more than the margin allows
        if not found:
            edges = f"{quoted_frequency(simulated.low, 8)} to {quoted_frequency(simulated.high, 8)}"
            advice = f"Narrow the band, or raise {term('carrier_ratio')} and amplitude together."
            raise AmhfError(
                f"After {_ATTEMPTS} designs the simulated band runs from {edges} and still falls short: the theory is "
                f"too far off here to guide the design. {' '.join(promised.warnings) or advice}"
            )
        return min(found, key=lambda pair: pair[0].power)

    def _attempt(self, promised: Band, simulated: SimulatedBand, share: float) -> tuple[Stimulus, Band, SimulatedBand]:
        """The next design, given what the last one promised and did, with what it promises and does."""
        anchor = self.frequency or self.low
        margin = share * (max(self.high, anchor) - min(self.low, anchor) or promised.width)
        # An edge that the parameter cuts off says nothing of the theory's error.
        low = self.low - margin - (simulated.low - promised.low) * ("low" not in simulated.truncated)
        high = self.high + margin - (simulated.high - promised.high) * ("high" not in simulated.truncated)
        if low >= high and self.frequency:
            low = high = min(low, max(high, self.frequency))
        elif low >= high:
            middle, half = (low + high) / 2, (self.high - self.low) / 4 + margin
            low, high = middle - half, middle + half
        try:
            stimulus = self.design(low, high)
        except AmhfError as error:
            raise AmhfError(f"The design must aim beyond the band to make up for the theory's error. {error}") from None
        return stimulus, self.promise(stimulus), self.simulate(stimulus)


def _out_of_reach(
    model: Model | PeriodicCurve, vary: str | None, simulated: Band, low: float, high: float
) -> str | None:
    """Why no stimulus can be seen to lock the band, if the model has no oscillator with some of its frequencies."""
    if isinstance(model, PeriodicCurve):
        return None
    detuning = Detuning(model, vary)
    for frequency in (low, high):
        if not simulated.low <= frequency <= simulated.high:
            try:
                detuning.value(frequency)
            except AmhfError as error:
                return f"No stimulus can be verified for this band. {error}"
    return None


def _slack(band: Band, low: float, high: float) -> float:
    """How far the band reaches past the nearer of the two edges; negative if it falls short."""
    return min(low - band.low, band.high - high)
