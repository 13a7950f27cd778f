"""A web as it was typed, from a folder, a workbook or a bundled name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from foodweb.catalogue import bundled, library
from foodweb.catalogue.parsing import with_decimal_point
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
KNOWN_TABLES = (*TABLES, WISCONSIN_TABLE, LIBRARY_TABLE, POSTERIOR_TABLE)
_TABLES_OF_FORMAT_1 = [*(name for name, schema in TABLES.items() if not schema.is_new), WISCONSIN_TABLE, LIBRARY_TABLE]
_EXPECTED_COLUMNS = {name: schema.columns for name, schema in TABLES.items()}
_EXPECTED_COLUMNS |= {
    SETTINGS_SHEET: ("setting", "value"),
    LIBRARY_TABLE: library.COLUMNS,
    POSTERIOR_TABLE: Entry._fields,
}


@dataclass(frozen=True, eq=False)
class Tables:
    """The typed tables, parsed once however often the web's settings change."""

    typed: Mapping[str, Table]
    unreadable: frozenset[str] = frozenset()

    @property
    def is_parsed(self) -> bool:
        """Whether `parsed` has been worked out already."""
        return "parsed" in vars(self)

    @cached_property
    def posterior(self) -> list[Entry]:
        """The entries of a Bayesian calibration's posterior; none if the web has no such table."""
        return read_entries(self.typed[POSTERIOR_TABLE]) if POSTERIOR_TABLE in self.typed else []

    @cached_property
    def parsed(self) -> tuple[dict[str, list[Row]], frozenset[str], tuple[Problem, ...]]:
        """Rows by table, the tables that could not be read, and what is wrong."""
        problems = Problems()
        rows: dict[str, list[Row]] = {}
        for name in TABLES:
            with problems.at():
                rows[name] = read_rows(self.typed[name], name, problems) if name in self.typed else []
        unreadable = self.unreadable | (TABLES.keys() - rows.keys())
        return {name: rows.get(name, []) for name in TABLES}, unreadable, tuple(problems.collected)


@dataclass(frozen=True, eq=False)
class Source:
    """A web as it was typed: its settings and the text of its tables."""

    settings: Settings
    tables: Tables
    name: str = "web"
    files: Mapping[Path, str] = field(default_factory=dict)  # with their hashes; web.toml or the workbook first
    problems: tuple[Problem, ...] = field(default=())  # met while reading
    edited: bool = False  # in Python, so that it is not what the files hold


def is_web(source: object) -> bool:
    """Return whether `source` is a web, or the path or bundled name of one, rather than a single table."""
    if not isinstance(source, str | Path):
        return hasattr(source, "solve")
    path = Path(source)
    if path.is_file() and path.suffix.lower() == ".xlsx":
        return "species" in map(key, read_workbook(path, ReadOptions(), _EXPECTED_COLUMNS))
    return path.is_dir() or path.name == "web.toml" or (not path.exists() and key(str(source)) in bundled.webs())


def locate(source: str | Path) -> Path:
    """Return the folder or workbook of the web that a path or a bundled name means, or refuse it.

    A path that holds a web wins over a bundled name. One that holds none does not, so a folder of results hides no web.
    """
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
    """Read the settings and tables of a web from a folder, a workbook or a bundled name.

    `predators` says on which side a diet matrix has them. A web that must stand `alone`, as an uploaded one must, is
    refused if it names another file, before that is read.
    """
    path = locate(source)
    problems = Problems()
    read = _read_folder if path.is_dir() else _read_workbook
    settings, tables, files = read(path, options, problems)
    pointers = [name for name in POINTERS if name in settings.texts]
    if alone and pointers:
        mend = "Make a copy that holds everything, with: foodweb new COPY.xlsx --from WEB"
        raise refuse("an uploaded web cannot name another file", mend, Place(f"{settings.file}, {pointers[0]}"))
    web_folder = path if path.is_dir() else path.parent
    if pointer := settings.texts.get(LIBRARY_TABLE):
        with problems.at(Place(f"{settings.file}, {LIBRARY_TABLE}")):
            if LIBRARY_TABLE in tables:
                raise refuse(f"the web has a {LIBRARY_TABLE} table too", "Keep the table or this setting")
            library_folder = web_folder / Path(pointer).expanduser()
            tables[LIBRARY_TABLE] = library.read_folder(library_folder, problems)
            files += library.species_files(library_folder)
    if pointer := settings.texts.get("wisconsin_table"):
        wisconsin_file = web_folder / Path(pointer).expanduser()
        files.append(wisconsin_file)
        with problems.at(Place(f"{settings.file}, wisconsin_table")):
            tables[WISCONSIN_TABLE] = read_table(wisconsin_file, options, ("species", "ceq", "req"))
    return Source(
        settings,
        collect_tables(tables, predators, problems),
        path.resolve().stem,
        input_hashes(*files),
        tuple(problems.collected),
    )


