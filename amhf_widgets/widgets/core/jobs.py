"""Background work for a widget."""

import asyncio
import contextlib
import contextvars
import threading
import time
from collections.abc import Callable
from typing import Any

from ..._support.progress import Cancelled, listening
from ..._support.vocabulary import vocabulary
from .messages import CONTROL_NAMES

# A job this young is left to finish, or a steady drag would cancel every one and draw nothing.
_GRACE_SECONDS = 0.12
# More frequent updates would run into the server's limit on messages.
_PROGRESS_SECONDS = 0.1


def running_loop() -> asyncio.AbstractEventLoop | None:
    """The event loop of this thread. A plain script has none."""
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class Job:
    """Runs `work` on a thread of its own. That thread never touches a widget, but reports through the event loop."""

    def __init__(
        self,
        work: Callable[[], Any],
        loop: asyncio.AbstractEventLoop | None,
        on_progress: Callable[["Job", float], None],
        on_end: Callable[["Job"], None],
    ) -> None:
        self.value: Any = None
        self.error: Exception | None = None
        self.cancelled = False
        self._work, self._loop, self._on_progress, self._on_end = work, loop, on_progress, on_end
        self._started = self._reported = time.monotonic()
        self._deadline = float("inf")
        # ipykernel 7.0 can send a widget's messages only in the context of a request, which a new thread lacks.
        self._context = contextvars.copy_context()
        self._thread = threading.Thread(target=self._run, name="amhf-widget", daemon=True)
        self._thread.start()

    def supersede(self) -> None:
        """Stop unless about to finish anyway."""
        self._deadline = min(self._deadline, self._started + _GRACE_SECONDS)

    def cancel(self) -> None:
        """Stop at the next chance."""
        self._deadline = 0.0

    def wait(self) -> None:
        """Wait until the job has ended."""
        while self._thread.is_alive():
            self._thread.join(0.02)  # in short waits, so that Ctrl-C gets through on every system

    def outcome(self) -> Any:
        """What the work returned. Raises what it raised."""
        if self.error is not None:
            raise self.error
        return self.value

    def _run(self) -> None:
        try:
            with listening(self._listen), vocabulary(CONTROL_NAMES):
                self.value = self._work()
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error
        self._tell(self._on_end)

    def _listen(self, fraction: float | None) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise Cancelled
        if fraction is not None and now - self._reported > _PROGRESS_SECONDS:
            self._reported = now
            self._tell(self._on_progress, fraction)

    def _tell(self, callback: Callable[..., None], *arguments: Any) -> None:
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(callback, self, *arguments, context=self._context)


class BackgroundAction:
    """One slow action at a time, such as reading an upload. A new one cancels the last."""

    def __init__(self, attempt: Callable[[Callable[[], Any]], Any], on_change: Callable[[], None]) -> None:
        self._attempt, self._on_change = attempt, on_change
        self._pending: tuple[Job, Callable[[Any], Any]] | None = None
        self._finish: Callable[[], Any] = lambda: None
        self.progress = 0.0

    @property
    def is_busy(self) -> bool:
        return self._pending is not None

    def start(self, work: Callable[[], Any], then: Callable[[Any], Any], finish: Callable[[], Any]) -> None:
        self.cancel()
        self._finish = finish
        self._pending = Job(work, loop := running_loop(), self._progressed, self._ended), then
        self._on_change()
        if loop is None:
            self.wait()

    def wait(self) -> None:
        if self._pending is not None:
            job = self._pending[0]
            job.wait()
            self._ended(job)

    def cancel(self) -> None:
        if self._pending is not None:
            self._pending[0].cancel()
        self._pending, self.progress = None, 0.0

    def finish(self) -> None:
        """Cancel what is left of the action, and tidy up after it."""
        self.cancel()
        self._finish()

    def _progressed(self, job: Job, fraction: float) -> None:
        if self._pending is not None and self._pending[0] is job:
            self.progress = fraction
            self._on_change()

    def _ended(self, job: Job) -> None:
        if self._pending is not None and self._pending[0] is job:
            then = self._pending[1]
            self.cancel()
            self._attempt(lambda: then(job.outcome()))
            self._finish()
