"""Stops glibc from handing a batch's memory back to the system, only to fault it in again for the next.

That costs a third of a Monte Carlo run. With another allocator this does nothing.
"""

from functools import cache

import numpy as np

from foodweb.processes.inputs import Array

_BYTES = 30_000_000  # under glibc's 32 MiB ceiling for blocks that it will take from the heap


@cache
def keep() -> Array:
    """Call while a batch's arrays are alive. The block is never touched, so it takes no real memory."""
    np.empty(_BYTES + 1_000_000, dtype=np.uint8)  # once this is freed, blocks of its size come from the heap
    return np.empty(_BYTES, dtype=np.uint8)  # which cannot shrink past this one
