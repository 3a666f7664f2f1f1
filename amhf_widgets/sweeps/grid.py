"""`sweep`: checking its arguments, and gathering the outcomes of its points into a dataset."""

import inspect
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks as check
from .._support.machine import require_memory
from .._support.progress import task, warn
from ..errors import AmhfError
from ..models.model import Model
from .dispatch import dispatch
from .points import Job, Outcome

if TYPE_CHECKING:
    import xarray

_TEXT_VARIABLES = ("error", "warnings")
# What Python spends on holding one point's outcome, and each output in it, until the arrays are built.
_POINT_BYTES = 350
_OUTPUT_BYTES = 200


def sweep(
    function: Callable[..., Any],
    axes: Mapping[str, Collection[Any]],
    *,
    model: Model | None = None,
    executor: Any = None,
) -> "xarray.Dataset":
    """Call `function` for every combination of the values on `axes`.

    Parameters
    ----------
    function
        Takes one point's values by keyword. It returns a number, an array, a result such as a `Band`, or a
        dict of those. For results that repeat, it must draw random numbers from a seed that is an axis.
    axes
        The values of each keyword, such as ``{"amplitude": [5, 10, 20], "seed": range(4)}``. An axis that
        is itself a dict passes its values and is labelled by its keys.
    model
        If given, `function` receives it as `model`, changed by the axes that name its parameters. Such an
        axis is passed by keyword too only if `function` names it.
    executor
        A `concurrent.futures` executor or a Dask client, which is left open. By default, a thread for each core.

    Returns
    -------
    xarray.Dataset
        One variable for each output, or ``value`` for a bare number or array, with a dimension for each axis.
        Where a point fails its numbers are NaN and ``error`` holds the reason; elsewhere ``error`` is empty.
        ``warnings`` holds each point's warnings, one a line.

    Raises
    ------
    AmhfError
        If an axis is empty or unordered, `function` does not take the axes' names or cannot be sent to the
        executor's processes, the result cannot fit in memory, or every point fails.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> result = amhf.sweep(lambda a, b: a * b, {"a": [1, 2], "b": [10, 20, 30]})
    >>> result["value"].sel(a=2).values.tolist()
    [20, 40, 60]
    """
    shape = _shape(axes)
    job, count = _job(function, list(axes), model), math.prod(shape)
    _require_room(count, Outcome({}))
    labels = {name: list(axis) for name, axis in axes.items()}
    values = {name: list(axis.values()) if isinstance(axis, Mapping) else labels[name] for name, axis in axes.items()}
    points = (dict(zip(axes, point, strict=True)) for point in itertools.product(*values.values()))
    outcomes = [Outcome({})] * count
    sized = False

    def keep(index: int, outcome: Outcome) -> None:
        nonlocal sized
        outcomes[index] = outcome
        if not sized and not outcome.error:  # only now is the size of a result known
            _require_room(count, outcome)
            sized = True

    with task("Sweeping") as report:
        dispatch(job, points, count, executor, keep, report)
    if not sized:
        raise AmhfError(f"Every point of the sweep failed. At {_place(labels, 0)}: {outcomes[0].error}")
    dataset = _dataset(labels, outcomes)
    warn(_summary(labels, outcomes))
    return dataset


def _shape(axes: Mapping[str, Collection[Any]]) -> list[int]:
    if not isinstance(axes, Mapping) or not axes or not all(isinstance(name, str) for name in axes):
        raise AmhfError("axes must be a dict from names to values, such as {'amplitude': [5, 10, 20]}.")
    for name, axis in axes.items():
        if name in _TEXT_VARIABLES:
            raise AmhfError(f"An axis cannot be named {name!r}, which the result uses. Rename it.")
        ordered = isinstance(axis, Collection) and not isinstance(axis, str | bytes | set | frozenset)
        if not ordered or getattr(axis, "ndim", 1) == 0 or not len(axis):
            raise AmhfError(f"The axis {name!r} must be a list, range, array or dict of one or more values.")
    return [len(axis) for axis in axes.values()]


