"""The words in which messages name arguments and quote frequencies.

A Python caller reads `carrier_ratio` and angular frequencies. A widget computes inside `vocabulary`, so that the same
messages name its controls and use its units.
"""

import contextlib
import contextvars
import re
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
FrequencyFormat = Callable[[float, int], str]

_current: contextvars.ContextVar[tuple[Mapping[str, str], FrequencyFormat | None]] = contextvars.ContextVar("words")


@contextlib.contextmanager
def vocabulary(words: Mapping[str, str], frequency: FrequencyFormat | None = None) -> Iterator[None]:
    """Have the enclosed work say `words[name]` for each `term`, and write frequencies with `frequency`."""
    token = _current.set((words, frequency))
    try:
        yield
    finally:
        _current.reset(token)


def in_vocabulary(function: Callable[[T], R]) -> Callable[[T], R]:
    """The function, bound to the present vocabulary, which another thread would not inherit."""
    return vocabulary(*_current.get(({}, None)))(function)


def term(name: str) -> str:
    """What the reader calls an argument, such as ``carrier_ratio``, or a setting, such as ``frequency=None``."""
    return _current.get(({}, None))[0].get(name, name)


def is_on_screen() -> bool:
    """Whether the reader has controls in front of them, and no code."""
    return bool(_current.get(({}, None))[0])


def offer(argument: str, *values: object, between: str = " or ") -> str:
    """Advice to give an argument one of these values, or on a screen to choose one in the list that stands for it."""
    if (control := term(f"{argument}=")) == f"{argument}=":
        return "pass " + between.join(f"{argument}={value!r}" for value in values)
    return f"choose {between.join(f'“{value}”' for value in values)} in {control}"


def omit(argument: str) -> str:
    """Advice to leave an argument at its default."""
    return f"leave out {argument}=" if term(f"{argument}=") == f"{argument}=" else offer(argument, "automatic")


def opening(advice: str) -> str:
    """The advice, to start a sentence with."""
    return advice[:1].upper() + advice[1:]


def quoted_frequency(value: float, digits: int) -> str:
    """An angular frequency as the reader would write it, to this many significant digits."""
    write = _current.get(({}, None))[1]
    return write(value, digits) if write else f"{value:.{digits}g}"


def quoted_time(value: float) -> str:
    """A time in the model's unit, followed by that unit if the reader is shown one."""
    return f"{value:.6g} {_current.get(({}, None))[0].get('unit of time', '')}".strip()


def how_to_set(values: Mapping[str, object]) -> str:
    """The way to read a model's file with other values, from Python or in the model widget."""
    if (box := term("file parameters")) != "file parameters":
        quoted = {name: f'"{name}"' for name in values if re.search(r"[^\w{}]", name)}
        return f"{', '.join(f'{quoted.get(name, name)}={value}' for name, value in values.items())} in {box}"
    items = ", ".join(f'"{name}": {value}' for name, value in values.items())
    return f"load_model(path, parameters={{{items}}})"
