"""The paper's stimulus, the force in Eq. (1), as it is delivered: in whole carrier cycles."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.pieces import Pieces
from .._support import checks as check
from .._support.checks import Array
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import warn
from . import whole_cycles
from .carrier import Carrier
from .curve import PeriodicCurve
from .envelope import Envelope, in_units, profile_of, staircase
from .forcing import Forcing, Pull, Responses
from .whole_cycles import MAX_CARRIER_RATIO


@dataclass(frozen=True)
class Stimulus(Forcing, Plotted):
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
        squares = whole_cycles.squares(asked, ratio)
        units = self.time_unit or self.envelope.time_unit, self.unit or self.envelope.unit
        delivered = in_units(staircase(np.linspace(0, TAU, ratio + 1), squares), *units)
        pinned = ["carrier"] * (self.carrier != Carrier.cosine()) if self.pinned is None else self.pinned
        pinned = [pinned] if isinstance(pinned, str) or not isinstance(pinned, Collection) else pinned
        warnings = whole_cycles.rounding_warnings(asked, delivered, ratio)
        for name, value in {
            "amplitude": check.number("amplitude", self.amplitude, 0),
            "frequency": check.positive("frequency", self.frequency),
            "carrier_ratio": ratio,
            "envelope": delivered,
            "time_unit": delivered.time_unit,
            "unit": delivered.unit,
            "pinned": frozenset(check.choice("Each of pinned", name, ("carrier", "frequency")) for name in pinned),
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
        squares = np.roll(whole_cycles.squares(self.envelope, self.carrier_ratio), cycles)
        later = replace(self, envelope=staircase(edges, squares))
        object.__setattr__(later, "warnings", self.warnings)
        return later

    # The rest is what the engine asks of a `Forcing`.

    @functools.cached_property
    def pieces(self) -> Pieces:
        """For the engine: a piece for each carrier cycle, which displaces the stimulated variable by AψΦ."""
        return Pieces(self.frequency, self.strength, self._levels, self.carrier.ripple)

    @functools.cached_property
    def pull(self) -> Pull:
        """For the engine: the term A²⟨Φ²⟩ψ²/2 that multiplies the effective PRC in Eq. (2)."""
        return Pull(self.strength**2, self.carrier.efficacy / 2, profile_of(self.envelope), "effective")

    def acts_through(self, reduction: Responses) -> PeriodicCurve:
        """For the engine: the effective PRC."""
        return reduction.effective_prc

    def with_amplitude(self, amplitude: float) -> Self:
        """For the engine: the same stimulus with another I₀."""
        return replace(self, amplitude=amplitude)
