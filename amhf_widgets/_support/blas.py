"""Keeping NumPy's linear algebra on one thread while it works on a large model.

At these sizes more threads gain little. On a busy or rationed machine, such as Binder, they wait on each other and
can take thirty times as long.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

LARGE = 20
"""From this many variables on, linear algebra outweighs all else, and is done in ways that suit large matrices."""

_lock = threading.Lock()
_limits: list[Any] = []


@contextlib.contextmanager
def one_thread(variables: int) -> Iterator[None]:
    """The limit is one for the whole process, so it is lifted when the last of any overlapping uses ends."""
    if variables < LARGE:
        yield
        return
    with _lock:
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
