"""What earlier runs wrote in a place, which command each file belongs to, and how it makes way for a new run.

The last run's record is `run.json`, or the workbook itself. Other commands' records stand beside it, renamed as
their files are but never rewritten: a renamed file is known by its name and its hash.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from foodweb.io.output.sheets import is_untouched
from foodweb.io.output.staging import file_hash, is_inside
from foodweb.io.table import ReadOptions
from foodweb.io.tables.limits import read_bytes
from foodweb.io.tables.workbook import one_sheet

RECORD, RECORD_SHEET = "run.json", "run"
_UNKNOWN = "earlier_run"  # stands for the command of a file that a record lists only as left


class Record(NamedTuple):
    command: str
    arguments: list[str]
    outputs: dict[str, str]  # hashes by name
    left: dict[str, str]


class File(NamedTuple):
    command: str
    digest: str  # as it was written
    unchanged: bool


def is_workbook_name(out: Path) -> bool:
    return out.suffix.lower() == ".xlsx"


def record_path(out: Path) -> Path:
    return out if is_workbook_name(out) else out / RECORD


def top(name: str) -> str:
    """A file's name or, if it lies in a subfolder, the subfolder's."""
    return name.partition("/")[0]


def command_of(record: Mapping[str, Any]) -> str:
    return re.sub(r"\W", "_", str((record.get("arguments") or ["python"])[0]))


def read_record(path: Path) -> Record | None:
    """None if this is not a run's record, or is a workbook that has been edited."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):  # InputError is a ValueError
        data = read_bytes(path)
        record = _from_sheet(data, path.name) if is_workbook_name(path) else json.loads(data)
        if record["program"] == "foodweb":
            arguments = list(map(str, record.get("arguments") or ()))
            outputs, left = {**record["output_hashes"]}, {**record["left_by_earlier_runs"]}
            return Record(command_of(record), arguments, outputs, left)
    return None


def _from_sheet(data: bytes, source: str) -> dict[str, Any]:
    rows = one_sheet(data, source, ReadOptions(sheet=RECORD_SHEET), {"entry"}).rows if is_untouched(data) else ()
    record: dict[str, Any] = {entry: value for entry, name, value in rows if not name}
    for hashes in ("output_hashes", "left_by_earlier_runs"):
        record[hashes] = {name: value for entry, name, value in rows if entry == hashes}
    return record | {"arguments": json.loads(record.get("arguments", "[]"))}


class Earlier:
    """The files that earlier runs wrote to `out` and that are still there, as `command` finds them."""

    def __init__(self, out: Path, command: str, is_input: Callable[[Path], bool]) -> None:
        path = record_path(out)
        self.folder, self.record, self.command, self.is_input = path.parent, path.name, command, is_input
        self._present: list[str] = []
        with suppress(OSError):
            self._present = sorted(entry.name for entry in self.folder.iterdir())
        self.records = {
            name: record
            for name in (*self._asides(self.record, r"\w+"), self.record)
            if (self.folder / name).is_file() and (record := read_record(self.folder / name))
            if name == self.record or self._was_set_aside(name, record)
        }
        found = [
            claim
            for record in self.records.values()
            for owner, hashes in ((record.command, record.outputs), (_UNKNOWN, record.left))
            for name, digest in hashes.items()
            if is_inside(name) and (claim := self._find(name, digest, owner))
        ]
        # Of several claims on a name the last holds: one that fits, names a command, and protects the file.
        found.sort(key=lambda claim: (claim[1].unchanged, claim[1].command != _UNKNOWN, claim[1].command != command))
        self.files = dict(found)

    def wrote(self, subfolder: str) -> bool:
        return any(top(name) == subfolder for name in self.files)

    def make_way(self, names: Collection[str]) -> tuple[list[str], dict[str, str], dict[str, str]]:
        """For a run that writes `names`: the files to delete, those to rename, and the hashes of those it leaves."""
        tops = {self.record, *map(top, names)}
        if is_workbook_name(Path(self.record)) and self.record in self.records:  # its plots go with it
            tops |= {name for name in self.records[self.record].outputs if "/" not in name}
        records = {name: File(record.command, "", True) for name, record in self.records.items()}
        stale, rename, kept = [], {}, {}
        for name, file in (self.files | records).items():
            if file.unchanged and not self.is_input(self.folder / name):
                if file.command == self.command and ("/" not in name or top(name) in tops):  # a web stays whole
                    stale.append(name)
                    continue
                if top(name) in tops:
                    rename[name] = self._free_name(name, file.command)
            if file.command in (self.command, _UNKNOWN) and name not in records:
                kept[rename.get(name, name)] = file.digest
        return stale, rename, kept

    def _was_set_aside(self, name: str, record: Record) -> bool:
        """A workbook that was asked for under such a name is a result of its own."""
        asked = any(argument.endswith(name) for argument in record.arguments) and is_workbook_name(Path(name))
        return name in self._asides(self.record, record.command) and not asked

    def _find(self, name: str, digest: str, command: str) -> tuple[str, File] | None:
        for place in (*self._asides(name, command), name):
            if file_hash(self.folder / place) == digest:
                return place, File(command, digest, True)
        return (name, File(command, digest, False)) if (self.folder / name).is_file() else None

    def _asides(self, name: str, command: str) -> list[str]:
        """The names here that `name` could have been given to make way."""
        stem, ending, rest = _parts(name)
        pattern = re.compile(rf"{re.escape(stem)}_from_{command}(?:_\d+)?{re.escape(ending)}")
        return [entry + rest for entry in self._present if pattern.fullmatch(entry)]

    def _free_name(self, name: str, command: str) -> str:
        stem, ending, rest = _parts(name)
        tried = (f"{stem}_from_{command}{f'_{number}' * (number > 1)}{ending}" for number in count(1))
        return next(entry for entry in tried if not os.path.lexists(self.folder / entry)) + rest


def _parts(name: str) -> tuple[str, str, str]:
    """What stands before a mark of origin, the ending after it, and the path below it in a subfolder."""
    ending = "" if "/" in name else Path(name).suffix
    return top(name).removesuffix(ending), ending, name.removeprefix(top(name))
