"""What earlier runs wrote in a place, which command each file belongs to, and how it makes way for a new run.

The last run's record is `run.json`, or the workbook itself. Other commands' records stand beside it, renamed as
their files are but never rewritten: a renamed file is known by its name and its hash.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from foodweb.io.output.sheets import is_untouched
from foodweb.io.output.staging import file_hash, is_inside
from foodweb.io.table import ReadOptions
from foodweb.io.tables.limits import read_bytes
from foodweb.io.tables.workbook import one_sheet

RECORD = "run.json"
RECORD_SHEET = "run"
_UNKNOWN = "earlier_run"  # stands for the command of a file that a record lists only as left


class Record(NamedTuple):
    """What a run's record says of its command and its files."""

    command: str
    arguments: list[str]
    outputs: dict[str, str]  # hashes by name
    left: dict[str, str]  # the same, of the files that it left from earlier runs


class File(NamedTuple):
    """A file that an earlier run wrote, with the command that wrote it."""

    command: str
    digest: str  # as it was written
    unchanged: bool


def is_workbook_name(out: Path) -> bool:
    return out.suffix.lower() == ".xlsx"


def record_path(out: Path) -> Path:
    """Return the file that holds the record of a run written to `out`: the workbook itself, or `run.json`."""
    return out if is_workbook_name(out) else out / RECORD


def top_name(name: str) -> str:
    """Return a file's name or, if it lies in a subfolder, the subfolder's: `web/diet.csv` gives `web`."""
    return name.partition("/")[0]


def command_of(record: Mapping[str, Any]) -> str:
    """Return the command that a record is of, in a form fit for a file's name. With no arguments it is `python`."""
    arguments = record.get("arguments") or ["python"]
    return re.sub(r"\W", "_", str(arguments[0]))


def read_record(path: Path) -> Record | None:
    """Read a run's record. Return None if the file is no such record, or is a workbook that has been edited."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):  # InputError is a ValueError
        content = read_bytes(path)
        record = _read_record_sheet(content, path.name) if is_workbook_name(path) else json.loads(content)
        if record["program"] == "foodweb":
            arguments = list(map(str, record.get("arguments") or ()))
            outputs = {**record["output_hashes"]}
            left = {**record["left_by_earlier_runs"]}
            return Record(command_of(record), arguments, outputs, left)
    return None


def _read_record_sheet(content: bytes, source: str) -> dict[str, Any]:
    """Return the record in a workbook's `run` sheet, in the form of `run.json`. An edited one has no `program`."""
    rows = one_sheet(content, source, ReadOptions(sheet=RECORD_SHEET), {"entry"}).rows if is_untouched(content) else ()
    record: dict[str, Any] = {entry: value for entry, name, value in rows if not name}
    for hashes_entry in ("output_hashes", "left_by_earlier_runs"):
        record[hashes_entry] = {name: value for entry, name, value in rows if entry == hashes_entry}
    return record | {"arguments": json.loads(record.get("arguments", "[]"))}


