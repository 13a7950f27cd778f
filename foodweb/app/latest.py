"""Work that runs beside the page, so that the page goes on answering, and of which only the latest counts."""

import asyncio
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from shiny import reactive

_Result = TypeVar("_Result")


class Latest(Generic[_Result]):
    def __init__(self, work: Callable[..., _Result]) -> None:
        self._count = 0
        self._started = reactive.Value(0)

        @reactive.extended_task
        async def task(number: int, *arguments: Any) -> tuple[int, _Result | None]:
            return number, await asyncio.to_thread(work, *arguments) if number == self._count else None

        self._task = task

    def start(self, *arguments: Any) -> None:
        """It waits for any that is running. Those that are overtaken meanwhile are passed over."""
        self._count += 1
        self._started.set(self._count)
        self._task(self._count, *arguments)

    def result(self) -> _Result | None:
        """None until the latest has ended."""
        if self._task.status() not in ("success", "error"):
            return None
        number, result = self._task.result()
        return result if number == self._started() else None
