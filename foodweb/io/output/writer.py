"""CSV bytes, and writing files all together or not at all."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import MappingProxyType

from foodweb.errors import Place, refuse
from foodweb.io.formula_guard import guard
from foodweb.io.output.staging import remove_abandoned_stages, staged
from foodweb.io.values import cell_text, float_text


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Return rows as a UTF-8 CSV file, in which numbers keep every digit and no text is a formula.

    A row is quoted throughout if a spreadsheet that splits at semicolons or tabs could cut one of its cells in two.
    """
    stream = io.StringIO()
    plain_writer = csv.writer(stream, lineterminator="\n")
    quoting_writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    needs_quotes: set[str] = set()

    @cache
    def guard_and_note(text: str) -> str:
        """Return `text` guarded against running as a formula, and add it to `needs_quotes` if it could be cut."""
        guarded = guard(text)
        if any(mark in text for mark in ";\t\r"):
            needs_quotes.add(guarded)
        return guarded

    for row in rows:
        cells = []
        for value in row:
            if type(value) is float:
                cells.append(float_text(value))
            else:
                cells.append(guard_and_note(value if type(value) is str else cell_text(value)))
        writer = quoting_writer if needs_quotes and not needs_quotes.isdisjoint(cells) else plain_writer
        writer.writerow(cells)
    return stream.getvalue().encode("utf-8", errors="replace")


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole, or leave things as they were."""
    write_files(Path(path).parent, {Path(path).name: content})


def write_files(
    folder: Path,
    files: Mapping[str, bytes],
    remove: Iterable[str] = (),
    rename: Mapping[str, str] = MappingProxyType({}),
) -> None:
    """Delete the files in `remove`, `rename` others to free names, and write `files`; or else do none of it."""
    folder = Path(folder)
    current_path = folder  # what is being worked on, for an error to name
    remove = list(remove)
    remove_abandoned_stages(folder)
    try:
        with ExitStack() as undo:
            for name in (*remove, *rename.values(), *files):
                current_path = folder / name
                if current_path.is_dir():
                    raise refuse("a folder has this name", "Choose another name", Place(str(current_path)))
                _make_folder(current_path.parent, undo)
            current_path = folder
            _make_folder(folder, undo)
            with staged(folder) as stage:
                for name in dict.fromkeys((*remove, *files)):
                    if name not in rename:
                        stage.discard(name)
                for name, new_name in rename.items():
                    stage.rename(name, new_name)
                for name, content in files.items():
                    current_path = folder / name
                    stage.add(name, content)
                for move in stage.begin():
                    current_path = folder / move.name
                    (folder / move.source).replace(folder / move.target)
                stage.finish()
            undo.pop_all()
    except OSError as error:
        raise refuse(
            f"this cannot be written ({error.strerror or error})",
            "Choose another place, free some space, or close any program that holds it open",
            Place(str(current_path)),
        ) from None


def _make_folder(folder: Path, undo: ExitStack) -> None:
    """Create a folder and any missing parents, and have `undo` remove those that were created."""
    for path in reversed((folder, *folder.parents)):
        if not path.is_dir():
            if path.exists():
                raise refuse("this is a file, not a folder", "Choose another name", Place(str(path)))
            undo.callback(_remove_if_empty, path)
            path.mkdir()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
