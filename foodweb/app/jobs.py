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
    results: tuple[Any, ...] = ()  # one for each call
    warned: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    page: bytes = b""  # of a report


def _work(calls: Sequence[Call], path: Path, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    heap.claim()
    try:
        results: list[Any] = []
        with gather_warnings(pass_on=False) as warned:
            for call in calls:
                results.append(
                    call.run(path, lambda done, total: pipe.send((len(results) + done / total) / len(calls)))
                )
        page = (path.parent / REPORT).read_bytes() if calls[0].command == "report" else b""
        pipe.send(Done(tuple(results), tuple(warned), page=page))
    except InputError as error:
        pipe.send(Done(problems=tuple(map(str, error.problems))))


class Job:
    """It reads the very workbook that the page offers for download, so the command that is shown repeats it."""

    def __init__(self, calls: Sequence[Call], draft: Draft) -> None:
        self.share: float | None = None  # of its steps that are done
        self._folder = TemporaryDirectory(prefix="foodweb-")
        path = Path(self._folder.name) / f"{draft.name}.xlsx"
        path.write_bytes(draft.workbook)
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(calls, path, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def poll(self) -> Done | None:
        try:
            while self._pipe.poll():
                if isinstance(message := self._pipe.recv(), Done):
                    return message
                self.share = message if message < 1 else None
        except (EOFError, OSError):
            return Done(problems=("The run stopped unexpectedly. The terminal may say why.",))
        return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
        self._folder.cleanup()
