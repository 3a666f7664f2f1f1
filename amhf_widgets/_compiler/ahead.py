"""A second process that fills an empty cache, while the first compiles what it needs at once.

Numba compiles one function at a time in a process, so threads would not do. The second process leaves a sign of life
in the cache, for kernels that did not start it. If that stops, each compiles for itself.
"""

import atexit
import contextlib
import functools
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from .._support.memory import available
from .._support.progress import checkpoint, cores
from . import cache

_MODULES = ("forced", "workspace", "rounding", "projection")
"""Those whose loops are left to the second process."""
_SIGN, _DONE = "compiling ahead", b"done"
_BEAT_SECONDS, _SILENCE_SECONDS = 1.0, 6.0
_LEAST_MEMORY = 1.5e9
_PROGRAM = "import sys; sys.path.append(sys.argv[1]); from amhf_widgets._warm_up import main; main()"
_children: list[subprocess.Popen[bytes]] = []


@functools.cache
def start() -> None:
    """Start that process, if the cache needs it and the machine has a core and memory to spare."""
    if cache.read(_SIGN) == _DONE or _is_alive() or cores() < 2 or available() < _LEAST_MEMORY:
        return
    _beat()
    if _is_alive():  # or else the cache cannot be written
        with contextlib.suppress(OSError):
            # With -P, no file in the user's folder is taken for a module.
            command = [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[2])]
            null = subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=null, stdout=null, stderr=null, start_new_session=True)
            _children.append(process)
            threading.Thread(target=process.wait, daemon=True).start()
            atexit.register(process.terminate)


def run(work: Callable[[], None]) -> None:
    """Do the `work` of the second process, and keep its sign of life fresh meanwhile."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT_SECONDS):
            _beat()

    heart = threading.Thread(target=beat, name=_SIGN)
    heart.start()
    try:
        work()
    finally:
        ended.set()
        heart.join()
        cache.write(_SIGN, _DONE)


def wait_for(module: str, key: str) -> None:
    """If that process is at work on this module's loops, wait until the entry is there."""
    if module.rpartition(".")[2] in _MODULES and all(thread.name != _SIGN for thread in threading.enumerate()):
        while cache.read(key) is None and _is_at_work():
            checkpoint()
            time.sleep(0.05)


def _is_at_work() -> bool:
    """A child of this process is asked directly, since on a busy machine its sign of life can come late."""
    if _children:
        return _children[0].returncode is None
    return _is_alive() or _is_alive(after=0.02)  # the sign is gone while it is renewed


def _beat() -> None:
    cache.write(_SIGN, repr(time.time()).encode())


def _is_alive(after: float = 0.0) -> bool:
    time.sleep(after)
    sign = cache.read(_SIGN)
    return sign is not None and sign != _DONE and abs(time.time() - float(sign)) < _SILENCE_SECONDS
