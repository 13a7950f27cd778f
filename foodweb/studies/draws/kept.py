"""The first draws of a study, which are needed again once their range is known."""

import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from foodweb.errors import refuse
from foodweb.processes.inputs import Array

_IN_MEMORY = 16_000_000  # values; any more wait in a temporary file
_BYTES_PER_VALUE = 8


class Kept:
    """A store of (output, draw) arrays, which gives them back once, in order."""

    def __init__(self) -> None:
        self.draws = 0
        self._pieces: list[Array] = []
        self._file: IO[bytes] | None = None
        self._shapes_in_file: list[tuple[int, ...]] = []

    def add(self, values: Array) -> None:
        """Store an (output, draw) array: in memory while there is room, and after that in a temporary file."""
        self.draws += values.shape[1]
        if self.draws * len(values) <= _IN_MEMORY:
            self._pieces.append(values)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - `drain` closes it
            self._file.write(np.ascontiguousarray(values).data)
        except OSError as error:
            mend = "Free some space, set TMPDIR to another folder, or name one chemical or group"
            raise refuse(f"the draws cannot wait in a temporary file ({error.strerror})", mend) from None
        self._shapes_in_file.append(values.shape)

    def drain(self) -> Iterator[Array]:
        """Yield the stored arrays in order, and free their memory and the file as they go."""
        while self._pieces:
            yield self._pieces.pop(0)
        if self._file:
            with self._file as file:
                file.seek(0)
                for shape in self._shapes_in_file:
                    yield np.frombuffer(file.read(_BYTES_PER_VALUE * int(np.prod(shape)))).reshape(shape)
