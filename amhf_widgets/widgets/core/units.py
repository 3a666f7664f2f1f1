"""Frequencies and times in the units that a reader expects."""

from dataclasses import dataclass

from ..._support.checks import SECONDS
from ..._support.polynomials import TAU


@dataclass(frozen=True)
class Units:
    """Factors from the model's angular frequency and time to what is shown, and their names."""

    per_frequency: float = 1.0
    frequency: str = ""
    per_time: float = 1.0
    time: str = ""

    @staticmethod
    def of(time_unit: str) -> "Units":
        """Hz and ms for a fast oscillator, its own unit for a slow one, and bare numbers if there is none."""
        if not time_unit:
            return Units()
        if (seconds := SECONDS[time_unit]) <= 1:
            return Units(1 / (TAU * seconds), "Hz", 1e3 * seconds, "ms")
        return Units(SECONDS["day"] / (TAU * seconds), "per day", 1.0, time_unit)

    def rate(self, frequency: float, digits: int = 6) -> str:
        return f"{frequency * self.per_frequency:.{digits}g} {self.frequency}".strip()

    def beside(self, frequency: float, digits: int = 4) -> str:
        """The `rate` in brackets, to follow an angular frequency or a period; or nothing if there is no unit."""
        return f" ({self.rate(frequency, digits).replace('-', '−')})" if self.frequency else ""

    def duration(self, time: float) -> str:
        if self.time == "ms" and time * self.per_time >= 1e4:
            return f"{time * self.per_time / 1e3:.4g} s"
        return f"{time * self.per_time:.4g} {self.time}".strip()

    def frequency_label(self, text: str) -> str:
        return f"{text} ({self.frequency or 'angular'})"

    def time_label(self, text: str) -> str:
        return f"{text} ({self.time})" if self.time else text
