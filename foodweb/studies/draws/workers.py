"""Chunks worked out here, on this machine's cores or on a Dask cluster, and handed back in order."""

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

Progress = Callable[[int, int], None]
_T = TypeVar("_T")
_Submit = Callable[[int], Any]  # a chunk's number to a future
_job: Callable[[int], Any]  # in a worker process


class Backend(NamedTuple):
    workers: int = 1
    scheduler: str | None = None
    progress: Progress | None = None

    def map(self, job: Callable[[int], _T], chunks: int) -> Iterator[_T]:
        """job(0), job(1), … Only a few chunks are under way at once, so memory does not grow with their number."""
        if self.workers < 1 or (self.scheduler and self.workers > 1):
            raise refuse("that is no way to share out the work", "Give 1 or more workers, or a scheduler, not both")
        for done, result in enumerate(self._results(job, chunks), 1):
            if self.progress:
                self.progress(done, chunks)
            yield result

    def _results(self, job: Callable[[int], _T], chunks: int) -> Iterator[_T]:
        if not self.scheduler and min(self.workers, chunks) == 1:
            yield from map(job, range(chunks))
            return
        pool = _cluster(job, self.scheduler) if self.scheduler else _processes(job, min(self.workers, chunks))
        with pool as (submit, workers):
            waiting: deque[Any] = deque()
            for chunk in range(chunks):
                waiting.append(submit(chunk))
                if len(waiting) > 3 * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()


def _adopt(job: Callable[[int], Any]) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    from multiprocessing import parent_process

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    global _job
    _job = job
    heap.claim()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _work(chunk: int) -> Any:
    return _job(chunk)


@contextmanager
def _processes(job: Callable[[int], Any], workers: int) -> Iterator[tuple[_Submit, int]]:
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_adopt, initargs=(job,))
    try:
        yield (lambda chunk: pool.submit(_work, chunk)), workers
    finally:
        pool.shutdown(cancel_futures=True)


def _call(job: Callable[[int], Any], chunk: int) -> Any:
    return job(chunk)


@contextmanager
def _cluster(job: Callable[[int], Any], address: str) -> Iterator[tuple[_Submit, int]]:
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
        shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)
        yield ((lambda chunk: client.submit(_call, shared, chunk, pure=False)), max(sum(client.nthreads().values()), 2))
