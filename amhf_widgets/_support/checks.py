"""Checks of a user's arguments and their units. Each refuses with a message that names the argument."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import AmhfError

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise AmhfError(f"{name} must be a number, not {reprlib.repr(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise AmhfError(f"{name} must be finite, not {result}.")
    if not low <= result <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise AmhfError(f"{name} must be {bounds}, not {result:.12g}.")
    return result


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise AmhfError(f"{name} must be above zero, not {result:g}.")
    return result


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number in [low, high]; 3.0 passes, 3.5 does not."""
    if not number(name, value, low, high).is_integer():
        raise AmhfError(f"{name} must be a whole number, not {value}.")
    return int(value)


def array(name: str, value: Any) -> Array:
    """A new array of finite real numbers."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO":
            raise TypeError
        result = raw.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise AmhfError(f"{name} must hold real numbers, not {reprlib.repr(value)}.") from None
    if not np.isfinite(result).all():
        raise AmhfError(f"{name} must be finite, but holds NaN or infinity.")
    return result


def samples(name: str, value: Any, least: int) -> Array:
    """A flat array of at least `least` finite numbers."""
    result = array(name, value)
    if result.ndim != 1 or len(result) < least:
        raise AmhfError(f"{name} must be a flat list of at least {least} numbers, not shape {result.shape}.")
    return result


def instance(name: str, value: Any, kind: type[T], hint: str = "") -> T:
    """An object of the given class; `hint` says where to get one."""
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise AmhfError(f"{name} must be {article} {kind.__name__}, not {type(value).__name__}. {hint}".rstrip())
    return value


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of a few words."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise AmhfError(f"{name} must be one of {listed}, not {reprlib.repr(value)}.")
    return value


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean …?' for the nearest known name, or nothing."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1)
    near = [name for name in by_lower if sorted(name) == sorted(word.lower())] or near  # swapped letters
    return f" Did you mean '{by_lower[near[0]]}'?" if near else ""


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only so that a shared result cannot be altered."""
    values.flags.writeable = False
    return values


SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
"""The units of time, in seconds. An empty name stands for one that is not known."""


def checked_time_unit(time_unit: str) -> str:
    """A user's `time_unit` argument."""
    return "" if time_unit == "" else choice("time_unit", time_unit, SECONDS)


def checked_label(name: str, unit: str) -> str:
    """A user's unit for the values of a stimulus."""
    if not instance(name, unit, str).isprintable():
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
