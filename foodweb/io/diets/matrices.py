"""Diet matrices, either way round, as spreadsheets, Ecopath and Rpath keep them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, letters, listing, split_header
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table

TOLERANCE = 0.01 + 1e-9  # how far from 1 a diet's shares may sum
_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_TOTALS = {"sum", "total", "totals", "(1_sum)", "1_sum"}
_REMARKS = {"note", "notes", "source", "comment", "comments", "remark", "remarks", "reference"}
# What a model's table lists beside its matrix. The first kind shows that the matrix is of flows.
_OF_FLOWS = re.compile(r"(?:is)?(?:alive|living)|exports?|respirations?|dissipation|outputs?")
_ATTRIBUTES = re.compile(r"biomass(?:es)?|trophic(?:level|position)|tl|production|consumption|pb|qb|ee|catch|inputs?")
_LONG = {"predator", "prey", "consumer", "resource", "share", "target", "to"}
_ROLE = re.compile(r"(predator|consumer)|prey|resource")
_OTHER = {"rows": "columns", "columns": "rows"}


@dataclass(frozen=True)
class Diet(Table):
    """A long table of predator, prey and share, with every species named, whether linked or not."""

    species: tuple[str, ...] = ()
    flows: bool = False  # the shares are amounts, in any unit
    lifeless: tuple[str, ...] | None = None  # if the file says which groups are alive


class _Entry(NamedTuple):
    row: str
    column: str
    text: str
    value: float
    percent: bool
    line: int


def is_matrix(table: Table) -> bool:
    """Whether names run down the side and across the top, with numbers between."""
    if any(split_header(header)[0] in _LONG for header in table.headers[1:] if not _is_corner(header)):
        return False
    columns = _share_columns(table)
    cells = [row[index] for row in table.rows[:500] for index in columns if not is_missing(row[index])]
    return sum(bool(_NUMBER.match(cell)) for cell in cells) > 0.6 * len(cells)


def matrix_to_long(table: Table, predators: str = "", any_amounts: bool = False) -> Diet:
    """One row for each share above zero, as typed. `predators` is `rows` or `columns`, if known.

    Totals are left out. Nothing is rescaled, and the shares' sums are not checked. With `any_amounts`, it may
    be a matrix of flows, with such columns as biomass and respiration.
    """
    side = _name_column(table)
    table, flows, lifeless = _without_attributes(table, side) if any_amounts else (table, False, None)
    entries, species = _entries(table, side)
    corner = table.headers[side]
    marked = bool(re.search(r"%|percent", corner, re.IGNORECASE))
    way = choose(predators, _OTHER, "place for predators") if predators else _way(table, side, entries, flows)
    if flows or (any_amounts and _fit(entries, way) < 0.5 and any(entry.value != 1 for entry in entries)):
        _check_square(table, side, flows)
    bare = _sums([entry for entry in entries if not entry.percent], way)
    percent = marked or (not flows and bool(bare) and median(bare) > 10 and any(entry.value > 1 for entry in entries))
    if way == "columns":
        entries = [entry._replace(row=entry.column, column=entry.row) for entry in entries]
    return Diet(
        table.source,
        ("predator", "prey", "share [%]" if percent else "share"),
        tuple((entry.row, entry.column, entry.text) for entry in entries),
        tuple(entry.line for entry in entries),
        table.header_line,
        table.decimal,
        species=species,
        flows=flows,
        lifeless=lifeless,
    )


def _without_attributes(table: Table, side: int) -> tuple[Table, bool, tuple[str, ...] | None]:
    """The matrix alone; whether it is of flows; and its lifeless groups, if a row or a column marks them."""

    def is_extra(name: str) -> bool:
        return bool(_OF_FLOWS.fullmatch(own := letters(split_header(name)[0])) or _ATTRIBUTES.fullmatch(own))

    down = [row[side] for row in table.rows]
    columns = enumerate(table.headers[side + 1 :], side + 1)
    extras = {name: [(row[side], row[i]) for row in table.rows] for i, name in columns if is_extra(name)}
    extras |= {row[side]: [*zip(table.headers, row, strict=True)] for row in table.rows if is_extra(row[side])}
    if not extras:
        return table, False, None
    warn(Problem(f"these are no species, and are left out of the matrix: {listing(extras)}", place=table.place()))
    alive = next((own for name, own in extras.items() if re.search("alive|living", letters(name))), None)
    lifeless = (
        tuple(name for name, text in alive if re.fullmatch(r"0(?:[.,]0*)?|false|no?|f", key(text))) if alive else None
    )
    shown = [i for i, name in enumerate(table.headers) if i <= side or name not in extras]
    kept = [number for number, name in enumerate(down) if name not in extras]
    headers, *rows = (tuple(row[i] for i in shown) for row in (table.headers, *(table.rows[n] for n in kept)))
    table = replace(table, headers=headers, rows=tuple(rows), lines=tuple(table.lines[number] for number in kept))
    return table, any(_OF_FLOWS.fullmatch(letters(split_header(name)[0])) for name in extras), lifeless


def _check_square(table: Table, side: int, flows: bool) -> None:
    """Where the diets do not add up, nothing else would show that a further row or column is no species."""
    down = {key(row[side]): row[side] for row in table.rows if key(row[side]) not in (*_TOTALS, "import")}
    across = {key(name): name for name in _column_names(table, side, Problems()).values() if key(name) != "import"}
    if down.keys() < across.keys() or (flows and down.keys() != across.keys()):
        extra = listing(name for own, name in (down | across).items() if (own in down) != (own in across))
        message = f"this looks like a matrix of flows with extra columns or rows, which stand on one side only: {extra}"
        raise refuse(message, "Delete those that are no species, and give the others a row and a column", table.place())


def _is_corner(header: str) -> bool:
    return len(_ROLE.findall(header.casefold())) == 2


def _name_column(table: Table) -> int:
    """1 if the names follow a column of row numbers, as in Ecopath; else 0."""
    if len(table.headers) < 3:
        return 0
    numbered = all(row[0].isdigit() for row in table.rows if row[0])
    named = sum(bool(row[1]) and not _NUMBER.match(row[1]) for row in table.rows) > len(table.rows) / 2
    return int(numbered and named)


def _share_columns(table: Table) -> list[int]:
    columns = range(_name_column(table) + 1, len(table.headers))
    return [index for index in columns if split_header(table.headers[index])[0] not in _TOTALS | _REMARKS]


def _column_names(table: Table, side: int, problems: Problems) -> dict[int, str]:
    """The species of each column, spelt as down the side where it stands there too."""
    down = [row[side] for row in table.rows]
    by_number = {row[0]: row[side] for row in table.rows if row[0]}
    counts = Counter(map(letters, down))
    by_letters = {letters(name): name for name in down if counts[letters(name)] == 1}
    names: dict[int, str] = {}
    seen = set()
    for index in _share_columns(table):
        name, place = re.sub(r"\s*[(\[]%[)\]]$", "", table.headers[index]), table.place(None, index)
        if name.isdigit():
            if name not in by_number:
                problems.add(f"no row is numbered {name}", "Head the column with the species' name", place)
            name = by_number.get(name, name)
        elif not name:
            problems.add(f"column {index + 1} has shares but no name", "Name it, or delete it", place)
        name = by_letters.get(letters(name), name) if "." in name else name
        if name and key(name) in seen:
            problems.add(f"'{name}' has two columns", "Keep one", place)
        seen.add(key(name))
        names[index] = name
    return names


def _entries(table: Table, side: int) -> tuple[list[_Entry], tuple[str, ...]]:
    problems = Problems()
    across = _column_names(table, side, problems)
    entries, down = [], {}
    for number, row in enumerate(table.rows):
        name, line = row[side], table.lines[number]
        if key(name) in _TOTALS:
            continue
        if not name:
            problems.add("this row has no name", "Name it, or delete it", table.place(number))
        elif key(name) in down:
            problems.add(f"'{name}' has two rows", "Keep one", table.place(number))
        down[key(name)] = name
        for index, column in across.items():
            if (text := row[index]) in ("", "0") or is_missing(text):
                continue
            with problems.at(table.place(number, index)):
                value, percent = share_value(text, table.decimal)
                if "%" in table.headers[index] and not percent:
                    text, percent = f"{text}%", True
                if value:
                    entries.append(_Entry(name, column, text, value, percent, line))
    problems.raise_any()
    species = down | {key(name): name for name in across.values() if key(name) not in down}
    return entries, tuple(species.values())


def share_value(text: str, decimal: str) -> tuple[float, bool]:
    """A share's number, and whether the cell calls it a percentage."""
    value, unit = split_quantity(text, decimal)
    if value < 0 or unit.casefold() not in ("", "%", "percent"):
        raise refuse(f"'{text}' is not a share", "Give a fraction from 0 to 1, or a percentage")
    return value, bool(unit)


