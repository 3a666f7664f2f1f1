"""The paper's stimulus, the force in Eq. (1), as it is delivered: in whole carrier cycles."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Array
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import warn
from .._support.vocabulary import term
from .carrier import Carrier
from .envelope import Envelope, in_units, profile_of, staircase

MAX_CARRIER_RATIO = 10_000_000
_MATERIAL = 0.15
_HARMONICS = 256
_CELLS = np.linspace(0, TAU, 16 * _HARMONICS + 1)
_TIE = 1e-6
"""A fraction of a cycle. Equal pulses differ in their last digits, which must not decide how each is rounded."""


@dataclass(frozen=True)
class Stimulus(Plotted):
    """The force I₀ ψ(Ωt) φ(ωt) of Eq. (1). Call it with a time.

    Switching the envelope where Φ is not zero would kick the oscillator harder than the whole effect under study, and
    leave net charge. So the envelope is held constant over each carrier cycle, with its power kept to within half a
    cycle. `envelope` and `power` describe that realised signal, which theory, simulation and export all use. If it
    differs materially from the envelope that was asked for, `warnings` says so, and names a carrier ratio that would
    do.

    Parameters
    ----------
    envelope
        The slow waveform ψ.
    amplitude
        The peak I₀ of the force, which is K in Eq. (1), in units of the stimulated variable per unit of time.
    frequency
        The angular frequency Ω of the envelope.
    carrier_ratio
        The whole number ω/Ω of carrier cycles in a period.
    carrier
        The fast waveform φ. By default it is a cosine.
    time_unit, unit
        The unit of time, as for `Model`, and that of the amplitude, such as ``"mV/ms"``. A file needs the first. By
        default they are those of the curve that the envelope was designed for, and otherwise empty.
    pinned
        Which of ``"carrier"`` and ``"frequency"`` a correction by `verify_stimulus` must keep. A design names those
        that it was given. By default it is the carrier, unless that is the cosine.

    Raises
    ------
    AmhfError
        If the amplitude is negative, the frequency is not positive, or the ratio is not from 1 to 10,000,000.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 3.1416)]), amplitude=20, frequency=0.16)
    >>> stimulus.strength, round(stimulus.power, 6)
    (0.125, 100.0)
    """

    envelope: Envelope
    amplitude: float
    frequency: float
    carrier_ratio: int = 1000
    carrier: Carrier = field(default_factory=Carrier.cosine)
    time_unit: str = field(default="", kw_only=True)
    unit: str = field(default="", kw_only=True)
    pinned: Collection[str] | None = field(default=None, repr=False, compare=False, kw_only=True)
    warnings: tuple[str, ...] = field(init=False, repr=False, compare=False)
    _rounded: tuple[Envelope, Envelope] | None = field(default=None, repr=False, compare=False, kw_only=True)
    """The envelopes asked for and delivered, if they differ materially. `dataclasses.replace` starts from the first."""
    _levels: Array = field(init=False, repr=False, compare=False)
    """The value of ψ in each carrier cycle."""

    def __post_init__(self) -> None:
        check.instance("envelope", self.envelope, Envelope, "Pass an optimum's .envelope, for example.")
        check.instance("carrier", self.carrier, Carrier, "Pass Carrier.cosine(), for example.")
        ratio = check.whole("carrier_ratio", self.carrier_ratio, 1, MAX_CARRIER_RATIO)
        asked = self._rounded[0] if self._rounded and self._rounded[1] is self.envelope else self.envelope
        squares = _squares(asked, ratio)
        units = self.time_unit or self.envelope.time_unit, self.unit or self.envelope.unit
        delivered = in_units(staircase(np.linspace(0, TAU, ratio + 1), squares), *units)
        pinned = ["carrier"] * (self.carrier != Carrier.cosine()) if self.pinned is None else self.pinned
        warnings = _rounding_warnings(asked, delivered, ratio)
        for name, value in {
            "amplitude": check.number("amplitude", self.amplitude, 0),
            "frequency": check.positive("frequency", self.frequency),
            "carrier_ratio": ratio,
            "envelope": delivered,
            "time_unit": delivered.time_unit,
            "unit": delivered.unit,
            "pinned": checked_pins(pinned, ["carrier", "frequency"]),
            "warnings": warn(warnings),
            "_rounded": (asked, delivered) if warnings else None,
            "_levels": check.frozen(np.sqrt(squares)),
        }.items():
            object.__setattr__(self, name, value)

    def __call__(self, time: ArrayLike) -> Any:
        cycles = check.array("time", time) * (self.carrier_frequency / TAU)
        # A time that is meant as the start of a cycle must not round into the one before.
        whole = np.floor(cycles + 1e-15 * np.abs(cycles))
        level = self._levels[(whole % self.carrier_ratio).astype(int)]
        return self.amplitude * level * self.carrier(TAU * np.maximum(cycles - whole, 0))

    @property
    def period(self) -> float:
        """The time 2π/Ω after which the force repeats."""
        return TAU / self.frequency

    @property
    def carrier_frequency(self) -> float:
        """The angular frequency ω of the carrier."""
        return self.frequency * self.carrier_ratio

    @property
    def strength(self) -> float:
        """The scale A = I₀/ω of the ripple that the carrier puts on the stimulated variable."""
        return self.amplitude / self.carrier_frequency

    @property
    def power(self) -> float:
        """The mean square of the force, I₀²⟨ψ²⟩⟨φ²⟩, as in Eq. (13)."""
        return self.amplitude**2 * self.envelope.power * self.carrier.power

    def shifted(self, phase: float) -> Self:
        """Return the stimulus with its envelope delayed by `phase` radians, to the nearest whole carrier cycle."""
        cycles = round(check.number("phase", phase) % TAU / TAU * self.carrier_ratio)
        edges = np.linspace(0, TAU, self.carrier_ratio + 1)
        squares = np.roll(_squares(self.envelope, self.carrier_ratio), cycles)
        later = replace(self, envelope=staircase(edges, squares))
        object.__setattr__(later, "warnings", self.warnings)
        return later

    def with_amplitude(self, amplitude: float) -> Self:
        """Return the same waveform with the peak `amplitude`."""
        return replace(self, amplitude=amplitude)


def levels_of(stimulus: Stimulus) -> Array:
    """The value of ψ in each carrier cycle."""
    return stimulus._levels  # noqa: SLF001


def checked_pins(pinned: Collection[str], options: list[str]) -> frozenset[str]:
    """A user's `pinned` argument, which may be a single name."""
    names = [pinned] if isinstance(pinned, str) or not isinstance(pinned, Collection) else pinned
    return frozenset(check.choice("Each of pinned", name, options) for name in names)


def in_whole_cycles(envelope: Envelope, ratio: int) -> Envelope:
    """The envelope as it is delivered with this many carrier cycles a period."""
    return staircase(np.linspace(0, TAU, ratio + 1), _squares(envelope, ratio))


def _squares(envelope: Envelope, ratio: int) -> Array:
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
        return 1 - _squares(envelope.inverted(), ratio)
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


def _rounding_warnings(asked: Envelope, delivered: Envelope, ratio: int) -> list[str]:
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
