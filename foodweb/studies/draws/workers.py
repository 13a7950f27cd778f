"""Chunks of work, done in this process, on this machine's cores or on a Dask cluster, and handed back in order."""

import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from foodweb.errors import Place, refuse
from foodweb.solvers import heap

Progress = Callable[[int, int], None]  # is given the steps that are done, and their total
_T = TypeVar("_T")
_Submit = Callable[[int], Any]  # a chunk's number to a future
_job: Callable[[int], Any]  # set only in a worker process
_QUEUED_PER_WORKER = 3  # chunks


class Backend(NamedTuple):
    """Where chunks are worked out, and what is told of their progress."""

    workers: int = 1
    scheduler: str | None = None
    progress: Progress | None = None

    def map(self, job: Callable[[int], _T], chunks: int) -> Iterator[_T]:
        """Yield `job(0)`, `job(1)` and so on for so many `chunks`, and report the progress.

        Only a few chunks are under way at once, so memory does not grow with their number.
        """
        if self.workers < 1 or (self.scheduler and self.workers > 1):
            raise refuse("that is no way to share out the work", "Give 1 or more workers, or a scheduler, not both")
        for done, result in enumerate(self._results(job, chunks), 1):
            if self.progress:
                self.progress(done, chunks)
            yield result

    def _results(self, job: Callable[[int], _T], chunks: int) -> Iterator[_T]:
        """Yield each chunk's result in order, from this process, a pool of processes or a Dask cluster."""
        if not self.scheduler and min(self.workers, chunks) == 1:
            yield from map(job, range(chunks))
            return
        pool = _cluster(job, self.scheduler) if self.scheduler else _processes(job, min(self.workers, chunks))
        with pool as (submit, workers):
            waiting: deque[Any] = deque()
            for chunk in range(chunks):
                waiting.append(submit(chunk))
                if len(waiting) > _QUEUED_PER_WORKER * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()


def _start_worker(job: Callable[[int], Any]) -> None:
    """Set up a worker process: store its job, leave Ctrl-C to its parent, and make it exit when the parent does."""
    from multiprocessing import parent_process

    def exit_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    global _job
    _job = job
    heap.claim()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_stored_job(chunk: int) -> Any:
    """Work out a chunk in a worker process, with the job that `_start_worker` stored."""
    return _job(chunk)


@contextmanager
def _processes(job: Callable[[int], Any], workers: int) -> Iterator[tuple[_Submit, int]]:
    """Start a pool of processes for a job. Yield a function that submits a chunk, and the number of workers."""
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(job,))
    try:
        yield (lambda chunk: pool.submit(_run_stored_job, chunk)), workers
    finally:
        pool.shutdown(cancel_futures=True)


def _call(job: Callable[[int], Any], chunk: int) -> Any:
    """Work out a chunk on a Dask worker, to which the job comes as the result of another task."""
    return job(chunk)


@contextmanager
def _cluster(job: Callable[[int], Any], address: str) -> Iterator[tuple[_Submit, int]]:
    """Send a job to a Dask scheduler. Yield a function that submits a chunk, and the number of threads to feed."""
    from importlib import import_module

    try:
        distributed = import_module("distributed")
    except ImportError:
        raise refuse("a scheduler needs Dask", 'Install foodweb with its extra: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refuse(
            f"no Dask scheduler answers ({error})", "Start one, or check the address", Place(address)
        ) from None
    with client:
        # The job is a task, not scattered data, so the scheduler can make it again when a worker dies.
        sent_job = client.submit(pickle.loads, pickle.dumps(job), pure=False)
        threads = max(sum(client.nthreads().values()), 2)
        yield (lambda chunk: client.submit(_call, sent_job, chunk, pure=False)), threads
