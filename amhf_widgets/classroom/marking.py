"""Comparing an answer with the right one, and with the usual wrong ones.

No hint holds the right value, nor the size of an error, from which the value would follow.
"""

import copy
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from ..errors import AmhfError

_NEAR = 0.03
_TWO_PI = "A factor of 2π is astray. Phases are in radians, and frequencies in radians per unit of time."
_TWO = "A factor of 2 is astray. Follow each half through your working."
_COMMON_FACTORS = (
    (-1, "The size is right and the sign is not."),
    (TAU, _TWO_PI),
    (1 / TAU, _TWO_PI),
    (2, _TWO),
    (1 / 2, _TWO),
)


class WrongAnswer(AmhfError):
    """An answer that does not pass. The message is the hint."""


class Unanswered(WrongAnswer):
    """The placeholder is still there."""


def numbers(answer: Any, shape: tuple[int, ...], name: str = "The answer") -> Array:
    """The answer as finite numbers of the given shape."""
    try:
        values = check.array(name, answer)
    except AmhfError as refusal:
        raise WrongAnswer(str(refusal)) from None
    if values.shape != shape:
        wanted = f"a flat list or array of {shape[0]} numbers" if shape else "a single number"
        raise WrongAnswer(f"{name} must be {wanted}, but has the shape {values.shape}.")
    return values


def compare(
    answer: Any, right: ArrayLike, mistakes: Mapping[str, ArrayLike], otherwise: str, tolerance: float = 2e-3
) -> None:
    """Pass an answer within `tolerance` of `right`, relative to its largest entry.

    `mistakes` maps each hint to the value that earns it, and `otherwise` is the hint for all else.
    """
    right = np.asarray(right, dtype=float)
    values = numbers(answer, right.shape)

    def matches(target: ArrayLike, share: float) -> bool:
        return bool(np.abs(values - np.asarray(target, dtype=float)).max() <= share * np.abs(target).max())

    if matches(right, tolerance):
        return
    for hint, wrong in (*mistakes.items(), *((hint, factor * right) for factor, hint in _COMMON_FACTORS)):
        if matches(wrong, tolerance):
            raise WrongAnswer(hint)
    if matches(right, _NEAR):
        raise WrongAnswer(
            f"Near, but not within {100 * tolerance:g}%. Keep more digits, and check that the numbers are your own."
        )
    raise WrongAnswer(otherwise)


def compare_function(
    answer: Any,
    cases: Sequence[tuple[Any, ...]],
    right: Callable[..., Any],
    mistakes: Mapping[str, Callable[..., Any]],
    otherwise: str,
    tolerance: float = 2e-3,
) -> None:
    """As `compare`, for the values that functions return for each tuple of arguments in `cases`."""
    if not callable(answer):
        raise WrongAnswer("Pass the function itself: its name, with no brackets after it.")
    expected = [right(*case) for case in cases]
    returned = [
        numbers(_call(answer, case), np.shape(value), "What your function returns")
        for case, value in zip(cases, expected, strict=True)
    ]
    wrong = {hint: np.hstack([mistake(*case) for case in cases]) for hint, mistake in mistakes.items()}
    compare(np.hstack(returned), np.hstack(expected), wrong, otherwise, tolerance)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        # On copies, since a function may well work in place.
        result = function(*copy.deepcopy(arguments))
    except NotImplementedError:
        result = None
    except Exception as error:
        own = traceback.extract_tb(error.__traceback__)[1:]
        place = f" The line is: {own[0].line}" if own and own[0].line else ""
        raise WrongAnswer(f"Your function raised {type(error).__name__} ({error}).{place}") from None
    if result is None or result is Ellipsis:
        raise Unanswered("Your function returns nothing so far. Give it a body that ends in a return.")
    return result
