"""Diet matrices, either way round, as spreadsheets, Ecopath and Rpath keep them.

A matrix's orientation is `rows` or `columns`, whichever are the predators.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, key_without_punctuation, listing, split_header
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table

TOLERANCE = 0.01 + 1e-9  # how far from 1 a diet's shares may sum
_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_TOTALS = {"sum", "total", "totals", "(1_sum)", "1_sum"}
_REMARKS = {"note", "notes", "source", "comment", "comments", "remark", "remarks", "reference"}
# What a model's table lists beside its matrix. The first kind shows that the matrix is of flows.
_FLOW_ATTRIBUTES = re.compile(r"(?:is)?(?:alive|living)|exports?|respirations?|dissipation|outputs?")
_OTHER_ATTRIBUTES = re.compile(
    r"biomass(?:es)?|trophic(?:level|position)|tl|production|consumption|pb|qb|ee|catch|inputs?"
)
_LONG_TABLE_HEADERS = {"predator", "prey", "consumer", "resource", "share", "target", "to"}
_ROLE = re.compile(r"(?P<predator>predator|consumer)|prey|resource")
_OPPOSITE = {"rows": "columns", "columns": "rows"}
_FALSE = re.compile(r"0(?:[.,]0*)?|false|no?|f")


@dataclass(frozen=True)
class Diet(Table):
    """A long table of predator, prey and share, with every species named, whether linked or not."""

    species: tuple[str, ...] = ()
    flows: bool = False  # the shares are amounts, in any unit
    lifeless: tuple[str, ...] | None = None  # if the file says which groups are alive


class _Share(NamedTuple):
    """A cell of a matrix that is above zero, with the species of its row and of its column."""

    row: str
    column: str
    text: str
    value: float
    is_percent: bool
    line: int


def is_matrix(table: Table) -> bool:
    """Return whether a table has names down the side and across the top, with mostly numbers between."""
    if any(split_header(header)[0] in _LONG_TABLE_HEADERS for header in table.headers[1:] if not _is_corner(header)):
        return False
    columns = _share_columns(table)
    cells = [row[index] for row in table.rows[:500] for index in columns if not is_missing(row[index])]
    return sum(bool(_NUMBER.match(cell)) for cell in cells) > 0.6 * len(cells)


def matrix_to_long(table: Table, predators: str = "", any_amounts: bool = False) -> Diet:
    """Turn a diet matrix into a long table, with one row for each share above zero, as it was typed.

    `predators` is `rows` or `columns`, if known. Totals are left out. Nothing is rescaled, and the shares' sums are
    not checked. With `any_amounts`, it may be a matrix of flows, with such columns as biomass and respiration.
    """
    name_column = _find_name_column(table)
    is_flows, lifeless = False, None
    if any_amounts:
        table, is_flows, lifeless = _strip_attributes(table, name_column)
    shares, species = _read_shares(table, name_column)
    if predators:
        orientation = choose(predators, _OPPOSITE, "place for predators")
    else:
        orientation = _find_orientation(table, name_column, shares, is_flows)
    if is_flows or (any_amounts and _fraction_adding_up(shares, orientation) < 0.5 and not _are_links_only(shares)):
        _check_square(table, name_column, is_flows)
    corner_says_percent = says_percent(table.headers[name_column])
    is_percent = corner_says_percent or (not is_flows and _look_like_percentages(shares, orientation))
    if orientation == "columns":
        shares = [share._replace(row=share.column, column=share.row) for share in shares]
    return Diet(
        table.source,
        ("predator", "prey", "share [%]" if is_percent else "share"),
        tuple((share.row, share.column, share.text) for share in shares),
        tuple(share.line for share in shares),
        table.header_line,
        table.decimal,
        species=species,
        flows=is_flows,
        lifeless=lifeless,
    )


def says_percent(header: str) -> bool:
    """Return whether a header says that its numbers are percentages."""
    return bool(re.search("%|percent", header, re.IGNORECASE))


def _look_like_percentages(shares: list[_Share], orientation: str) -> bool:
    """Return whether the shares that have no percent sign are too large to be fractions."""
    unmarked_sums = _diet_sums([share for share in shares if not share.is_percent], orientation)
    return bool(unmarked_sums) and median(unmarked_sums) > 10 and any(share.value > 1 for share in shares)


def _are_links_only(shares: list[_Share]) -> bool:
    """Return whether every share is 1, so that the matrix may say only who eats whom."""
    return all(share.value == 1 for share in shares)


def _strip_attributes(table: Table, name_column: int) -> tuple[Table, bool, tuple[str, ...] | None]:
    """Remove the rows and columns that are no species, such as biomass and respiration, with a warning.

    Return the matrix alone, whether what was removed shows it to be of flows, and its lifeless groups. The last is
    None unless a row or a column says which groups are alive.
    """
    attributes = _find_attributes(table, name_column)
    if not attributes:
        return table, False, None
    warn(Problem(f"these are no species, and are left out of the matrix: {listing(attributes)}", place=table.place()))
    is_flows = any(_FLOW_ATTRIBUTES.fullmatch(key_without_punctuation(split_header(name)[0])) for name in attributes)
    alive_cells = next(
        (cells for name, cells in attributes.items() if re.search("alive|living", key_without_punctuation(name))), None
    )
    lifeless = tuple(group for group, text in alive_cells if _FALSE.fullmatch(key(text))) if alive_cells else None
    kept_columns = [index for index, name in enumerate(table.headers) if index <= name_column or name not in attributes]
    kept_rows = [index for index, row in enumerate(table.rows) if row[name_column] not in attributes]
    matrix = replace(
        table,
        headers=tuple(table.headers[column] for column in kept_columns),
        rows=tuple(tuple(table.rows[row][column] for column in kept_columns) for row in kept_rows),
        lines=tuple(table.lines[row] for row in kept_rows),
    )
    return matrix, is_flows, lifeless


def _find_attributes(table: Table, name_column: int) -> dict[str, list[tuple[str, str]]]:
    """Return the columns and rows of a matrix that are no species, by name, each as (group, cell) pairs."""
    attributes = {}
    for index, header in enumerate(table.headers):
        if index > name_column and _is_attribute(header):
            attributes[header] = [(row[name_column], row[index]) for row in table.rows]
    for row in table.rows:
        if _is_attribute(row[name_column]):
            attributes[row[name_column]] = list(zip(table.headers, row, strict=True))
    return attributes


def _is_attribute(name: str) -> bool:
    """Return whether a row's or column's name is that of something a model lists of each group, such as biomass."""
    word = key_without_punctuation(split_header(name)[0])
    return bool(_FLOW_ATTRIBUTES.fullmatch(word) or _OTHER_ATTRIBUTES.fullmatch(word))


def _check_square(table: Table, name_column: int, is_flows: bool) -> None:
    """Refuse a matrix whose columns name all that its rows do and more, or a matrix of flows whose sides differ at all.

    Where the diets do not add up, nothing else would show that a further row or column is no species.
    """
    down = {key(row[name_column]): row[name_column] for row in table.rows}
    down = {name_key: name for name_key, name in down.items() if name_key not in (*_TOTALS, "import")}
    column_names = _column_names(table, name_column, Problems()).values()
    across = {key(name): name for name in column_names if key(name) != "import"}
    if down.keys() < across.keys() or (is_flows and down.keys() != across.keys()):
        one_sided = down.keys() ^ across.keys()
        extra = listing(name for name_key, name in (down | across).items() if name_key in one_sided)
        message = f"this looks like a matrix of flows with extra columns or rows, which stand on one side only: {extra}"
        raise refuse(message, "Delete those that are no species, and give the others a row and a column", table.place())


def _is_corner(header: str) -> bool:
    """Return whether a header names two roles, as the `Prey / predator` in the corner of a matrix does."""
    return len(_ROLE.findall(header.casefold())) == 2


def _find_name_column(table: Table) -> int:
    """Return the position of the column of names: 1 if it follows a column of row numbers, as in Ecopath, or else 0."""
    if len(table.headers) < 3:
        return 0
    first_is_numbers = all(row[0].isdigit() for row in table.rows if row[0])
    second_is_names = sum(bool(row[1]) and not _NUMBER.match(row[1]) for row in table.rows) > len(table.rows) / 2
    return 1 if first_is_numbers and second_is_names else 0


def _share_columns(table: Table) -> list[int]:
    """Return the positions of the columns after the names, other than totals and remarks."""
    columns = range(_find_name_column(table) + 1, len(table.headers))
    return [index for index in columns if split_header(table.headers[index])[0] not in _TOTALS | _REMARKS]


def _column_names(table: Table, name_column: int, problems: Problems) -> dict[int, str]:
    """Return the species of each column of shares, by position.

    A header that is a row's number, or a row's name as R rewrites it with dots, stands for that row's name.
    """
    row_names = [row[name_column] for row in table.rows]
    by_number = {row[0]: row[name_column] for row in table.rows if row[0]}
    counts = Counter(map(key_without_punctuation, row_names))
    by_letters = {
        key_without_punctuation(name): name for name in row_names if counts[key_without_punctuation(name)] == 1
    }
    names: dict[int, str] = {}
    seen_keys = set()
    for index in _share_columns(table):
        name = re.sub(r"\s*[(\[]%[)\]]$", "", table.headers[index])
        place = table.place(None, index)
        if name.isdigit():
            if name not in by_number:
                problems.add(f"no row is numbered {name}", "Head the column with the species' name", place)
            name = by_number.get(name, name)
        elif not name:
            problems.add(f"column {index + 1} has shares but no name", "Name it, or delete it", place)
        if "." in name:
            name = by_letters.get(key_without_punctuation(name), name)
        if name and key(name) in seen_keys:
            problems.add(f"'{name}' has two columns", "Keep one", place)
        seen_keys.add(key(name))
        names[index] = name
    return names


def _read_shares(table: Table, name_column: int) -> tuple[list[_Share], tuple[str, ...]]:
    """Return a matrix's cells that are above zero, and every species that it names, those of the rows first."""
    problems = Problems()
    column_names = _column_names(table, name_column, problems)
    shares = []
    species: dict[str, str] = {}  # by key
    for row_index, row in enumerate(table.rows):
        name = row[name_column]
        if key(name) in _TOTALS:
            continue
        if not name:
            problems.add("this row has no name", "Name it, or delete it", table.place(row_index))
        elif key(name) in species:
            problems.add(f"'{name}' has two rows", "Keep one", table.place(row_index))
        species[key(name)] = name
        for column, column_name in column_names.items():
            text = row[column]
            if text in ("", "0") or is_missing(text):
                continue
            with problems.at(table.place(row_index, column)):
                value, is_percent = share_value(text, table.decimal)
                if "%" in table.headers[column] and not is_percent:
                    text, is_percent = f"{text}%", True
                if value:
                    shares.append(_Share(name, column_name, text, value, is_percent, table.lines[row_index]))
    problems.raise_any()
    species |= {key(name): name for name in column_names.values() if key(name) not in species}
    return shares, tuple(species.values())


