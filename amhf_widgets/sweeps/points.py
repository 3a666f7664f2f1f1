"""The part of a sweep that runs on a worker: calling the function, and turning what it returns into arrays."""

import dataclasses
import inspect
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.progress import Cancelled, collecting_warnings, listening
from ..errors import AmhfError
from ..models.model import Model

Point = dict[str, Any]
BATCH_SECONDS = 0.2


@dataclass(frozen=True, eq=False, slots=True)
class Outcome:
    """What came of one point. It holds only arrays and text, so it can always travel between processes."""

    outputs: Mapping[str, np.ndarray]
    warnings: tuple[str, ...] = ()
    error: str = ""


@dataclass(frozen=True, eq=False)
class Job:
    """The function, the axes that change the model, and those that are passed by keyword."""

    function: Callable[..., Any]
    model: Model | None
    parameters: Sequence[str]
    keywords: Sequence[str]

    def run(self, points: Sequence[Point], stop: threading.Event | None = None) -> tuple[list[Outcome], float]:
        """The outcomes of the first few points, and the seconds they took.

        It stops early if the points prove slow, so that the rest can be shared among workers or cancelled.
        """
        began, outcomes = time.perf_counter(), []
        for point in points:
            outcomes.append(self._outcome(point, stop))
            if time.perf_counter() - began > 2 * BATCH_SECONDS:
                break
        return outcomes, time.perf_counter() - began

    def _outcome(self, point: Point, stop: threading.Event | None) -> Outcome:
        def listen(_: float | None) -> None:
            if stop is not None and stop.is_set():
                raise Cancelled

        arguments, outputs, error = {name: point[name] for name in self.keywords}, {}, ""
        with listening(listen), collecting_warnings() as warnings:
            listen(None)
            try:
                if self.model is not None:
                    arguments["model"] = self.model.with_parameters(**{name: point[name] for name in self.parameters})
                outputs = _outputs(self.function(**arguments), warnings)
            except Exception as failure:
                error = reason(failure)
        return Outcome(outputs, tuple(dict.fromkeys(warnings)), error)


def run_pickled(job: bytes, points: bytes) -> tuple[list[Outcome], float]:
    """`Job.run` in another process."""
    return pickle.loads(job).run(pickle.loads(points))


def reason(failure: BaseException) -> str:
    """An error in words. The package's own errors explain themselves, and others get their type in front."""
    return str(failure) if isinstance(failure, AmhfError) and str(failure) else f"{type(failure).__name__}: {failure}"


def _outputs(result: Any, warnings: list[str]) -> dict[str, np.ndarray]:
    outputs: dict[str, np.ndarray] = {}
    for name, output in _flattened("", result, warnings):
        if outputs.setdefault(name, output) is not output:
            raise AmhfError(f"The function returns two outputs named {name!r}. Rename one.")
    if not outputs:
        raise AmhfError("The function returns no numbers. Return a number, an array, a result or a dict of them.")
    return outputs


def _flattened(name: str, value: Any, warnings: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping):
        parts = dict(value)
    elif dataclasses.is_dataclass(value):
        parts = _attributes(value)
    elif (output := _array(value)) is not None:
        yield name or "value", output
        return
    else:
        raise AmhfError(
            f"The function returns {type(value).__name__}{name and f' for {name!r}'}, which no array can hold. "
            "Return a number, an array, a result or a dict of them."
        )
    own = parts.pop("warnings", ())
    warnings += [own] if isinstance(own, str) and own else map(str, own)
    for key, part in parts.items():
        yield from _flattened(f"{name}_{key}" if name else str(key), part, warnings)


def _attributes(result: Any) -> dict[str, Any]:
    """The public fields and properties that are numbers, arrays or text."""
    names = [item.name for item in dataclasses.fields(result)]
    names += [name for name, member in inspect.getmembers(type(result)) if isinstance(member, property)]
    found = {name: getattr(result, name) for name in names if not name.startswith("_")}
    return {name: part for name, part in found.items() if not isinstance(part, Mapping) and _array(part) is not None}


def _array(value: Any) -> np.ndarray | None:
    try:
        output = np.array(value)  # a copy, since the function may use its own array again
    except ValueError:
        return None
    return output if output.dtype.kind in "biufcU" else None
