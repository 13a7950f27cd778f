"""Species libraries: foodweb's own, and a user's.

A library is a folder with a TOML file for each species. It is read into one table, with a row for each value, and a
web that has a library of its own is saved with that table.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue import bundled
from foodweb.catalogue.parsing import KINDS, OF_SPECIES, as_text, parse_value, with_decimal_point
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
    """One species, or one life stage of it, in a library: its name, its title for readers, its kind and its values."""

    name: str
    title: str
    kind: str
    blocks: tuple[Block, ...]
    place: Place = NOWHERE

    def values(self, physiology: str = "") -> dict[str, float]:
        """Return each value that applies under this physiology, by parameter and in the parameter's unit."""
        return {
            name: parse_value(PARAMETERS[name], text)[0]
            for block in self.blocks
            if not block.when or physiology in block.when
            for name, text in block.typed.items()
        }


def species_files(folder: Path) -> list[Path]:
    """Return a library's TOML files, other than hidden and temporary ones. A folder with none is refused."""
    paths = sorted(path for path in folder.glob("*.toml") if not path.name.startswith((".", "~")))
    if not paths:
        raise refuse(f"'{folder}' is no folder of species files", "Name one that holds files such as perch.toml")
    return paths


def _rows_of_file(path: Path) -> Iterator[tuple[str, ...]]:
    """Yield a row of the library's table for each value in a species' file.

    A block that names a life stage other than the adult belongs to an entry of its own, such as `perch_juvenile`.
    """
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
        physiologies = block.pop("when", "")
        when = " ".join(map(as_text, physiologies)) if isinstance(physiologies, list) else as_text(physiologies)
        name = path.stem
        title = as_text(document.get("name", path.stem))
        if stage and key(stage) != "adult":
            name += f"_{stage}"
            title += f", {stage}"
        for parameter, value in block.items():
            yield name, title, as_text(document["kind"]), when, source, note, parameter, as_text(value)


def read_folder(folder: Path, problems: Problems) -> Table:
    """Read a folder of species files into one table, with a row for each value. Faults are added to `problems`."""
    rows: list[tuple[str, ...]] = []
    for path in species_files(folder):
        with problems.at(Place(f"{folder.name}/{path.name}")):
            rows += _rows_of_file(path)
    return Table(folder.name, COLUMNS, tuple(rows), tuple(range(2, len(rows) + 2)), decimal=".")


def entries_of(table: Table, origin: str, problems: Problems) -> dict[str, Entry]:
    """Return the entries in a library's table, by name. Faulty rows are added to `problems`, under `origin`.

    A value for some physiologies beats one for all, by coming later. Values are checked only where a web uses them.
    """
    if tuple(map(key, table.headers)) != COLUMNS:
        raise refuse("this is no species library", f"It needs the columns {', '.join(COLUMNS)}", table.place())
    species_parameters = [name for name, parameter in PARAMETERS.items() if parameter.varies_by in OF_SPECIES]
    by_name: dict[str, Entry] = {}
    general_first = sorted(table.rows, key=lambda row: bool(row[COLUMNS.index("when")]))
    for name, title, kind, when, source, note, parameter, value in general_first:
        place = Place(f"{origin} {name}")
        with problems.at(place):
            kind = choose(kind, KINDS, "kind")
            parameter = choose(parameter, species_parameters, "parameter of a species")
            physiologies = tuple(choose(word, PHYSIOLOGIES, "physiology") for word in when.split())
            species = by_name.get(key(name), Entry(key(name), title, kind, (), place))
            _check_not_repeated(species, kind, parameter, physiologies)
            block = Block({parameter: with_decimal_point(value, table.decimal)}, source, physiologies, note)
            by_name[species.name] = species._replace(blocks=(*species.blocks, block))
    return by_name


def _check_not_repeated(species: Entry, kind: str, parameter: str, physiologies: tuple[str, ...]) -> None:
    """Refuse a row that gives an entry another kind, or a second value of a parameter for the same physiology.

    No `physiologies` means a value for all, which clashes only with another value for all.
    """
    if species.kind != kind:
        raise refuse("its kind is given twice", "Keep one")
    for block in species.blocks:
        both_for_all = not block.when and not physiologies
        if parameter in block.typed and (both_for_all or set(block.when) & set(physiologies)):
            raise refuse(f"its {parameter} is given twice", "Keep one")


@cache
def entries() -> dict[str, Entry]:
    """Return the entries of foodweb's own species library, in order of name."""
    problems = Problems()
    by_name = entries_of(read_folder(bundled.folder("species_library"), problems), "library entry", problems)
    problems.raise_any()
    return dict(sorted(by_name.items()))


def entry(name: str) -> Entry:
    """Return the species of this name in foodweb's own library, or raise an `InputError` that suggests one."""
    return entries()[choose(name, entries(), "library entry")]