def _sums(entries: list[_Entry], way: str) -> list[float]:
    sums: dict[str, float] = defaultdict(float)
    for entry in entries:
        sums[entry.row if way == "rows" else entry.column] += entry.value / (100 if entry.percent else 1)
    return list(sums.values())


def _fit(entries: list[_Entry], way: str) -> float:
    """The part of the diets that add up, if predators are taken to be `way`."""
    sums = _sums(entries, way)
    whole = max(sum(abs(total / scale - 1) <= TOLERANCE for total in sums) for scale in (1, 100))
    return whole / len(sums) if sums else 1.0


def _labelled_way(table: Table, side: int) -> str:
    """What the labels say: a corner of `prey` or `Prey \\ predator` names the rows first."""
    if role := _ROLE.search(table.headers[side].casefold()):
        return "rows" if role[1] else "columns"
    if any(key(row[side]) == "import" for row in table.rows):
        return "columns"
    return "rows" if "import" in map(key, table.headers) else ""


def _way(table: Table, side: int, entries: list[_Entry], flows: bool) -> str:
    fits = {way: _fit(entries, way) for way in _OTHER}
    best = max(fits, key=fits.__getitem__)
    links_only = all(entry.value == 1 for entry in entries)
    place = Place(table.source, table.header_line)
    mend = (
        "Write 'predator' in the top left cell if each row is a predator, or 'prey' if each row is a prey "
        "(levels and new --diet also take --predators rows or --predators columns)"
    )
    if labelled := _labelled_way(table, side):
        if fits[_OTHER[labelled]] == 1 and fits[labelled] < 0.5 and not links_only:
            raise refuse(f"the labels put the predators in {labelled}, but it is the {best} that add up", mend, place)
        return labelled
    if flows:
        raise refuse("this is a matrix of flows, and nothing says which way they run", mend, place)
    if fits[_OTHER[best]] == 1:
        raise refuse("the predators could be the rows or the columns of this matrix, as both add up", mend, place)
    if fits[best] < 1 and (links_only or fits[best] < 0.5 or fits[best] < 2 * fits[_OTHER[best]]):
        raise refuse(
            "neither the rows nor the columns of this matrix all sum to 1 or 100%, so either could be the predators",
            mend,
            place,
        )
    if links_only or fits[best] < 1:
        warn(Problem(f"the predators are taken to be the {best}, as those add up better", mend, place))
    return best
