"""Stops glibc from handing a run's memory back to the system, only to fault it in again for the next.

`keep` holds on to memory for good, so it is only for processes that are foodweb's own: its commands and its workers.
With another allocator, none of this has any effect.
"""

from typing import Any

_BYTES = 30_000_000  # under glibc's 32 MiB ceiling for blocks that it will take from the heap
_SMALL, _LARGE = 50_000, 3_000_000  # values in one array: too few to matter, and too many to hold on to
_pins: dict[int, Any] = {}  # the one pin, by the size of the run that it is for; empty in another's process


def claim() -> None:
    """Declare that this process is foodweb's own, which lets `keep` hold on to memory in it."""
    _pins.setdefault(0, None)


def keep(size: int, total: int) -> None:
    """Pin the top of the heap, so that the next run can use this run's memory again.

    Call it while the run's `total` values, in arrays of up to `size`, are alive. An untouched pin takes no memory.
    """
    if _pins and _SMALL < size < _LARGE and total > max(_pins):
        import numpy as np

        np.empty(_BYTES + 1_000_000, dtype=np.uint8)  # once this is freed, blocks of its size come from the heap
        pin = np.empty(_BYTES, dtype=np.uint8)  # which cannot shrink past this one
        _pins.clear()
        _pins[total] = pin


def topmost(arrays: list[Any]) -> Any:
    """Return the array that lies highest in memory.

    While it is held, the memory below it is used again, not handed back to the system.
    """
    return max(arrays, key=lambda array: array.__array_interface__["data"][0], default=None)
