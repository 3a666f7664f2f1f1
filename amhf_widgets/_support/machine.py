"""What this machine offers: memory, cores, and threads for linear algebra."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import AmhfError

_ALWAYS_FITS = 50e6
_CONTAINER_LIMITS = Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")
"""Where a container finds its limit, under each version of Linux's control groups."""


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` in bytes is more than is free."""
    if size > _ALWAYS_FITS and size > (free := available()):
        raise AmhfError(f"{what} needs {size / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free. {remedy}")


def available() -> float:
    """Free bytes. In a container, as on Binder, the limit is far below the machine's."""
    import psutil

    free = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # with no limit it reads "max"
            free = min(free, int(limit.read_text()) - psutil.Process().memory_info().rss)
    return float(max(free, 0))


@functools.cache
def cores() -> int:
    """How many processors this process may use. A container sees all of its host's, but has a quota."""
    import joblib

    return int(joblib.cpu_count())


LARGE = 20
"""From this many variables on, linear algebra outweighs all else, and is done in ways that suit large matrices."""

_lock = threading.Lock()
_limits: list[Any] = []


@contextlib.contextmanager
def one_thread(variables: int) -> Iterator[None]:
    """Keep NumPy's linear algebra on one thread while it works on a model of this many variables, if that is large.

    At these sizes more threads gain little. On a busy or rationed machine, such as Binder, they wait on each other and
    can take thirty times as long. The limit holds for the whole process, so it ends with the last overlapping use.
    """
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
