"""What a terminal shows while a command works: nothing at first, then the time so far, and a bar if there are steps."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.5  # seconds before anything is shown
_task: dict[str, Any] = {}  # the description, steps completed and total, as keywords of rich's `add_task`
_finished = threading.Event()


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show a command's progress while the block runs, if standard error is a terminal."""
    _task.update(description=label, completed=0, total=None)
    _finished.clear()
    thread = threading.Thread(target=_show_progress, daemon=True)
    if sys.stderr.isatty():
        thread.start()
    try:
        yield
    finally:
        finish()
        if thread.is_alive():
            thread.join()


def finish() -> None:
    """End the display of progress. A command calls this if it goes on, but is no longer being waited for."""
    _finished.set()


def _show_progress() -> None:
    """Wait a little, and then redraw the bar until the command finishes. This runs in a thread of its own."""
    if _finished.wait(_PATIENCE):
        return
    from rich import progress
    from rich.console import Console

    columns = "{task.description}", progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    console = Console(stderr=True, soft_wrap=True)
    with progress.Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        bar.add_task(**_task)
        task = bar.tasks[0]
        task.start_time = bar.get_time() - _PATIENCE
        while not _finished.is_set():
            task.description, task.completed, task.total = _task.values()
            bar.refresh()
            _finished.wait(0.2)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show the block as a stage of the command. Yield a callback that takes the steps done and their total."""
    outer_stage = dict(_task)
    _task.update(description=label, completed=0, total=None)
    try:
        yield lambda done, total: _task.update(completed=done, total=total if done < total else None)
    finally:
        _task.update(outer_stage)
