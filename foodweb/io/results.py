"""A run's tables and its record, written without harm to anything that the user made."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.limits import read_bytes
from foodweb.io.sheets import is_untouched
from foodweb.io.table import ReadOptions
from foodweb.io.workbook import one_sheet, workbook_bytes
from foodweb.io.writer import csv_bytes, write_files
from foodweb.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_RECORD, _RECORD_SHEET = "run.json", "run"
_ELSEWHERE = "Give --out another name"


def input_hashes(inputs: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of each input file; a folder stands for the files in it."""
    return {str(path): digest for path in _input_files(inputs) if (digest := _hash(path))}


def check_out(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before the work is done, an `out` that results could not be written to."""
    out, place = Path(out), Place(str(out))
    try:
        if _is_among(out, _input_files(inputs)):
            raise refuse("this is an input, and would be overwritten", _ELSEWHERE, place)
        folder = out.parent if _is_workbook(out) else out
        existing = next((step for step in (folder, *folder.parents) if step.exists()), folder)
        if not existing.is_dir():
            raise refuse("this is a file, not a folder", _ELSEWHERE, Place(str(existing)))
        if not _is_workbook(out) and (out / "web.toml").exists():
            raise refuse("this folder holds a web, whose tables results could overwrite", _ELSEWHERE, place)
        record = out if _is_workbook(out) else out / _RECORD
        if record.exists() and _earlier_files(out) is None:
            raise InputError(_not_ours(record))
    except OSError as error:
        raise refuse(f"this cannot be written ({error.strerror})", _ELSEWHERE, place) from None


def write_results(
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    inputs: list[Path],
    record: Mapping[str, object],
    files: Mapping[str, bytes],
) -> None:
    """Write a folder of CSV files and `run.json`, or one workbook if `out` ends `.xlsx`.

    Only files that an earlier run wrote, and that are unchanged since, are replaced or removed.
    """
    out = Path(out)
    check_out(out, inputs)
    workbook = _is_workbook(out)
    folder = out.parent if workbook else out
    contents = {} if workbook else {f"{name}.csv": csv_bytes(_rows(table)) for name, table in tables.items()}
    contents |= files
    earlier = _earlier_files(out) or {}
    read = _input_files(inputs)
    _check_targets(folder, contents, earlier, read)

    left = {name: digest for name, digest in earlier.items() if name not in contents}
    left = {name: digest for name, digest in left.items() if (folder / name).is_file()}
    stale = [
        name
        for name, digest in left.items()
        if Path(name).name == name and _hash(folder / name) == digest and not _is_among(folder / name, read)
    ]
    kept = {name: digest for name, digest in left.items() if name not in stale}
    whole = {
        "program": "foodweb",
        "version": __version__,
        **record,
        "inputs": input_hashes(inputs),
        "outputs": [*(tables if workbook else ()), *contents],
        "output_hashes": {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()},
        "left_by_earlier_runs": kept,
    }
    if workbook:
        sheets = {name: _rows(table) for name, table in tables.items()}
        contents[out.name] = workbook_bytes({**sheets, _RECORD_SHEET: _record_rows(whole)})
    else:
        text = json.dumps(whole, indent=2, default=_plain, ensure_ascii=False) + "\n"
        contents[_RECORD] = text.encode(errors="replace")
    write_files(folder, contents, remove=stale)
    if kept:
        names = ", ".join(sorted({Path(name).parts[0] for name in kept}))
        warn(Problem(f"left from an earlier run, and no part of this one: {names}", place=Place(str(folder))))


def _check_targets(folder: Path, names: Iterable[str], earlier: Mapping[str, str], read: list[Path]) -> None:
    problems = Problems()
    for name in names:
        target = folder / name
        if _is_among(target, read):
            problems.add("this is an input, and would be overwritten", _ELSEWHERE, Place(str(target)))
        elif target.exists() and name not in earlier:
            problems.found.append(_not_ours(target))
        elif target.exists() and _hash(target) != earlier[name]:
            problems.add(
                "this file has been changed since foodweb wrote it, and would be overwritten",
                f"{_ELSEWHERE}, or move or delete the file",
                Place(str(target)),
            )
    problems.raise_any()


def _not_ours(path: Path) -> Problem:
    return Problem(
        "this exists and is not as an earlier run left it, so it will not be overwritten",
        f"{_ELSEWHERE}, or move or delete it",
        Place(str(path)),
    )


def _earlier_files(out: Path) -> dict[str, str] | None:
    """The hashes of the files that earlier runs wrote here, or None if there is no record of one."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):  # InputError is a ValueError
        if _is_workbook(out):
            data = read_bytes(out)
            rows = one_sheet(data, out.name, ReadOptions(sheet=_RECORD_SHEET), {"entry"}).rows
            if ("program", "", "foodweb") in rows and is_untouched(data):
                return {row[1]: row[2] for row in rows if row[0] in ("output_hashes", "left_by_earlier_runs")}
        else:
            record = json.loads(read_bytes(out / _RECORD))
            if record["program"] == "foodweb":
                return {**record["left_by_earlier_runs"], **record["output_hashes"]}
    return None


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


def _is_workbook(out: Path) -> bool:
    return out.suffix.lower() == ".xlsx"


def _input_files(inputs: Iterable[Path]) -> list[Path]:
    files: list[Path] = []
    for path in map(Path, inputs):
        files += sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    return files


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _hash(path: Path) -> str:
    """A file's SHA-256, or "" for what cannot be read again, such as a pipe."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""
