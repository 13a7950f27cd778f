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
    Earlier,
    command_of,
    is_workbook_name,
    read_record,
    record_path,
    top,
)
from foodweb.io.output.sheets import workbook_bytes
from foodweb.io.output.staging import file_hash, sweep
from foodweb.io.output.writer import csv_bytes, write_files
from foodweb.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_ELSEWHERE = "Give --out another name"


class Written(NamedTuple):
    """What the name of `out` does not tell."""

    beside: list[Path]  # the files that go with a workbook
    folders: dict[str, Path]  # where each subfolder went, by the name that was asked for
    renamed: dict[Path, Path]  # other commands' files that made way


def input_hashes(*inputs: object) -> dict[Path, str]:
    """The SHA-256 of each input that is a file."""
    paths = (Path(one).expanduser() for one in inputs if isinstance(one, str | Path))
    return {path: digest for path in paths if (digest := file_hash(path))}


def check_out(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before the work is done, an `out` that results could not be written to."""
    out, place = Path(out), Place(str(out))
    try:
        if _is_among(out, inputs):
            raise refuse("this is an input, and would be overwritten", _ELSEWHERE, place)
        folder = record_path(out).parent
        existing = next((step for step in (folder, *folder.parents) if step.exists()), folder)
        if not existing.is_dir():
            raise refuse("this is a file, not a folder", _ELSEWHERE, Place(str(existing)))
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

    Only files that the same command wrote, and that are unchanged since, are replaced or removed.
    Another command's are renamed if they are in the way.
    """
    workbook, folder = is_workbook_name(out), record_path(out).parent
    sweep(folder)  # first, since a killed run may have taken the record away
    check_out(out, inputs)
    earlier = Earlier(out, command_of(record), lambda path: _is_among(path, inputs))
    names = {name: _beside(out, name, files, earlier) if workbook else name for name in files}
    contents = {} if workbook else {f"{name}.csv": csv_bytes(_rows(table)) for name, table in tables.items()}
    contents |= {names[name]: data for name, data in files.items()}
    _obstacles(contents, earlier).raise_any()
    stale, rename, kept = earlier.make_way(contents)
    whole = {
        "program": "foodweb",
        "version": __version__,
        **record,
        "inputs": {str(path): digest for path, digest in inputs.items()},
        "outputs": [*(tables if workbook else ()), *contents],
        "output_hashes": {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()},
        "left_by_earlier_runs": kept,
    }
    if workbook:
        sheets = {name: _rows(table) for name, table in tables.items()}
        contents[out.name] = workbook_bytes({**sheets, RECORD_SHEET: _record_rows(whole)})
    else:
        text = json.dumps(whole, indent=2, default=_plain, ensure_ascii=False) + "\n"
        contents[RECORD] = text.encode(errors="replace")
    write_files(folder, contents, stale, rename)
    if kept:
        left = ", ".join(sorted(set(map(top, kept))))
        warn(Problem(f"left from an earlier run, and no part of this one: {left}", place=Place(str(folder))))
    return Written(
        [folder / name for name in names.values() if workbook and "/" not in name],
        {top(name): folder / top(given) for name, given in names.items() if "/" in name},
        {folder / top(name): folder / top(other) for name, other in rename.items()},
    )


def _beside(out: Path, name: str, files: Iterable[str], earlier: Earlier) -> str:
    """A file goes under its workbook's name. So does a subfolder, if its own is taken."""
    if "/" in name:
        path = out.parent / top(name)
        free = not path.exists() or (path.is_dir() and not any(path.iterdir()))
        fellows = [other for other in files if top(other) == top(name)]
        if free or (earlier.wrote(top(name)) and not _obstacles(fellows, earlier)):
            return name
    return f"{out.stem}_{name}"


def _obstacles(names: Iterable[str], earlier: Earlier) -> Problems:
    problems = Problems()
    for name in names:
        target = earlier.folder / name
        if earlier.is_input(target):
            problems.add("this is an input, and would be overwritten", _ELSEWHERE, Place(str(target)))
        elif target.exists() and name not in earlier.files:
            problems.found.append(_not_ours(target))
        elif target.exists() and not earlier.files[name].unchanged:
            problems.add(
                "this file has been changed since foodweb wrote it, and would be overwritten",
                f"{_ELSEWHERE}, or move or delete the file",
                Place(str(target)),
            )
    return problems


def _not_ours(path: Path) -> Problem:
    return Problem(
        "this exists and is not as an earlier run left it, so it will not be overwritten",
        f"{_ELSEWHERE}, or move or delete it",
        Place(str(path)),
    )


def _record_rows(record: Mapping[str, object]) -> list[Sequence[object]]:
    rows: list[Sequence[object]] = [("entry", "name", "value")]
    for entry, content in record.items():
        for name, value in content.items() if isinstance(content, Mapping) else [("", content)]:
            plain = value is None or isinstance(value, str | float)  # a long seed would lose digits
            rows.append((entry, name, value if plain else json.dumps(value, default=_plain)))
    return rows


def _rows(table: pd.DataFrame) -> list[Sequence[object]]:
    columns = [values.tolist() for _, values in table.items()]
    return [[str(name) for name in table.columns], *zip(*columns, strict=True)]


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)
