"""Work that runs beside the page, so that the page goes on answering, and of which only the latest counts."""

import asyncio
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from shiny import reactive

_Result = TypeVar("_Result")


class Latest(Generic[_Result]):
    """A function that runs in a thread, one call at a time, and of whose results only the latest is given."""

    def __init__(self, work: Callable[..., _Result]) -> None:
        self._latest_number = 0
        self._started = reactive.Value(0)  # the same number, for reactive readers

        @reactive.extended_task
        async def task(number: int, *arguments: Any) -> tuple[int, _Result | None]:
            """Return a call's number with its result, or with None if a later call has overtaken it."""
            if number != self._latest_number:
                return number, None
            return number, await asyncio.to_thread(work, *arguments)

        self._task = task

    def start(self, *arguments: Any) -> None:
        """Queue a call, which waits for any that is running. It is passed over if another is queued meanwhile."""
        self._latest_number += 1
        self._started.set(self._latest_number)
        self._task(self._latest_number, *arguments)

    def result(self) -> _Result | None:
        """Return the result of the latest call, or None until that has ended."""
        if self._task.status() not in ("success", "error"):
            return None
        number, result = self._task.result()
        return result if number == self._started() else None
