"""Progress, cancellation and warnings, for Python callers and widgets alike.

The engine reports through `task`. From Python that shows a progress bar once a call has run for a
while. A widget installs a listener with `listening`, and cancels by raising from it.
"""

import contextlib
import contextvars
import inspect
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TextIO, TypeVar

from ..errors import AmhfWarning
from .machine import cores
from .vocabulary import in_vocabulary

T = TypeVar("T")
R = TypeVar("R")
Listener = Callable[[float | None], None]
"""Takes the fraction done, or None when it is only offered the chance to cancel."""

_BAR_DELAY = 2.0
_BAR_SECONDS = 0.3
_listener: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("listener", default=None)
_collected: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("collected", default=None)


class Cancelled(BaseException):
    """Raised by a listener to stop the work. Like Ctrl-C, it passes through `except Exception`."""


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of the enclosed work to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def checkpoint() -> None:
    """Give whoever listens a chance to cancel."""
    if (listener := _listener.get()) is not None:
        listener(None)


def pausing(items: Iterable[T]) -> Iterator[T]:
    """The items, with a `checkpoint` before each."""
    for item in items:
        checkpoint()
        yield item


@contextlib.contextmanager
def task(label: str) -> Iterator[Listener]:
    """Yield a function that takes the fraction done. Tasks inside it can cancel but move no bar."""
    with contextlib.ExitStack() as stack:
        report = _listener.get() or stack.enter_context(_bar(label))
        token = _collected.set(None)
        stack.callback(_collected.reset, token)
        with listening(lambda _: report(None)):
            yield report


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Listener]:
    """A progress bar that appears once the work has run for a while, and is rubbed out when it ends."""
    due, shown, done = time.monotonic() + _BAR_DELAY, "", None
    first: tuple[float, float] | None = None  # the time and the fraction from which the pace is measured

    def show(line: str) -> None:
        nonlocal shown
        if line != shown and (screen := _screen()):
            # A notebook deletes what is backspaced over, whereas a carriage return would leave a line of blanks.
            print("\b \b" * len(shown) + line, end="", file=screen, flush=True)
            shown = line

    def report(fraction: float | None) -> None:
        nonlocal due, done, first
        done = done if fraction is None else min(fraction, 1.0)
        if done is not None and (now := time.monotonic()) > due:
            due, first = now + _BAR_SECONDS, first or (now, done)
            line = f"{label}: {done:4.0%} [{'#' * round(20 * done):-<20}]"
            if done > first[1]:
                minutes, seconds = divmod(math.ceil((now - first[0]) * (1 - done) / (done - first[1])), 60)
                line += f" {minutes}:{seconds:02} left"
            show(line)

    try:
        yield report
    finally:
        show("")


def _screen() -> TextIO | None:
    """Where a bar is seen. A notebook paints stderr pink, and keeps all that is written while nobody watches."""
    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return sys.stderr
    is_watched = shell.kernel.get_parent().get("content", {}).get("allow_stdin")
    is_captured = not hasattr(sys.stdout, "session")
    return sys.stdout if is_watched and not is_captured else None


def parallel_map(label: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`function` over `items` on the local cores, as one task. The compiled loops release the GIL."""
    done = [0.0] * len(items)
    stop = threading.Event()

    def run(index: int) -> R:
        def listen(fraction: float | None) -> None:
            if stop.is_set():
                raise Cancelled
            done[index] = fraction or done[index]

        with listening(listen):
            listen(None)
            result = function(items[index])
        done[index] = 1.0
        return result

    with task(label) as report, ThreadPoolExecutor(cores()) as pool:
        try:
            futures = [pool.submit(in_vocabulary(run), index) for index in range(len(items))]
            for future in futures:
                while wait([future], timeout=0.05).not_done:
                    report(sum(done) / len(done))
                future.result()
            return [future.result() for future in futures]
        finally:
            stop.set()


def interruptibly(function: Callable[[], R]) -> R:
    """Call compiled code that cannot pause, and stay open to Ctrl-C and Cancel. They leave it to end by itself."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function)
    pool.shutdown(wait=False)
    while wait([future], timeout=0.05).not_done:
        checkpoint()
    return future.result()


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather what the enclosed calls would warn of. Unlike `warnings.catch_warnings`, it is safe on a thread."""
    found: list[str] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Issue each message as an `AmhfWarning`, and return them for the result to carry.

    Work inside a task or a widget stays quiet: its caller passes on the warnings that matter.
    """
    unique = tuple(dict.fromkeys(messages))
    if (collected := _collected.get()) is not None:
        collected += unique
    elif unique and _listener.get() is None:
        package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
        while frame is not None and frame.f_code.co_filename.startswith(package):
            frame, level = frame.f_back, level + 1
        for message in unique:
            warnings.warn(message, AmhfWarning, stacklevel=level)
    return unique
