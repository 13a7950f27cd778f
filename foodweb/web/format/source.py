"""A web as it was typed, from a folder, a workbook or a bundled name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from foodweb.catalogue import bundled, library
from foodweb.catalogue.parsing import plain
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.diets.read import is_matrix, matrix_to_long
from foodweb.io.names import key, nearest, suggest
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables.reader import read_table, read_toml
from foodweb.io.tables.workbook import read_workbook
from foodweb.web.format.movement_matrix import is_movement_matrix, movement_to_long
from foodweb.web.format.posterior_table import Entry, read_entries
from foodweb.web.format.rows import Row, read_rows
from foodweb.web.format.schema import LIBRARY_TABLE, POSTERIOR_TABLE, TABLES, WISCONSIN_TABLE
from foodweb.web.format.settings import POINTERS, Settings, from_document, from_rows

SETTINGS_SHEET = "web"
GUIDE_SHEET = "guide"
KNOWN = (*TABLES, WISCONSIN_TABLE, LIBRARY_TABLE, POSTERIOR_TABLE)
_RELEASED = [*(name for name, schema in TABLES.items() if not schema.is_new), WISCONSIN_TABLE, LIBRARY_TABLE]
_EXPECTED = {name: schema.columns for name, schema in TABLES.items()}
_EXPECTED |= {SETTINGS_SHEET: ("setting", "value"), LIBRARY_TABLE: library.COLUMNS, POSTERIOR_TABLE: Entry._fields}


@dataclass(frozen=True, eq=False)
class Tables:
    """The typed tables, parsed once however often the web's settings change."""

    typed: Mapping[str, Table]
    unreadable: frozenset[str] = frozenset()

    @property
    def is_parsed(self) -> bool:
        return "parsed" in vars(self)

    @cached_property
    def posterior(self) -> list[Entry]:
        return read_entries(self.typed[POSTERIOR_TABLE]) if POSTERIOR_TABLE in self.typed else []

    @cached_property
    def parsed(self) -> tuple[dict[str, list[Row]], frozenset[str], tuple[Problem, ...]]:
        """Rows by table, the tables that could not be read, and what is wrong."""
        problems = Problems()
        rows: dict[str, list[Row]] = {}
        for name in TABLES:
            with problems.at():
                rows[name] = read_rows(self.typed[name], name, problems) if name in self.typed else []
        lost = self.unreadable | (TABLES.keys() - rows.keys())
        return {name: rows.get(name, []) for name in TABLES}, lost, tuple(problems.found)


@dataclass(frozen=True, eq=False)
class Source:
    settings: Settings
    tables: Tables
    name: str = "web"
    files: Mapping[Path, str] = field(default_factory=dict)  # with their hashes; web.toml or the workbook first
    problems: tuple[Problem, ...] = field(default=())  # met while reading
    edited: bool = False  # in Python, so that it is not what the files hold


def is_web(source: object) -> bool:
    """Whether this names a web, not a single table."""
    if not isinstance(source, str | Path):
        return hasattr(source, "solve")
    path = Path(source)
    if path.is_file() and path.suffix.lower() == ".xlsx":
        return "species" in map(key, read_workbook(path, ReadOptions(), _EXPECTED))
    return path.is_dir() or path.name == "web.toml" or (not path.exists() and key(str(source)) in bundled.webs())


def locate(source: str | Path) -> Path:
    """A path that holds a web wins over a bundled name, so a folder of results cannot hide one."""
    path = Path(source).expanduser()
    if path.name == "web.toml" and path.is_file():
        return path.parent
    if (path / "web.toml").is_file() or (path.is_file() and path.suffix.lower() == ".xlsx"):
        return path
    if key(str(source)) in bundled.webs() and not (path / "species.csv").exists():
        return bundled.webs()[key(str(source))]
    if path.is_dir():
        raise refuse("there is no web.toml", "Add one that holds the line: format = 1", Place(str(path)))
    if path.exists():
        raise refuse("this is not a web", "Give a folder with a web.toml, or an .xlsx workbook", Place(str(path)))
    raise refuse(f"there is no folder, workbook or bundled web '{source}'", suggest(str(source), bundled.webs()))


