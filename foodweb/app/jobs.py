"""A long call in a process of its own, so that the page goes on working and the call can be stopped at once."""

import multiprocessing
import signal
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from foodweb.app.calls import REPORT, Call
from foodweb.app.draft import Draft
from foodweb.errors import InputError, gather_warnings
from foodweb.solvers import heap


class Done(NamedTuple):
    """How a job ended: with results, or with problems."""

    results: tuple[Any, ...] = ()  # one for each call
    warned: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    page: bytes = b""  # of a report


def _work(calls: Sequence[Call], path: Path, pipe: Connection) -> None:
    """Run the calls on the web at `path`, in the job's process. Send the share that is done, and at last a `Done`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    heap.claim()
    results: list[Any] = []

    def send_progress(steps_done: int, steps: int) -> None:
        """Send the share of all the calls that is done, given the progress of the one that is running."""
        pipe.send((len(results) + steps_done / steps) / len(calls))

    try:
        with gather_warnings(pass_on=False) as warned:
            for call in calls:
                results.append(call.run(path, send_progress))
        page = (path.parent / REPORT).read_bytes() if calls[0].command == "report" else b""
        pipe.send(Done(tuple(results), tuple(warned), page=page))
    except InputError as error:
        pipe.send(Done(problems=tuple(map(str, error.problems))))


class Job:
    """Calls that are running in another process.

    They read the very workbook that the page offers for download, so the command that is shown repeats them.
    """

    def __init__(self, calls: Sequence[Call], draft: Draft) -> None:
        """Write the draft to a temporary workbook, and start a process that runs the calls on it."""
        self.share: float | None = None  # of its steps that are done
        self._folder = TemporaryDirectory(prefix="foodweb-")
        path = Path(self._folder.name) / f"{draft.name}.xlsx"
        path.write_bytes(draft.workbook)
        context = multiprocessing.get_context("spawn")
        self._pipe, sending_end = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(calls, path, sending_end), daemon=True)
        self._process.start()
        sending_end.close()

    def poll(self) -> Done | None:
        """Return how the job ended, or None if it is still running. Bring `share` up to date meanwhile."""
        try:
            while self._pipe.poll():
                if isinstance(message := self._pipe.recv(), Done):
                    return message
                self.share = message if message < 1 else None
        except (EOFError, OSError):
            return Done(problems=("The run stopped unexpectedly. The terminal may say why.",))
        return None

    def stop(self) -> None:
        """Kill the process, and delete its temporary files."""
        self._process.kill()
        self._process.join()
        self._pipe.close()
        self._folder.cleanup()
