"""The units that models, curves and stimuli carry, and pass on to what is made from them."""

import reprlib

from ..errors import AmhfError
from . import checks as check

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
"""The units of time, in seconds. An empty name stands for one that is not known."""


def checked_time_unit(time_unit: str) -> str:
    """A user's `time_unit` argument."""
    return "" if time_unit == "" else check.choice("time_unit", time_unit, SECONDS)


def checked_label(name: str, unit: str) -> str:
    """A user's unit for the values of a stimulus."""
    if not check.instance(name, unit, str).isprintable():
        raise AmhfError(f"{name} must be one line of text, not {reprlib.repr(unit)}.")
    return unit


def shared_time_unit(oscillator: str, stimulus: str) -> str:
    """The unit of time of an oscillator under a stimulus. One of them may lack it, but they must not differ."""
    if oscillator and stimulus and oscillator != stimulus:
        raise AmhfError(
            f"The oscillator's unit of time is {oscillator}, but the stimulus's is {stimulus}. Make the stimulus with "
            f"time_unit={oscillator!r}, and give its amplitude and frequency in that unit."
        )
    return oscillator or stimulus
