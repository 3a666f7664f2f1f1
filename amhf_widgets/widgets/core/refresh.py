"""When a widget computes. It runs one job at a time, and the newest request wins.

With no event loop, as in a script, it computes only when its result is asked for.
"""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from ...errors import AmhfError
from .jobs import Job, running_loop
from .loading import latest_page, loading

listeners: list[Callable[[], None]] = []


def tell_listeners(_: Any = None) -> None:
    """Say that some widget is in use, so that what it shows may have changed."""
    for listener in listeners:
        listener()


class Refresher:
    """Counts requests, and knows whether what is drawn answers the last one."""

    def __init__(
        self,
        snapshot: Callable[[], Any],
        compute: Callable[[Any], Any],
        present: Callable[[Any, Any], None],
        on_change: Callable[[], None],
        bundled: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._snapshot, self._compute, self._present, self._on_change = snapshot, compute, present, on_change
        self._bundled = bundled
        self.error: Exception | None = None
        self.stopped, self.progress, self._visible, self._closed = False, 0.0, True, False
        self._requested, self._answered = 0, 0
        self.changed_at, self._asked_from = 0.0, latest_page()
        self._drawn: tuple[Any, Any] | None = None
        self._job: tuple[Job, int, Any] | None = None
        self._loop = running_loop()
        # A front end may deliver widget messages on another thread than the one that runs cells.
        self.lock = threading.RLock()

    @property
    def is_current(self) -> bool:
        """Whether the figure shows the present settings."""
        return self._answered == self._requested and self.error is None

    @property
    def is_busy(self) -> bool:
        return self._answered < self._requested and self._visible and not self.stopped

    def set_visible(self, visible: bool) -> None:
        """A hidden widget does no work, and catches up when it is shown."""
        with self.lock:
            self._visible = visible
            if self._job and not visible:
                self._job[0].cancel()
            self._schedule()

    def request(self) -> None:
        """Ask for a new result, because the settings have changed."""
        with self.lock:
            self._requested, self.stopped = self._requested + 1, False
            self._asked_from = latest_page()
            if self._job:
                self._job[0].supersede()
            self._schedule()

    def redraw(self) -> None:
        """Draw the same result again."""
        with self.lock:
            if self._drawn and not self._closed:
                self.note_use()
                with self._bundled():
                    self._draw(*self._drawn)
                    self._on_change()

    def note_use(self) -> None:
        """Record that the widget is in use, so that what it shows may be about to change."""
        self.changed_at = time.monotonic()
        tell_listeners()

    def cancel(self) -> None:
        """Stop until the next request."""
        with self.lock:
            self.stopped = self._answered < self._requested
            if self._job:
                self._job[0].cancel()
            self._on_change()

    def close(self) -> None:
        with self.lock:
            self._closed = True
            if self._job:
                self._job[0].cancel()

    def wait(self) -> Any:
        """The result for the present settings. Raises what computing it raised."""
        self.settle()
        if self.error is not None:
            raise self.error
        if self._drawn is None or not self.is_current:
            raise AmhfError("The widget was closed before it had a result. Make a new one.")
        return self._drawn[0]

    def settle(self) -> bool:
        """Wait until the last request is answered, and return whether the figure is then current."""
        while self._answered < self._requested and not self._closed:
            with self.lock:
                if self._job is None:
                    self.stopped = False
                    self._launch()
                assert self._job is not None
                job = self._job[0]
            try:
                job.wait()
            except KeyboardInterrupt:
                self.cancel()
                raise
            self._ended(job)
        return self.is_current

    def _schedule(self) -> None:
        self.note_use()
        self._on_change()
        # Starting on the next turn of the loop joins the changes of one callback or cell into one job.
        if (loop := running_loop() or self._loop) is not None and not loop.is_closed():
            loop.call_soon_threadsafe(self._start)

    def _start(self) -> None:
        with self.lock:
            if self.is_busy and self._job is None and not self._closed:
                self._launch()

    def _launch(self) -> None:
        settings, self.progress = self._snapshot(), 0.0
        job = Job(lambda: self._compute(settings), running_loop() or self._loop, self._progressed, self._arrived)
        self._job = job, self._requested, settings

    def _progressed(self, job: Job, fraction: float) -> None:
        with self.lock:
            if self._job and self._job[0] is job and not self._closed:
                self.progress = fraction
                self._on_change()

    def _arrived(self, job: Job) -> None:
        # Drawing opens and closes models, so it waits for a page that is loading, unless that page asked for it.
        if self._asked_from is not latest_page() and loading.is_under_way() and (loop := running_loop()):
            loop.call_later(0.2, self._arrived, job)
        else:
            self._ended(job)

    def _ended(self, job: Job) -> None:
        with self.lock:
            if self._job is None or self._job[0] is not job:
                return
            (_, request, settings), self._job, self.progress = self._job, None, 0.0
            if self._closed:
                return
            with self._bundled():
                if not job.cancelled and not self.stopped and (job.error is None or request == self._requested):
                    self._answered, self.error = request, job.error
                    if job.error is None:
                        self._draw(job.value, settings)
                self._schedule()

    def _draw(self, result: Any, settings: Any) -> None:
        try:
            self._present(result, settings)
            self._drawn = result, settings
        except Exception as error:
            self.error = error