def read_source(source: str | Path, options: ReadOptions, predators: str = "", alone: bool = False) -> Source:
    """A web that must stand `alone`, as an uploaded one must, is refused before any file that it names is read."""
    path, problems = locate(source), Problems()
    read = _read_folder if path.is_dir() else _read_workbook
    settings, tables, files = read(path, options, problems)
    if alone and (named := [name for name in POINTERS if name in settings.texts]):
        mend = "Make a copy that holds everything, with: foodweb new COPY.xlsx --from WEB"
        raise refuse("an uploaded web cannot name another file", mend, Place(f"{settings.file}, {named[0]}"))
    home = path if path.is_dir() else path.parent
    if pointer := settings.texts.get(LIBRARY_TABLE):
        with problems.at(Place(f"{settings.file}, {LIBRARY_TABLE}")):
            if LIBRARY_TABLE in tables:
                raise refuse(f"the web has a {LIBRARY_TABLE} table too", "Keep the table or this setting")
            tables[LIBRARY_TABLE] = library.read_folder(folder := home / Path(pointer).expanduser(), problems)
            files += library.species_files(folder)
    if pointer := settings.texts.get("wisconsin_table"):
        files.append(home / Path(pointer).expanduser())
        with problems.at(Place(f"{settings.file}, wisconsin_table")):
            tables[WISCONSIN_TABLE] = read_table(files[-1], options, ("species", "ceq", "req"))
    return Source(
        settings, gather(tables, predators, problems), path.resolve().stem, input_hashes(*files), tuple(problems.found)
    )


def gather(tables: Mapping[str, Table | None], predators: str, problems: Problems) -> Tables:
    """Tables by name, None for one that could not be read. A matrix becomes the long table."""
    found = dict(tables)
    for name, is_wide, to_long in (
        ("diet", is_matrix, lambda table: matrix_to_long(table, predators)),
        ("movement", is_movement_matrix, movement_to_long),
    ):
        if (table := found.get(name)) and is_wide(table):
            found[name] = None
            with problems.at():
                found[name] = to_long(table)
    typed = {name: table for name, table in found.items() if table is not None}
    return Tables(typed, frozenset(found.keys() - typed.keys()))


def _table_name(name: str, taken: Iterable[str], place: Place, problems: Problems) -> str | None:
    if key(name) in taken:
        problems.add(f"this is a second {key(name)} table", "Keep one", place)
    elif key(name) in KNOWN:
        return key(name)
    elif (close := nearest(name, _RELEASED, 0.8)) and close not in taken:
        problems.add("unknown table", f"Did you mean '{close}'? If it is no part of the web, rename it", place)
    else:
        close = nearest(name, set(KNOWN) - set(taken), 0.8)
        warn(Problem("this is no table of a web, so it is not read", f"Did you mean '{close}'?" * bool(close), place))
    return None


def _read_folder(
    folder: Path, options: ReadOptions, problems: Problems
) -> tuple[Settings, dict[str, Table | None], list[Path]]:
    files = [folder / "web.toml"]
    settings = from_document(read_toml(files[0]), "web.toml", problems)
    pointer = Path(settings.texts.get("wisconsin_table", "")).name
    tables: dict[str, Table | None] = {}
    for path in sorted(folder.iterdir(), key=lambda path: (key(path.stem) not in KNOWN, path)):
        is_table = path.suffix.lower() in (".csv", ".tsv") or (
            path.suffix.lower() in (".txt", ".xlsx") and key(path.stem) in KNOWN
        )
        if not is_table or path.name.startswith((".", "~")) or path.name == pointer:
            continue
        if name := _table_name(path.stem, tables, Place(path.name), problems):
            files.append(path)
            tables[name] = None
            with problems.at():
                tables[name] = read_table(path, options, _EXPECTED.get(name, ("species", "ceq")))
    return settings, tables, files


def _read_workbook(
    path: Path, options: ReadOptions, problems: Problems
) -> tuple[Settings, dict[str, Table | None], list[Path]]:
    settings, tables = Settings(f"{path.name}, sheet {SETTINGS_SHEET}"), dict[str, Table | None]()
    sheets = read_workbook(path, options, _EXPECTED)
    for sheet, table in sorted(sheets.items(), key=lambda item: key(item[0]) not in KNOWN):
        if key(sheet) in (SETTINGS_SHEET, "settings", "web.toml"):
            settings = from_document(from_rows(setting_rows(table, problems)), table.source, problems)
        elif key(sheet) != GUIDE_SHEET and (name := _table_name(sheet, tables, Place(table.source), problems)):
            tables[name] = table
    return settings, tables, [path]


def setting_rows(table: Table, problems: Problems) -> dict[str, str]:
    if len(table.headers) < 2:
        raise refuse("the settings need two columns", "Head them 'setting' and 'value'", table.place())
    headed = key(table.headers[1]) == "value"
    rows: dict[str, str] = {}
    for i, (name, text, *_) in enumerate(table.rows if headed else (table.headers, *table.rows)):
        if name in rows:
            problems.add(f"'{name}' is set twice", "Keep one", table.place(i if headed else i - 1))
        rows[name] = plain(text, table.decimal) if "." in name else text
    return rows
