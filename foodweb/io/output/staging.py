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

_PREFIX = ".foodweb-"
_LOCK = "lock"
_PLAN = "plan"
_DISPOSABLE = re.compile(rf"new\d+|{_LOCK}|{_PLAN}")  # all that a stage holds, other than earlier files


class Move(NamedTuple):
    """One step of a write, with paths from the folder that is written to."""

    name: str  # of the file that it concerns
    source: str
    target: str
    digest: str = ""  # of a new file


class Stage:
    """A hidden folder at `path`, and the moves planned for the folder that holds it. Names are within the latter."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.finished = False
        self._moves: list[Move] = []

    def discard(self, name: str) -> None:
        """Plan to move the file `name`, if it exists, into the stage, from where it can still be put back."""
        if os.path.lexists(self.path.parent / name):
            target = f"{self.path.name}/old{len(self._moves)}_{Path(name).name[-60:]}"
            self._moves.append(Move(name, name, target))

    def rename(self, name: str, new_name: str) -> None:
        """Plan to rename a file."""
        self._moves.append(Move(name, name, new_name))

    def add(self, name: str, content: bytes) -> None:
        """Write a new file into the stage, and plan to move it to `name`."""
        source = f"{self.path.name}/new{len(self._moves)}"
        (self.path.parent / source).write_bytes(content)
        self._moves.append(Move(name, source, name, hashlib.sha256(content).hexdigest()))

    def begin(self) -> list[Move]:
        """Save the plan and return its moves, for the caller to make in order. Until `finish`, they can be undone."""
        (self.path / _PLAN).write_text(json.dumps(self._moves))
        return self._moves

    def finish(self) -> None:
        """Mark the write as complete and delete its plan, so that nothing undoes it."""
        self.finished = True
        with suppress(OSError):
            (self.path / _PLAN).unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    """Make and lock a stage in `folder`. On leaving, remove it, and undo its moves unless it was finished."""
    while True:
        stage = Stage(Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder)))
        lock = None
        try:
            with suppress(FileNotFoundError):
                lock = (stage.path / _LOCK).open("ab")
            # Another run's sweep may have removed the stage in the instant before it was locked. If so, make another.
            if lock and _try_lock(lock) is not False and (stage.path / _LOCK).exists():
                yield stage
                return
        finally:
            _remove_stage(stage.path, lock, undo=not stage.finished)


def remove_abandoned_stages(folder: Path) -> None:
    """Undo and remove the stages in `folder` whose process is gone."""
    with suppress(OSError):
        for path in sorted(folder.glob(f"{_PREFIX}*")):
            with suppress(OSError):
                if path.is_dir() and not path.is_symlink():
                    with (path / _LOCK).open("ab") as lock:
                        if _try_lock(lock):
                            _remove_stage(path, lock, undo=True)


def _try_lock(lock: IO[bytes]) -> bool | None:
    """Try to lock a file until it is closed, and return True if that worked.

    Return False if another holds the lock, and None if the file system has no locks.
    """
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


def _remove_stage(stage: Path, lock: IO[bytes] | None, undo: bool) -> None:
    """Close a stage's lock and remove the stage, first taking back its moves if `undo` is set.

    If the earlier files in it cannot be put back, it stays and the next sweep tries again.
    """
    with suppress(OSError), lock or nullcontext():
        if undo:
            _undo(stage)
            _rescue_earlier_files(stage)
        shutil.rmtree(stage, ignore_errors=True)
    with suppress(OSError):  # Windows and NFS keep a file for as long as it is open
        if not any(path.name != _LOCK for path in stage.iterdir()):
            (stage / _LOCK).unlink(missing_ok=True)
            stage.rmdir()


def _undo(stage: Path) -> None:
    """Take back the moves of a stage's plan that were made. A file that was changed or made since is left alone."""
    try:
        moves = [Move(*map(str, move)) for move in json.loads((stage / _PLAN).read_bytes())]
    except (FileNotFoundError, ValueError, TypeError):
        return
    for move in reversed(moves):
        if not (is_inside(move.source) and is_inside(move.target)):
            continue
        source = stage.parent / move.source
        target = stage.parent / move.target
        was_made = os.path.lexists(target) and not os.path.lexists(source)
        if was_made and (not move.digest or file_hash(target) == move.digest):
            source.parent.mkdir(parents=True, exist_ok=True)
            target.replace(source)
    (stage / _PLAN).unlink()


def _rescue_earlier_files(stage: Path) -> None:
    """Move any earlier files that are left in a stage to a visible `recovered_` folder, with a warning."""
    files = [path for path in stage.iterdir() if not _DISPOSABLE.fullmatch(path.name)]
    if files:
        refuge = stage.with_name(f"recovered_{stage.name.removeprefix(_PREFIX)}")
        refuge.mkdir(exist_ok=True)
        for path in files:
            path.replace(refuge / path.name)
        message = "this holds earlier files that a run was replacing when it was killed"
        warn(Problem(message, "Take what you need, and delete it", Place(str(refuge))))


def is_inside(name: str) -> bool:
    """Return whether a path that was read from a file stays within its folder: it is relative, with no `..`."""
    return not Path(name).anchor and ".." not in Path(name).parts


def file_hash(path: Path) -> str:
    """Return a file's SHA-256, or "" if it is missing or cannot be read again, as a pipe cannot."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""
