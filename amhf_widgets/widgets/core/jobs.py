"""Background work. A widget runs one computation at a time, and the newest request wins."""

import asyncio
import contextlib
import contextvars
import functools
import math
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from ..._support.progress import Cancelled, listening
from ..._support.vocabulary import vocabulary
from ...errors import AmhfError
from .formatting import CONTROL_NAMES
from .settings import Settings, amended, with_warnings

# A job this young is left to finish, or a steady drag would cancel every one and draw nothing.
_GRACE_SECONDS = 0.12
# More frequent updates would run into the server's limit on messages.
_PROGRESS_SECONDS = 0.1
# A job that gets part of the way in less time will soon be done, and drawing that part would only hold it up.
_EARLY_SECONDS = 0.4
# Under Run All, each new widget lets the one before it finish, for up to this long. So the top of the page comes first.
_TURN_SECONDS = 2.0
listeners: list[Callable[[], None]] = []
"""Called whenever some widget is in use, so that what it shows may have changed."""


@dataclass
class _Loading:
    """When a reopened page began to fetch the widgets, and the time by which it must be done.

    While the kernel is busy, a page lists the models and then asks for them one by one. It waits for ever if one is
    closed in between, so no widget draws or is put away until the page is done.
    """

    since: float = math.inf
    deadline: float = 0.0

    @property
    def is_under_way(self) -> bool:
        return time.monotonic() < self.deadline


loading = _Loading()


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
        on_end: Callable[["Job"], None],
        on_progress: Callable[[], None] = lambda: None,
        after: threading.Event | None = None,
    ) -> None:
        self._after, self.ended = after, threading.Event()
        self.value: Any = None
        self.error: Exception | None = None
        self.cancelled, self.progress = False, 0.0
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

    def tell_if_slow(self, callback: Callable[[], None]) -> None:
        """Have the event loop call this, unless the job has only just begun."""
        if time.monotonic() > self._started + _EARLY_SECONDS:
            self._tell(callback)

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
                while self._after and time.monotonic() < self._started + _TURN_SECONDS and not self._after.wait(0.05):
                    self._listen(None)
                self.value = self._work()
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error
        self.ended.set()
        self._tell(self._on_end, self)

    def _listen(self, fraction: float | None) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise Cancelled
        if fraction is not None and now - self._reported > _PROGRESS_SECONDS:
            self._reported, self.progress = now, fraction
            self._tell(self._on_progress)

    def _tell(self, callback: Callable[..., None], *arguments: Any) -> None:
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(callback, *arguments, context=self._context)


class BackgroundAction:
    """One slow action at a time, such as reading an upload. A new one cancels the last."""

    def __init__(self, attempt: Callable[[Callable[[], Any]], Any], on_change: Callable[[], None]) -> None:
        self._attempt, self._on_change = attempt, on_change
        self._then: Callable[[Any], Any] = lambda _: None
        self._finish: Callable[[], Any] = lambda: None
        self.job: Job | None = None

    def start(self, work: Callable[[], Any], then: Callable[[Any], Any], finish: Callable[[], Any]) -> None:
        self.cancel()
        self._then, self._finish = then, finish
        self.job = Job(work, loop := running_loop(), self._ended, self._on_change)
        self._on_change()
        if loop is None:
            self.wait()

    def wait(self) -> None:
        if job := self.job:
            job.wait()
            self._ended(job)

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
        self.job = None

    def finish(self) -> None:
        """Cancel what is left of the action, and tidy up after it."""
        self.cancel()
        self._finish()

    def _ended(self, job: Job) -> None:
        if job is self.job:
            self.job = None
            self._attempt(lambda: self._then(job.outcome()))
            self._finish()


def tell_listeners(_: Any = None) -> None:
    """Call the `listeners`. It can serve as a trait's observer."""
    for listener in listeners:
        listener()


