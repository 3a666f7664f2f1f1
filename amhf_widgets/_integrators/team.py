"""The threads that help one run through its passes, while there are cores to spare."""

import threading
import time
from collections.abc import Callable

from .._support.progress import cores
from .rows import HELPED, Rows, assist

_BUSY = 0.75
"""A thread that gets less than this share of the time is waiting for a core."""
_JUDGED_SECONDS = 0.1
_LONGEST_REST = 2.0


class Team:
    """Helpers spin between passes, so on a busy machine they would only hold up the run. Then they rest a while."""

    def __init__(self) -> None:
        self._resting_until = self._rest = self._elapsed = self._computed = 0.0

    def run(self, rows: Rows, loop: Callable[[], int]) -> int:
        """Call a compiled `loop` over these rows."""
        size = 1 if rows.chunks == 1 else min(cores(), int(rows.chunks))
        if size == 1 or time.monotonic() < self._resting_until:
            return loop()
        assist(rows, 0)  # returns at once, but must be compiled before the time is judged
        firsts = [member * int(rows.chunks) // size for member in range(1, size)]
        helpers = [threading.Thread(target=assist, args=(rows, first), daemon=True) for first in firsts]
        began, computed = time.monotonic(), time.thread_time()
        try:
            rows.turns[HELPED, 0] = 1
            for helper in helpers:
                helper.start()
            status = loop()
        finally:
            rows.turns[HELPED, 0] = 0
        self._judge(time.monotonic() - began, time.thread_time() - computed)
        for helper in helpers:
            helper.join()
        return status

    def _judge(self, elapsed: float, computed: float) -> None:
        self._elapsed, self._computed = self._elapsed + elapsed, self._computed + computed
        if self._elapsed > _JUDGED_SECONDS:
            crowded = self._computed < _BUSY * self._elapsed
            self._rest = min(2 * self._rest + _JUDGED_SECONDS, _LONGEST_REST) if crowded else 0.0
            self._resting_until, self._elapsed, self._computed = time.monotonic() + self._rest, 0.0, 0.0
