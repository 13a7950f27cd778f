"""CSV bytes, and writing files all together or not at all."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import MappingProxyType

from foodweb.errors import Place, refuse
from foodweb.io.formula_guard import guard
from foodweb.io.output.staging import staged, sweep
from foodweb.io.values import cell_text, float_text


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 text with commas, in which numbers keep every digit and no text is a formula."""
    stream = io.StringIO()
    plain = csv.writer(stream, lineterminator="\n")
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    awkward: set[str] = set()  # what a spreadsheet that splits at semicolons or tabs could cut in two

    @cache
    def text(typed: str) -> str:
        if any(mark in typed for mark in ";\t\r"):
            awkward.add(guard(typed))
        return guard(typed)

    for row in rows:
        cells = [float_text(v) if type(v) is float else text(v if type(v) is str else cell_text(v)) for v in row]
        (quoted if awkward and not awkward.isdisjoint(cells) else plain).writerow(cells)
    return stream.getvalue().encode("utf-8", errors="replace")


def write_file(path: Path, data: bytes) -> None:
    """Write a file whole, or leave things as they were."""
    write_files(Path(path).parent, {Path(path).name: data})


def write_files(
    folder: Path,
    files: Mapping[str, bytes],
    remove: Iterable[str] = (),
    rename: Mapping[str, str] = MappingProxyType({}),
) -> None:
    """Delete the files in `remove`, `rename` others to free names, and write `files`; or else do none of it."""
    folder = target = Path(folder)
    remove = list(remove)
    sweep(folder)
    try:
        with ExitStack() as undo:
            for name in (*remove, *rename.values(), *files):
                if (target := folder / name).is_dir():
                    raise refuse("a folder has this name", "Choose another name", Place(str(target)))
                _make_folder(target.parent, undo)
            _make_folder(target := folder, undo)
            with staged(folder) as stage:
                for name in dict.fromkeys((*remove, *files)):
                    if name not in rename:
                        stage.discard(name)
                for name, other in rename.items():
                    stage.rename(name, other)
                for name, data in files.items():
                    target = folder / name
                    stage.add(name, data)
                for move in stage.begin():
                    target = folder / move.name
                    (folder / move.source).replace(folder / move.target)
                stage.finish()
            undo.pop_all()
    except OSError as error:
        raise refuse(
            f"this cannot be written ({error.strerror or error})",
            "Choose another place, free some space, or close any program that holds it open",
            Place(str(target)),
        ) from None


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for step in reversed((folder, *folder.parents)):
        if not step.is_dir():
            if step.exists():
                raise refuse("this is a file, not a folder", "Choose another name", Place(str(step)))
            undo.callback(_quietly, step.rmdir)
            step.mkdir()


def _quietly(step: Callable[[], object]) -> None:
    with suppress(OSError):
        step()
