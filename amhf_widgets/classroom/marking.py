"""Comparing an answer with the right one, and with the usual wrong ones.

No hint holds the right value, nor the size of an error, from which the value would follow.
"""

import copy
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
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
    (360 / TAU, "That is in degrees. Give it in radians."),
)


class WrongAnswer(AmhfError):
    """What a check raises for an answer that does not pass. The message is the student's hint.

    Examples
    --------
    >>> from amhf_widgets import classroom
    >>> raise classroom.WrongAnswer("A period cannot be negative.")
    Traceback (most recent call last):
    amhf_widgets.classroom.marking.WrongAnswer: A period cannot be negative.
    """


class Unanswered(WrongAnswer):
    """The placeholder is still there."""


def numbers(answer: Any, shape: int | tuple[int, ...] = ()) -> Array:
    """Read an answer as an array of finite numbers, for a check that computes with it.

    Parameters
    ----------
    answer
        What the student gave. For anything but such numbers, `WrongAnswer` tells them what is wanted.
    shape
        How many numbers there must be, or the shape of their array. By default it is a single number.

    Examples
    --------
    >>> from amhf_widgets import classroom
    >>> classroom.numbers((1, 2), 2)
    array([1., 2.])
    """
    return _numbers("The answer", answer, np.broadcast_shapes(shape))


def compare(
    answer: Any,
    right: Any,
    hints: Mapping[str, Any] | None = None,
    otherwise: str = "Go through your working again.",
    tolerance: float = 2e-3,
    *,
    margin: float = 0.0,
    cases: Sequence[tuple[Any, ...]] = (),
    angle: bool = False,
) -> None:
    """Pass an answer that is close to the right one, and raise `WrongAnswer` with a hint for any other.

    Parameters
    ----------
    answer, right
        The student's answer and the right one: numbers, arrays or functions.
    hints
        Each hint, with the wrong answer that earns it. A wrong sign, a factor of 2 or 2π and a near miss have
        hints already.
    otherwise
        The hint for all other mistakes.
    tolerance, margin
        The error that passes is the share `tolerance` of the largest right value, plus `margin`. Give a margin
        if the right answer can be near zero.
    cases
        For functions, the tuples of arguments on which they are compared.
    angle
        Whether the numbers are phases in radians. Then whole turns do not count, and `tolerance` is a share of a turn.

    Examples
    --------
    >>> from amhf_widgets import classroom
    >>> classroom.compare(lambda r: 3.14 * r, lambda r: 3.14 * r**2, {"Square it.": lambda r: 3.14 * r}, cases=[(3,)])
    Traceback (most recent call last):
    amhf_widgets.classroom.marking.WrongAnswer: Square it.
    """
    tolerance, margin = check.number("tolerance", tolerance, 0, 1), check.number("margin", margin, 0)
    if callable(right) != (len(cases) > 0) or not all(isinstance(case, tuple) for case in cases):
        raise AmhfError("A function as the right answer goes with its arguments in tuples, as in cases=[(1,), (2,)].")

    def evaluated(name: str, given: Any) -> list[Array]:
        return [check.array(name, given(*case)) for case in cases] if cases else [check.array(name, given)]

    # The hints are read first, so that their author meets a mistake in them even with a right answer.
    expected, mistakes = evaluated("right", right), []
    for hint, mistake in (hints or {}).items():
        check.instance("Each key of hints", hint, str, 'Write {"the hint": the wrong answer}.')
        wrong = evaluated(f"The answer for the hint {hint!r}", mistake)
        if [part.shape for part in wrong] != [part.shape for part in expected]:
            raise AmhfError(f"The answer for the hint {hint!r} must have the shape of the right one.")
        mistakes.append((hint, _joined(wrong)))
    given = [_call(answer, case) for case in cases] if cases else [answer]
    name = "What your function returns" if cases else "The answer"
    values = _joined([_numbers(name, part, like.shape) for part, like in zip(given, expected, strict=True)])

    def matches(target: Array, share: float) -> bool:
        errors, size = (wrapped(values - target), TAU) if angle else (values - target, np.abs(target).max())
        return bool(np.abs(errors).max() <= share * size + margin)

    target = _joined(expected)
    if matches(target, tolerance):
        return
    for hint, mistake in (*mistakes, *((hint, factor * target) for factor, hint in _COMMON_FACTORS)):
        if matches(mistake, tolerance):
            raise WrongAnswer(hint)
    if matches(target, _NEAR):
        raise WrongAnswer(
            f"Near, but not within {100 * tolerance:g}%. Keep more digits, and check that the numbers are your own."
        )
    raise WrongAnswer(otherwise)


def _joined(parts: list[Array]) -> Array:
    return np.concatenate(parts, axis=None)


def _numbers(name: str, answer: Any, shape: tuple[int, ...]) -> Array:
    try:
        values = check.array(name, answer)
    except AmhfError as refusal:
        raise WrongAnswer(str(refusal)) from None
    if values.shape != shape:
        wanted = f"a list or array of {' × '.join(map(str, shape))} numbers" if shape else "a single number"
        raise WrongAnswer(f"{name} must be {wanted}, but has the shape {values.shape}.")
    return values


def _call(function: Any, arguments: tuple[Any, ...]) -> Any:
    if not callable(function):
        raise WrongAnswer("Pass the function itself: its name, with no brackets after it.")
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
