"""Species libraries: foodweb's own, and a user's.

A library is a folder with a TOML file for each species. It is read into one table, with a row for each value, and a
web that has a library of its own is saved with that table.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue import bundled
from foodweb.catalogue.parsing import KINDS, OF_SPECIES, as_text, parse_value, plain
from foodweb.catalogue.registry import PARAMETERS, PHYSIOLOGIES
from foodweb.errors import NOWHERE, Place, Problems, refuse
from foodweb.io.names import choose, key
from foodweb.io.table import Table
from foodweb.io.tables.reader import read_toml

COLUMNS = ("entry", "title", "kind", "when", "source", "note", "parameter", "value")


class Block(NamedTuple):
    """Values from one source, as typed. `when` names the physiologies that they are for, or is empty."""

    typed: Mapping[str, str]
    source: str
    when: tuple[str, ...] = ()
    note: str = ""


class Entry(NamedTuple):
    name: str
    title: str
    kind: str
    blocks: tuple[Block, ...]
    place: Place = NOWHERE

    def values(self, physiology: str = "") -> dict[str, float]:
        """Each value that applies under this physiology, in its parameter's unit."""
        return {
            name: parse_value(PARAMETERS[name], text)[0]
            for block in self.blocks
            if not block.when or physiology in block.when
            for name, text in block.typed.items()
        }


def species_files(folder: Path) -> list[Path]:
    if not (paths := sorted(path for path in folder.glob("*.toml") if not path.name.startswith((".", "~")))):
        raise refuse(f"'{folder}' is no folder of species files", "Name one that holds files such as perch.toml")
    return paths


def _rows(path: Path) -> Iterator[tuple[str, ...]]:
    """A file's adult, and its other life stages, which take only the blocks that name them."""
    document = read_toml(path)
    blocks = document.pop("values", None)
    if extra := document.keys() - {"name", "scientific_name", "kind"}:
        raise refuse(f"'{min(extra)}' cannot stand here", "Give name and kind, then values under the line [[values]]")
    if "kind" not in document:
        raise refuse("there is no kind", 'Add a line such as kind = "fish", above the values')
    if not blocks or not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise refuse("there are no values", "Put them under the line [[values]], with their source")
    for block in blocks:
        stage, source, note = (as_text(block.pop(word, "")) for word in ("stage", "source", "note"))
        stage = "" if key(stage) == "adult" else stage
        when = " ".join(map(as_text, own)) if isinstance(own := block.pop("when", ""), list) else as_text(own)
        name, title = path.stem + f"_{stage}" * bool(stage), as_text(document.get("name", path.stem))
        about = name, title + f", {stage}" * bool(stage), as_text(document.get("kind", "")), when, source, note
        yield from ((*about, parameter, as_text(value)) for parameter, value in block.items())


def read_folder(folder: Path, problems: Problems) -> Table:
    rows: list[tuple[str, ...]] = []
    for path in species_files(folder):
        with problems.at(Place(f"{folder.name}/{path.name}")):
            rows += _rows(path)
    return Table(folder.name, COLUMNS, tuple(rows), tuple(range(2, len(rows) + 2)), decimal=".")


def entries_of(table: Table, origin: str, problems: Problems) -> dict[str, Entry]:
    """By name. Values are checked where a web uses them. One for some physiologies beats one for all."""
    if tuple(map(key, table.headers)) != COLUMNS:
        raise refuse("this is no species library", f"It needs the columns {', '.join(COLUMNS)}", table.place())
    known = [name for name, parameter in PARAMETERS.items() if parameter.varies_by in OF_SPECIES]
    found: dict[str, Entry] = {}
    for name, title, kind, when, source, note, parameter, value in sorted(table.rows, key=lambda row: bool(row[3])):
        with problems.at(place := Place(f"{origin} {name}")):
            new = Entry(key(name), title, choose(kind, KINDS, "kind"), (), place)
            parameter = choose(parameter, known, "parameter of a species")
            physiologies = tuple(choose(word, PHYSIOLOGIES, "physiology") for word in when.split())
            own = found.get(new.name, new)
            earlier = (set(block.when or "*") for block in own.blocks if parameter in block.typed)
            if own.kind != new.kind or any(one & set(physiologies or "*") for one in earlier):
                raise refuse(f"its {'kind' if own.kind != new.kind else parameter} is given twice", "Keep one")
            block = Block({parameter: plain(value, table.decimal)}, source, physiologies, note)
            found[new.name] = own._replace(blocks=(*own.blocks, block))
    return found


@cache
def entries() -> dict[str, Entry]:
    """foodweb's own."""
    problems = Problems()
    found = entries_of(read_folder(bundled.folder("species_library"), problems), "library entry", problems)
    problems.raise_any()
    return dict(sorted(found.items()))


def entry(name: str) -> Entry:
    return entries()[choose(name, entries(), "library entry")]
