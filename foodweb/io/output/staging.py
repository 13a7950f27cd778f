"""The hidden folder in which a write is prepared, and from which it is undone, even after a kill.

It holds the new files, the old ones that they displace, a plan of the moves while those are under way, and a lock
that the system lets go of when the process ends.
"""

import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, NamedTuple

from foodweb.errors import Place, Problem, warn

_PREFIX, _LOCK, _PLAN = ".foodweb-", "lock", "plan"
_DISPOSABLE = re.compile(rf"new\d+|{_LOCK}|{_PLAN}")


class Move(NamedTuple):
    """One step of a write, with paths from the folder that is written to."""

    name: str  # of the file that it concerns
    source: str
    target: str
    digest: str = ""  # of a new file


class Stage:
    def __init__(self, path: Path) -> None:
        self.path, self.finished = path, False
        self._moves: list[Move] = []

    def discard(self, name: str) -> None:
        if os.path.lexists(self.path.parent / name):
            self._moves.append(Move(name, name, f"{self.path.name}/old{len(self._moves)}_{Path(name).name[-60:]}"))

    def rename(self, name: str, other: str) -> None:
        self._moves.append(Move(name, name, other))

    def add(self, name: str, data: bytes) -> None:
        source = f"{self.path.name}/new{len(self._moves)}"
        (self.path.parent / source).write_bytes(data)
        self._moves.append(Move(name, source, name, hashlib.sha256(data).hexdigest()))

    def begin(self) -> list[Move]:
        """The moves to make, in order. Until `finish`, they can be undone."""
        (self.path / _PLAN).write_text(json.dumps(self._moves))
        return self._moves

    def finish(self) -> None:
        self.finished = True
        with suppress(OSError):
            (self.path / _PLAN).unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    """A stage in `folder`, whose moves are undone unless it is finished."""
    while True:
        stage, lock = Stage(Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))), None
        try:
            with suppress(FileNotFoundError):
                lock = (stage.path / _LOCK).open("ab")
            # Another run's sweep may have taken it in the instant before it was locked.
            if lock and _take(lock) is not False and (stage.path / _LOCK).exists():
                yield stage
                return
        finally:
            _clear(stage.path, lock, undo=not stage.finished)


def sweep(folder: Path) -> None:
    """Undo and remove the stages in `folder` whose process is gone."""
    with suppress(OSError):
        for path in sorted(folder.glob(f"{_PREFIX}*")):
            with suppress(OSError):
                if path.is_dir() and not path.is_symlink():
                    with (path / _LOCK).open("ab") as lock:
                        if _take(lock):
                            _clear(path, lock, undo=True)


def _take(lock: IO[bytes]) -> bool | None:
    """Lock a file until it is closed. False if it is held; None if the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


def _clear(stage: Path, lock: IO[bytes] | None, undo: bool) -> None:
    """Remove a stage. If the earlier files in it cannot be put back, it stays and the next sweep tries again."""
    with suppress(OSError), lock or nullcontext():
        if undo:
            _undo(stage)
            _rescue(stage)
        shutil.rmtree(stage, ignore_errors=True)
    with suppress(OSError):  # Windows and NFS keep a file for as long as it is open
        if not any(path.name != _LOCK for path in stage.iterdir()):
            (stage / _LOCK).unlink(missing_ok=True)
            stage.rmdir()


def _undo(stage: Path) -> None:
    """Take back the moves that were made. A file that has been changed or made since is left alone."""
    try:
        moves = [Move(*map(str, move)) for move in json.loads((stage / _PLAN).read_bytes())]
    except (FileNotFoundError, ValueError, TypeError):
        return
    for move in reversed(moves):
        source, target = stage.parent / move.source, stage.parent / move.target
        made = is_inside(move.source) and is_inside(move.target) and os.path.lexists(target)
        if made and not os.path.lexists(source) and (not move.digest or file_hash(target) == move.digest):
            source.parent.mkdir(parents=True, exist_ok=True)
            target.replace(source)
    (stage / _PLAN).unlink()


def _rescue(stage: Path) -> None:
    """Bring into view the earlier files that have no place to go back to."""
    if files := [path for path in stage.iterdir() if not _DISPOSABLE.fullmatch(path.name)]:
        refuge = stage.with_name(f"recovered_{stage.name.removeprefix(_PREFIX)}")
        refuge.mkdir(exist_ok=True)
        for path in files:
            path.replace(refuge / path.name)
        message = "this holds earlier files that a run was replacing when it was killed"
        warn(Problem(message, "Take what you need, and delete it", Place(str(refuge))))


def is_inside(name: str) -> bool:
    """Whether a name that was read from a file stays within its folder."""
    return not Path(name).anchor and ".." not in Path(name).parts


def file_hash(path: Path) -> str:
    """A file's SHA-256, or "" for what cannot be read again, such as a pipe."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""
