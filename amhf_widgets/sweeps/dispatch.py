"""Feeding a sweep's points to an executor a few batches at a time, and surviving the loss of its workers."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

from .._support.machine import cores
from .._support.progress import Listener
from ..errors import AmhfError
from .points import BATCH_SECONDS, Job, Outcome, Point, reason, run_pickled

_Batch = list[tuple[int, Point]]
_Submit = Callable[[list[Point]], Future]
_LARGEST_BATCH = 1000
_USUAL_WINDOW = 256
"""How many batches are submitted at a time to an executor that does not say how many workers it has."""


def dispatch(
    job: Job, points: Iterator[Point], count: int, executor: Any, keep: Callable[[int, Outcome], None], report: Listener
) -> None:
    """Call `keep` once for each of the `count` points, with its index, in the order in which they end."""
    fresh, size, done = enumerate(points), 1, 0
    again: deque[_Batch] = deque()
    running: dict[Future, _Batch] = {}
    broken = ""

    def fail(batch: _Batch, error: str) -> int:
        outcome = Outcome({}, error=error)
        for index, _ in batch:
            keep(index, outcome)
        return len(batch)

    with _opened(job, executor) as (submit, window):
        try:
            while done < count:
                while len(running) < window:
                    if not (batch := again.popleft() if again else list(itertools.islice(fresh, size))):
                        break
                    if not broken:
                        try:
                            running[submit([point for _, point in batch])] = batch
                        except AmhfError:
                            raise
                        except Exception as failure:
                            broken = f"Not run, because the executor takes no more work. {reason(failure)}"
                    if broken:
                        done += fail(batch, broken)
                        report(done / count)
                wait(running, timeout=0.05, return_when=FIRST_COMPLETED)
                # `wait` overlooks a future that its executor cancels on shutting down.
                for future in [future for future in running if future.done()]:
                    batch = running.pop(future)
                    loss = CancelledError("the executor shut down") if future.cancelled() else future.exception()
                    if loss is None:
                        outcomes, seconds = future.result()
                        for (index, _), outcome in zip(batch, outcomes, strict=False):
                            keep(index, outcome)
                        done += len(outcomes)
                        fitting = int(BATCH_SECONDS * len(outcomes) / (seconds + 1e-9))
                        size = max(1, min(fitting, 4 * len(batch), _LARGEST_BATCH))
                        again += (batch[first : first + size] for first in range(len(outcomes), len(batch), size))
                    elif isinstance(loss, KeyboardInterrupt):
                        raise loss
                    elif len(batch) > 1 and not isinstance(loss, BrokenExecutor):
                        again += ([item] for item in batch)  # so that only the point at fault is marked
                    else:
                        done += fail(batch, f"The worker gave no result. {reason(loss)}")
                report(done / count)
        finally:
            for future in running:
                future.cancel()


@contextlib.contextmanager
def _opened(job: Job, executor: Any) -> Iterator[tuple[_Submit, int]]:
    """A function that starts a batch, and how many batches may be unfinished at a time."""
    window = max(_USUAL_WINDOW, 2 * cores())
    with contextlib.ExitStack() as stack:
        if executor is None:
            executor, window = ThreadPoolExecutor(cores()), 2 * cores()
            # Waiting would hold up Ctrl-C for as long as the user's own code takes to return.
            stack.push(lambda kind, *_: executor.shutdown(wait=kind is None))
        elif hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
            window = max(window, 4 * sum(executor.nthreads().values()))
            executor = executor.get_executor(pure=False)
        elif isinstance(executor, type) or not hasattr(executor, "submit"):
            raise AmhfError(
                "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a Dask Client, "
                f"not {type(executor).__name__}."
            )
        if isinstance(executor, ThreadPoolExecutor):
            stop = threading.Event()
            stack.callback(stop.set)
            yield (lambda points: executor.submit(job.run, points, stop)), window
        else:
            pickled = _pickled(job, "function")
            yield (lambda points: executor.submit(run_pickled, pickled, _pickled(points, "axes"))), window


def _pickled(value: Any, name: str) -> bytes:
    # The standard pickle refers to functions by name, which fails for lambdas and for those of a notebook.
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as failure:
        raise AmhfError(
            f"The {name} cannot be sent to another process ({reason(failure)}). "
            "Leave out widgets, locks and open files, or use threads."
        ) from None