def share_value(text: str, decimal: str) -> tuple[float, bool]:
    """Return the number in a share's cell, and whether the cell calls it a percentage."""
    value, unit = split_quantity(text, decimal)
    if value < 0 or unit.casefold() not in ("", "%", "percent"):
        raise refuse(f"'{text}' is not a share", "Give a fraction from 0 to 1, or a percentage")
    return value, bool(unit)


def _diet_sums(shares: list[_Share], orientation: str) -> list[float]:
    """Return the sum of each predator's shares, if the predators are the `rows` or the `columns`."""
    sums: dict[str, float] = defaultdict(float)
    for share in shares:
        predator = share.row if orientation == "rows" else share.column
        sums[predator] += share.value / 100 if share.is_percent else share.value
    return list(sums.values())


def _fraction_adding_up(shares: list[_Share], orientation: str) -> float:
    """Return the fraction of diets that sum to 1 (or to 100, if more do), with predators in `rows` or `columns`."""
    sums = _diet_sums(shares, orientation)
    adding_up = max(sum(abs(total / whole - 1) <= TOLERANCE for total in sums) for whole in (1, 100))
    return adding_up / len(sums) if sums else 1.0


def _labelled_orientation(table: Table, name_column: int) -> str:
    """Return where the labels put the predators: `rows`, `columns`, or "" if they do not say.

    The first role in the corner, as in `prey` or `Prey / predator`, is that of the rows. Ecopath's `Import` is a prey.
    """
    if role := _ROLE.search(table.headers[name_column].casefold()):
        return "rows" if role["predator"] else "columns"
    if any(key(row[name_column]) == "import" for row in table.rows):
        return "columns"
    return "rows" if "import" in map(key, table.headers) else ""


