"""A run's tables and its record, written without harm to anything that the user made."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.output.earlier_runs import (
    RECORD,
    RECORD_SHEET,
    EarlierRuns,
    command_of,
    is_workbook_name,
    read_record,
    record_path,
    top_name,
)
from foodweb.io.output.sheets import workbook_bytes
from foodweb.io.output.staging import file_hash, remove_abandoned_stages
from foodweb.io.output.writer import csv_bytes, write_files
from foodweb.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_ELSEWHERE = "Give --out another name"


class Written(NamedTuple):
    """The places that a write touched, other than `out` itself, for a command to tell the user of."""

    beside: list[Path]  # the files that go with a workbook
    folders: dict[str, Path]  # where each subfolder went, by the name that was asked for
    renamed: dict[Path, Path]  # other commands' files that made way


def input_hashes(*inputs: object) -> dict[Path, str]:
    """Return the SHA-256 of each input that is a file, by its path."""
    paths = (Path(source).expanduser() for source in inputs if isinstance(source, str | Path))
    return {path: digest for path in paths if (digest := file_hash(path))}


def check_out(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before the work is done, an `out` that results could not be written to."""
    place = Place(str(out))
    out = Path(out)
    try:
        if _is_among(out, inputs):
            raise refuse("this is an input, and would be overwritten", _ELSEWHERE, place)
        folder = record_path(out).parent
        nearest_existing = next((path for path in (folder, *folder.parents) if path.exists()), folder)
        if not nearest_existing.is_dir():
            raise refuse("this is a file, not a folder", _ELSEWHERE, Place(str(nearest_existing)))
        if not is_workbook_name(out) and (out / "web.toml").exists():
            raise refuse("this folder holds a web, whose tables results could overwrite", _ELSEWHERE, place)
        record = record_path(out)
        if record.exists() and read_record(record) is None:
            raise InputError(_not_ours(record))
    except OSError as error:
        raise refuse(f"this cannot be written ({error.strerror})", _ELSEWHERE, place) from None


def write_results(
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    inputs: Mapping[Path, str],
    record: Mapping[str, object],
    files: Mapping[str, bytes],
) -> Written:
    """Write a folder of CSV files and `run.json`, or one workbook if `out` ends `.xlsx`.

    `inputs` has the hash of each input file, `record` the run's own entries for its record, and `files` the content
    of anything that is not a table. Only files that the same command wrote, and that are unchanged since, are
    replaced or removed. Another command's are renamed if they are in the way.
    """
    is_workbook = is_workbook_name(out)
    folder = record_path(out).parent
    remove_abandoned_stages(folder)  # first, since a killed run may have taken the record away
    check_out(out, inputs)
    earlier = EarlierRuns(out, command_of(record), lambda path: _is_among(path, inputs))
    saved_names = {name: _name_beside_workbook(out, name, files, earlier) if is_workbook else name for name in files}
    contents = {} if is_workbook else {f"{name}.csv": csv_bytes(_rows(table)) for name, table in tables.items()}
    contents |= {saved_names[name]: content for name, content in files.items()}
    _obstacles(contents, earlier).raise_any()
    stale, new_names, left = earlier.make_way(contents)
    full_record = {
        "program": "foodweb",
        "version": __version__,
        **record,
        "inputs": {str(path): digest for path, digest in inputs.items()},
        "outputs": [*tables, *contents] if is_workbook else [*contents],
        "output_hashes": {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()},
        "left_by_earlier_runs": left,
    }
    if is_workbook:
        contents[out.name] = _workbook_with_record(tables, full_record)
    else:
        contents[RECORD] = _record_json(full_record)
    write_files(folder, contents, stale, new_names)
    if left:
        left_names = ", ".join(sorted(set(map(top_name, left))))
        warn(Problem(f"left from an earlier run, and no part of this one: {left_names}", place=Place(str(folder))))
    return Written(
        beside=[folder / name for name in saved_names.values() if is_workbook and "/" not in name],
        folders={top_name(name): folder / top_name(saved) for name, saved in saved_names.items() if "/" in name},
        renamed={folder / top_name(old): folder / top_name(new) for old, new in new_names.items()},
    )


def _workbook_with_record(tables: Mapping[str, pd.DataFrame], record: Mapping[str, object]) -> bytes:
    """Return the content of a workbook with a sheet for each table, and one more for the run's record."""
    sheets = {name: _rows(table) for name, table in tables.items()}
    return workbook_bytes({**sheets, RECORD_SHEET: _record_rows(record)})


def _record_json(record: Mapping[str, object]) -> bytes:
    """Return a run's record as the content of `run.json`."""
    text = json.dumps(record, indent=2, default=_for_json, ensure_ascii=False) + "\n"
    return text.encode(errors="replace")


def _name_beside_workbook(out: Path, name: str, all_names: Iterable[str], earlier: EarlierRuns) -> str:
    """Return the name under which a file is saved next to the workbook `out`: with the workbook's stem in front.

    A file in a subfolder keeps its name if the subfolder is free, or is an earlier run's and can be replaced.
    """
    if "/" in name:
        subfolder = top_name(name)
        path = out.parent / subfolder
        is_free = not path.exists() or (path.is_dir() and not any(path.iterdir()))
        in_subfolder = [other for other in all_names if top_name(other) == subfolder]
        if is_free or (earlier.wrote(subfolder) and not _obstacles(in_subfolder, earlier)):
            return name
    return f"{out.stem}_{name}"


def _obstacles(names: Iterable[str], earlier: EarlierRuns) -> Problems:
    """Return a problem for each of these files that must not be overwritten: an input, a user's, or an edited one."""
    problems = Problems()
    for name in names:
        target = earlier.folder / name
        if earlier.is_input(target):
            problems.add("this is an input, and would be overwritten", _ELSEWHERE, Place(str(target)))
        elif target.exists() and name not in earlier.files:
            problems.collected.append(_not_ours(target))
        elif target.exists() and not earlier.files[name].unchanged:
            problems.add(
                "this file has been changed since foodweb wrote it, and would be overwritten",
                f"{_ELSEWHERE}, or move or delete the file",
                Place(str(target)),
            )
    return problems


def _not_ours(path: Path) -> Problem:
    """Return the problem of a file that is in the way, and that no earlier run's record accounts for."""
    return Problem(
        "this exists and is not as an earlier run left it, so it will not be overwritten",
        f"{_ELSEWHERE}, or move or delete it",
        Place(str(path)),
    )


def _record_rows(record: Mapping[str, object]) -> list[Sequence[object]]:
    """Return a run's record as the rows of a sheet: one for each entry, or for each name in an entry that has names."""
    rows: list[Sequence[object]] = [("entry", "name", "value")]
    for entry, content in record.items():
        values = content if isinstance(content, Mapping) else {"": content}
        for name, value in values.items():
            fits_a_cell = value is None or isinstance(value, str | float)  # an int may not: a long seed loses digits
            rows.append((entry, name, value if fits_a_cell else json.dumps(value, default=_for_json)))
    return rows


def _rows(table: pd.DataFrame) -> list[Sequence[object]]:
    """Return a DataFrame as rows of Python values, with its header first."""
    columns = [values.tolist() for _, values in table.items()]
    return [[str(name) for name in table.columns], *zip(*columns, strict=True)]


def _for_json(value: Any) -> object:
    """Convert a value that JSON has no form for: numpy's to Python's own, and any other to text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """Return whether `path` is the same existing file as any of `others`, under whatever name."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)