class Refresher:
    """Computes and draws a widget's result whenever a setting that it has read changes.

    With no event loop, as in a script, it computes only when the result is asked for.
    """

    _newest: threading.Event | None = None
    """It is set when the newest widget has its first result."""

    def __init__(
        self,
        snapshot: Callable[[set[str]], Settings],
        compute: Callable[[Settings], Any],
        present: Callable[[Any, Settings], None],
        on_change: Callable[[], None],
        batch: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._snapshot, self._compute, self._present, self._on_change = snapshot, compute, present, on_change
        self._batch = batch
        self.read_to_compute: set[str] = set()
        self.read_to_draw: set[str] = set()
        # The settings that have changed since the last job began, which that job may yet come to read.
        self._changed: set[str] = set()
        self.error: Exception | None = None
        self.stopped, self._visible, self._closed = False, True, False
        self._requested, self._answered = 0, 0
        self.changed_at = 0.0
        self._drawn: tuple[Any, Any] | None = None
        self.job: Job | None = None
        self._launched: Any = None  # the number of the job's request, and its settings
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
            if self.job and not visible:
                self.job.cancel()
            self._schedule()

    @property
    def read(self) -> set[str]:
        """The settings that it follows."""
        return self.read_to_compute | self.read_to_draw

    def is_outdated_by(self, name: str) -> bool:
        """Record that this setting has changed, and return whether it is one that the figure shows."""
        with self.lock:
            self._changed.add(name)
            return name in self.read

    def request(self) -> None:
        """Ask for a new result."""
        with self.lock:
            self._requested, self.stopped = self._requested + 1, False
            if self.job:
                self.job.supersede()
            self._schedule()

    def redraw(self, **changes: Any) -> None:
        """Draw the same result again, with new values of any settings that it was not computed from."""
        with self.lock:
            if self._drawn and not self._closed:
                self.note_use()
                with self._batch():
                    self._draw(*self._drawn, changes)
                    self._on_change()

    def draw_early(self, draw: Callable[[], Any]) -> None:
        """From a slow computation, have the part that is ready drawn. It stays dimmed until the rest arrives."""

        def drawn() -> None:
            with self.lock, self._batch():
                if job is self.job and self.is_busy and not (self._closed or loading.is_under_way):
                    draw()

        if job := self.job:
            job.tell_if_slow(drawn)

    @property
    def is_watched(self) -> bool:
        """Whether anybody can see the figure before it is finished."""
        return self._loop is not None

    def note_use(self) -> None:
        """Record that the widget is in use, so that what it shows may be about to change."""
        self.changed_at = time.monotonic()
        tell_listeners()

    def cancel(self) -> None:
        """Stop until the next request."""
        with self.lock:
            self.stopped = self._answered < self._requested
            if self.job:
                self.job.cancel()
            self._on_change()

    def close(self) -> None:
        with self.lock:
            self._closed = True
            if self.job:
                self.job.cancel()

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
                self.stopped = False
                job = self.job or self._launch()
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
            if self.is_busy and self.job is None and not self._closed:
                self._launch()

    def _launch(self) -> Job:
        self._changed.clear()
        settings = self._snapshot(self.read_to_compute)
        work = functools.partial(with_warnings, self._compute, settings)
        self._launched = self._requested, settings
        is_first = self._answered == 0
        self.job = Job(
            work, running_loop() or self._loop, self._arrived, self._on_change, Refresher._newest if is_first else None
        )
        if is_first:
            Refresher._newest = self.job.ended
        return self.job

    def _arrived(self, job: Job) -> None:
        if loading.is_under_way and (loop := running_loop()):
            loop.call_later(0.2, self._arrived, job)
        else:
            self._ended(job)

    def _ended(self, job: Job) -> None:
        with self.lock:
            if job is not self.job:
                return
            (request, settings), self.job = self._launched, None
            if self._closed:
                return
            with self._batch():
                if not job.cancelled and not self.stopped and (job.error is None or request == self._requested):
                    self._answered, self.error = request, job.error
                    if job.error is None:
                        self._draw(job.value, settings, {})
                    if request == self._requested and self._changed & self.read:
                        self._requested += 1
                self._on_change()
            self._schedule()  # after the batch has gone, since waking the loop lets other threads run first

    def _draw(self, result: Any, settings: Settings, changes: dict[str, Any]) -> None:
        settings = amended(settings, self.read_to_draw, changes)
        try:
            self._present(result, settings)
            self._drawn = result, settings
        except Exception as error:
            self.error = error