def _find_orientation(table: Table, name_column: int, shares: list[_Share], is_flows: bool) -> str:
    """Return whether the predators are the `rows` or the `columns`: by the labels, or else by which diets add up.

    A matrix is refused if the two disagree, or if neither settles it.
    """
    adding_up = {orientation: _fraction_adding_up(shares, orientation) for orientation in _OPPOSITE}
    best = max(adding_up, key=adding_up.__getitem__)
    links_only = _are_links_only(shares)
    place = Place(table.source, table.header_line)
    mend = (
        "Write 'predator' in the top left cell if each row is a predator, or 'prey' if each row is a prey "
        "(levels and new --diet also take --predators rows or --predators columns)"
    )
    if labelled := _labelled_orientation(table, name_column):
        if adding_up[_OPPOSITE[labelled]] == 1 and adding_up[labelled] < 0.5 and not links_only:
            raise refuse(f"the labels put the predators in {labelled}, but it is the {best} that add up", mend, place)
        return labelled
    if is_flows:
        raise refuse("this is a matrix of flows, and nothing says which way they run", mend, place)
    best_fraction, other_fraction = adding_up[best], adding_up[_OPPOSITE[best]]
    if other_fraction == 1:
        raise refuse("the predators could be the rows or the columns of this matrix, as both add up", mend, place)
    if best_fraction < 1 and (links_only or best_fraction < 0.5 or best_fraction < 2 * other_fraction):
        raise refuse(
            "neither the rows nor the columns of this matrix all sum to 1 or 100%, so either could be the predators",
            mend,
            place,
        )
    if links_only or best_fraction < 1:
        warn(Problem(f"the predators are taken to be the {best}, as those add up better", mend, place))
    return best
