"""What each sampled format, and the instrument that plays it, can take."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """Rates are in Hz. Counts are of the stimulus's samples, without any padding."""

    bytes_per_sample: int
    instrument: str = ""
    slowest: float = 0
    fastest: float = math.inf
    fewest: int = 1
    most: float = math.inf
    capacity: str = ""
    """Completes the sentence 'The file has … samples, and'."""
    whole_rate: bool = False
    """Whether the header holds the rate as a whole number, and the bytes in a second as one of 32 bits."""
    sweep: bool = False
    """Whether the file is one sweep of Clampex, which is padded and cannot be looped."""

    def padding(self, count: int) -> int:
        """The zeros at each end. Clampex plays its holding level in the first and the last 1/64 of a sweep."""
        return math.ceil(count / 62) if self.sweep else 0


SAMPLED = {
    "csv": Format(28),
    "wav": Format(2, whole_rate=True),
    "atf": Format(
        28,
        "a Digidata",
        slowest=1,
        fastest=500e3,
        most=999_998,  # the most that, padded, make a sweep of 1,032,258
        capacity="a sweep of Clampex holds 1,032,258 (5,161,290 from pCLAMP 11 on)",
        sweep=True,
    ),
    "arb": Format(
        8,
        "a Keysight 33500 with its filter off",
        slowest=1e-6,
        fastest=62.5e6,
        fewest=32,
        most=1_000_000,
        capacity="a Keysight generator takes from 32 to 1,000,000, unless it has more memory",
    ),
}