def _job(function: Callable[..., Any], names: list[str], model: Model | None) -> Job:
    """Decide where each axis goes, and refuse once a mistake that would fail at every point."""
    if not callable(function):
        raise AmhfError(f"function must be callable, not {type(function).__name__}.")
    if model is not None and "model" in names:
        raise AmhfError("There is both a model and an axis named 'model'. Leave one out.")
    own = [] if model is None else list(check.instance("model", model, Model).parameters)
    fold = str.lower if model is not None and model.ignore_case else str
    parameters = [name for name in names if fold(name) in map(fold, own)]
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions declare none
        return Job(function, model, parameters, [name for name in names if name not in parameters])
    keywords = [name for name in names if name not in parameters or name in signature.parameters]
    passed = keywords + ["model"] * (model is not None)
    try:
        signature.bind(**dict.fromkeys(passed))
    except TypeError as error:
        known = [*signature.parameters, *own]
        hints = "".join(check.suggestion(name, known) for name in keywords if name not in known)
        if not hints and set(passed) <= set(signature.parameters):
            hints = " Give that argument an axis, or a default value."
        raise AmhfError(
            f"function must take {', '.join(passed)} by keyword and need no more: {error}.{hints}"
        ) from None
    return Job(function, model, parameters, keywords)


def _require_room(count: int, sample: Outcome) -> None:
    each = _POINT_BYTES + sum(_OUTPUT_BYTES + 2 * output.nbytes for output in sample.outputs.values())
    require_memory(count * each, f"A sweep of {count:,} points", "Use fewer points, or return less from each.")


def _dataset(labels: Mapping[str, list[Any]], outcomes: list[Outcome]) -> "xarray.Dataset":
    import xarray

    shape = tuple(map(len, labels.values()))
    ranks: dict[str, int] = {}
    for index, outcome in enumerate(outcomes):
        for name, output in outcome.outputs.items():
            if ranks.setdefault(name, output.ndim) != output.ndim:
                reason = f"{name} has {output.ndim} dimensions here, but {ranks[name]} at an earlier point."
                outcomes[index] = Outcome({}, outcome.warnings, reason)
    variables = {}
    for name, rank in ranks.items():
        stacked, title = _stacked([outcome.outputs.get(name) for outcome in outcomes], rank), name
        while title in (*labels, *_TEXT_VARIABLES) or (title != name and title in ranks):
            title = f"result_{title}"
        inner = [f"{title}_{axis}" for axis in range(rank)]
        variables[title] = [*labels, *inner], stacked.reshape(shape + stacked.shape[1:])
    notes = [outcome.error for outcome in outcomes], ["\n".join(outcome.warnings) for outcome in outcomes]
    for name, texts in zip(_TEXT_VARIABLES, notes, strict=True):
        variables[name] = [*labels], np.array(texts, dtype=object).reshape(shape)
    return xarray.Dataset(variables, {name: _coordinate(axis) for name, axis in labels.items()})


def _stacked(outputs: list[np.ndarray | None], rank: int) -> np.ndarray:
    """One output of every point. Gaps, and the ends of shorter arrays, hold NaN or empty text."""
    shapes = {output.shape for output in outputs if output is not None}
    kinds = {output.dtype for output in outputs if output is not None}
    shape = (len(outputs), *(max((each[axis] for each in shapes), default=0) for axis in range(rank)))
    require_memory(8.0 * math.prod(shape), f"A result of shape {shape}", "Use fewer points, or return less from each.")
    if any(kind.kind == "U" for kind in kinds):
        stacked = np.full(shape, "", dtype=object)
    elif len(shapes) > 1 or any(output is None for output in outputs):
        stacked = np.full(shape, np.nan, dtype=np.result_type(float, *kinds))
    else:
        stacked = np.empty(shape, dtype=np.result_type(*kinds))
    for index, output in enumerate(outputs):
        if output is not None:
            stacked[index, ...][tuple(map(slice, output.shape))] = output[()]
    return stacked


def _coordinate(labels: list[Any]) -> np.ndarray:
    numeric = all(isinstance(label, int | float | np.number) for label in labels)
    return np.array(labels) if numeric else np.fromiter(labels, dtype=object, count=len(labels))


def _place(labels: Mapping[str, list[Any]], index: int) -> str:
    position = np.unravel_index(index, [len(axis) for axis in labels.values()])
    return ", ".join(f"{name} = {axis[at]}" for (name, axis), at in zip(labels.items(), position, strict=True))


def _summary(labels: Mapping[str, list[Any]], outcomes: list[Outcome]) -> list[str]:
    """A sentence for the failures and one for the warnings, since a mean over the grid would hide both."""
    failed = {index: outcome.error for index, outcome in enumerate(outcomes) if outcome.error}
    warned = {index: outcome.warnings[0] for index, outcome in enumerate(outcomes) if outcome.warnings}
    return [
        f"{len(texts):,} of {len(outcomes):,} points {verb}; see the result's {name!r}. "
        f"At {_place(labels, min(texts))}: {texts[min(texts)]}"
        for texts, verb, name in zip((failed, warned), ("failed", "gave warnings"), _TEXT_VARIABLES, strict=True)
        if texts
    ]