class EarlierRuns:
    """The files that earlier runs wrote to `out` and that are still there, as a new run of `command` finds them.

    Attributes:
        folder: The folder that is written to.
        record_name: The name of the new run's record in it.
        command: The new run's command.
        is_input: Says whether a path is one of the new run's inputs.
        records: The earlier runs' records, by file name.
        files: The files that those records list, by their present names.
    """

    def __init__(self, out: Path, command: str, is_input: Callable[[Path], bool]) -> None:
        path = record_path(out)
        self.folder = path.parent
        self.record_name = path.name
        self.command = command
        self.is_input = is_input
        self._present_names: list[str] = []
        with suppress(OSError):
            self._present_names = sorted(child.name for child in self.folder.iterdir())
        self.records = self._read_records()
        self.files = self._find_files()

    def wrote(self, subfolder: str) -> bool:
        """Return whether an earlier run wrote any file that is in this subfolder."""
        return any(top_name(name) == subfolder for name in self.files)

    def make_way(self, names: Collection[str]) -> tuple[list[str], dict[str, str], dict[str, str]]:
        """Decide what becomes of the earlier files when the new run writes `names`. Nothing is moved yet.

        Return the files to delete, the new names of those to rename, and the hashes of those that the new record
        must list as left. A file that was edited, or is an input, is neither deleted nor renamed.
        """
        claimed = {self.record_name, *map(top_name, names)}
        if is_workbook_name(Path(self.record_name)) and self.record_name in self.records:  # its plots go with it
            claimed |= {name for name in self.records[self.record_name].outputs if "/" not in name}
        record_files = {name: File(record.command, "", unchanged=True) for name, record in self.records.items()}
        stale, new_names, left = [], {}, {}
        for name, file in (self.files | record_files).items():
            if file.unchanged and not self.is_input(self.folder / name):
                is_in_the_way = top_name(name) in claimed
                # A subfolder that is not written again, such as a saved web, stays whole.
                if file.command == self.command and ("/" not in name or is_in_the_way):
                    stale.append(name)
                    continue
                if is_in_the_way:
                    new_names[name] = self._free_name(name, file.command)
            if file.command in (self.command, _UNKNOWN) and name not in record_files:
                left[new_names.get(name, name)] = file.digest
        return stale, new_names, left

    def _read_records(self) -> dict[str, Record]:
        """Return, by file name, the records that were renamed to make way, and then the last run's."""
        records = {}
        for name in (*self._set_aside_names(self.record_name, r"\w+"), self.record_name):
            path = self.folder / name
            record = read_record(path) if path.is_file() else None
            if record and (name == self.record_name or self._was_set_aside(name, record)):
                records[name] = record
        return records

    def _find_files(self) -> dict[str, File]:
        """Return the files that the earlier records list and that still exist, by their present names."""
        claims = []
        for record in self.records.values():
            for command, hashes in ((record.command, record.outputs), (_UNKNOWN, record.left)):
                for name, digest in hashes.items():
                    claim = self._locate(name, digest, command) if is_inside(name) else None
                    if claim:
                        claims.append(claim)

        def strength(claim: tuple[str, File]) -> tuple[bool, bool, bool]:
            """Rank a claim on a file: its hash fits, it names a command, and that command protects it from this run."""
            _, file = claim
            return file.unchanged, file.command != _UNKNOWN, file.command != self.command

        return dict(sorted(claims, key=strength))  # of several claims on one name, the last holds

    def _was_set_aside(self, name: str, record: Record) -> bool:
        """Return whether the record in the file `name` got that name by making way for another command.

        A workbook that the user asked for under such a name is a result of its own.
        """
        was_asked_for = any(argument.endswith(name) for argument in record.arguments) and is_workbook_name(Path(name))
        return name in self._set_aside_names(self.record_name, record.command) and not was_asked_for

    def _locate(self, name: str, digest: str, command: str) -> tuple[str, File] | None:
        """Return the present name and state of a file that `command` wrote as `name`, or None if it is gone."""
        for candidate in (*self._set_aside_names(name, command), name):
            if file_hash(self.folder / candidate) == digest:
                return candidate, File(command, digest, unchanged=True)
        if (self.folder / name).is_file():
            return name, File(command, digest, unchanged=False)
        return None

    def _set_aside_names(self, name: str, command_pattern: str) -> list[str]:
        """Return the names in the folder that `name` could have been given to make way, as `tmf_from_run_2.csv`."""
        stem, ending, subpath = _split_name(name)
        pattern = re.compile(rf"{re.escape(stem)}_from_{command_pattern}(?:_\d+)?{re.escape(ending)}")
        return [present + subpath for present in self._present_names if pattern.fullmatch(present)]

    def _free_name(self, name: str, command: str) -> str:
        """Return an unused name for a file of `command` that must make way: `tmf_from_run.csv`, or that with `_2`."""
        stem, ending, subpath = _split_name(name)
        candidate = f"{stem}_from_{command}{ending}"
        number = 1
        while os.path.lexists(self.folder / candidate):
            number += 1
            candidate = f"{stem}_from_{command}_{number}{ending}"
        return candidate + subpath


def _split_name(name: str) -> tuple[str, str, str]:
    """Split a file's name into a stem, to which `_from_COMMAND` can be added, an ending, and a path in a subfolder.

    `tmf.csv` gives `("tmf", ".csv", "")`, and `web/diet.csv` gives `("web", "", "/diet.csv")`.
    """
    ending = "" if "/" in name else Path(name).suffix
    return top_name(name).removesuffix(ending), ending, name.removeprefix(top_name(name))