def collect_tables(tables: Mapping[str, Table | None], predators: str, problems: Problems) -> Tables:
    """Collect a web's tables, converting a diet or movement matrix to its long table.

    A table that is None, or a matrix that cannot be converted, counts as unreadable.
    """
    long_tables = dict(tables)
    for name, is_wide, to_long in (
        ("diet", is_matrix, lambda table: matrix_to_long(table, predators)),
        ("movement", is_movement_matrix, movement_to_long),
    ):
        if (table := long_tables.get(name)) and is_wide(table):
            long_tables[name] = None
            with problems.at():
                long_tables[name] = to_long(table)
    typed = {name: table for name, table in long_tables.items() if table is not None}
    return Tables(typed, frozenset(long_tables.keys() - typed.keys()))


def _recognise_table(name: str, taken: Iterable[str], place: Place, problems: Problems) -> str | None:
    """Return which table a file or sheet of this name is. If it is unknown or `taken`, report it and return None."""
    if key(name) in taken:
        problems.add(f"this is a second {key(name)} table", "Keep one", place)
        return None
    if key(name) in KNOWN_TABLES:
        return key(name)
    meant = nearest(name, _TABLES_OF_FORMAT_1, 0.8)
    if meant and meant not in taken:
        problems.add("unknown table", f"Did you mean '{meant}'? If it is no part of the web, rename it", place)
    else:
        meant = nearest(name, set(KNOWN_TABLES) - set(taken), 0.8)
        mend = f"Did you mean '{meant}'?" if meant else ""
        warn(Problem("this is no table of a web, so it is not read", mend, place))
    return None


def _read_folder(
    folder: Path, options: ReadOptions, problems: Problems
) -> tuple[Settings, dict[str, Table | None], list[Path]]:
    """Return a folder's settings, its tables by name (None if unreadable), and the files that were read."""
    files = [folder / "web.toml"]
    settings = from_document(read_toml(files[0]), "web.toml", problems)
    wisconsin_file = Path(settings.texts.get("wisconsin_table", "")).name
    tables: dict[str, Table | None] = {}
    known_first = sorted(folder.iterdir(), key=lambda path: (key(path.stem) not in KNOWN_TABLES, path))
    for path in known_first:
        is_table = path.suffix.lower() in (".csv", ".tsv") or (
            path.suffix.lower() in (".txt", ".xlsx") and key(path.stem) in KNOWN_TABLES
        )
        if not is_table or path.name.startswith((".", "~")) or path.name == wisconsin_file:
            continue
        if name := _recognise_table(path.stem, tables, Place(path.name), problems):
            files.append(path)
            tables[name] = None
            with problems.at():
                tables[name] = read_table(path, options, _EXPECTED_COLUMNS.get(name, ("species", "ceq")))
    return settings, tables, files


def _read_workbook(
    path: Path, options: ReadOptions, problems: Problems
) -> tuple[Settings, dict[str, Table | None], list[Path]]:
    """Return a workbook's settings, its tables by name, and its path as the one file that was read."""
    settings = Settings(f"{path.name}, sheet {SETTINGS_SHEET}")
    tables: dict[str, Table | None] = {}
    sheets = read_workbook(path, options, _EXPECTED_COLUMNS)
    known_first = sorted(sheets, key=lambda sheet: key(sheet) not in KNOWN_TABLES)
    for sheet in known_first:
        table = sheets[sheet]
        if key(sheet) in (SETTINGS_SHEET, "settings", "web.toml"):
            settings = from_document(from_rows(setting_rows(table, problems)), table.source, problems)
        elif key(sheet) != GUIDE_SHEET:
            name = _recognise_table(sheet, tables, Place(table.source), problems)
            if name:
                tables[name] = table
    return settings, tables, [path]


def setting_rows(table: Table, problems: Problems) -> dict[str, str]:
    """Return the text of each setting in a sheet of names and values, which may have no header."""
    if len(table.headers) < 2:
        raise refuse("the settings need two columns", "Head them 'setting' and 'value'", table.place())
    has_header = key(table.headers[1]) == "value"
    texts: dict[str, str] = {}
    for i, (name, text, *_) in enumerate(table.rows if has_header else (table.headers, *table.rows)):
        if name in texts:
            problems.add(f"'{name}' is set twice", "Keep one", table.place(i if has_header else i - 1))
        texts[name] = with_decimal_point(text, table.decimal) if "." in name else text
    return texts
