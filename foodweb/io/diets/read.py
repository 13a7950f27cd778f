"""Any diet file to one long table of predator, prey and share."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.diets.graphml import graphml_bytes, is_graphml, read_graphml
from foodweb.io.diets.matrices import TOLERANCE, Diet, is_matrix, matrix_to_long, share_value
from foodweb.io.names import key, listing, nearest, split_header
from foodweb.io.numbers import is_missing
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions, Table
from foodweb.io.tables.limits import read_bytes
from foodweb.io.tables.reader import as_table, parse_table
from foodweb.io.values import float_text

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Diet", "graphml_bytes", "is_matrix", "matrix_to_long", "read_diet"]

_ENDINGS = ("", "s", "_name", "_species", "_taxon", "_taxonomy", "_group", "_id")
_PREDATOR = [word + ending for ending in _ENDINGS for word in ("predator", "consumer", "pred", "con")]
_PREY = [word + ending for ending in _ENDINGS for word in ("prey", "resource", "res")]
_ARROWS = (("to", "from"), ("target", "source"))
_SHARE = [
    start + word
    for word in ("share", "shares", "proportion", "fraction", "percent", "percentage", "%")
    for start in ("", "diet_")
] + ["diet"]
_AMOUNT = ["weight", "flow", "flux"]  # in any unit, so only their ratios count
_LIFELESS = re.compile(
    r"(?!.*(?:bacteri|feed|eat|vor|fauna|_in_))(?:.*_)?\(?(?:\w*detritus|sediments?|[pd]o[cm]|dic|carrion|discards?|offal)\)?(?:_.*)?"
)
_EXPECTED = (*_PREDATOR, *_PREY, "share", "from", "to", "target")


class _Link(NamedTuple):
    share: float | None
    row: int


def read_diet(
    source: str | Path | pd.DataFrame | Table,
    options: ReadOptions = DEFAULT_OPTIONS,
    predators: str = "",
    rescale: bool = False,
) -> Diet:
    """Read a long table, a matrix, a list of links or GraphML. Each predator's shares come back summing to 1.

    Links without shares are equal. Ecopath's `Import` is dropped, and the rest of that diet scaled up.
    Shares more than 1% from a whole are refused unless `rescale` is set. `species` holds every name.
    """
    table = _load(source, options)
    if matrix := _link_columns(table) is None and is_matrix(table):
        table = matrix_to_long(table, predators, any_amounts=True)
    names = {key(name): name for name in (table.species if isinstance(table, Diet) else ())}
    share, relative = _share_column(table)
    problems = Problems()
    diets = _diets(table, share, names, problems)
    problems.raise_any()
    marked = set(map(key, table.lifeless)) if isinstance(table, Diet) and table.lifeless is not None else None
    if lifeless := [name for name in diets if (_LIFELESS.fullmatch(name) if marked is None else name in marked)]:
        message = (
            f"what flows into {listing(names[name] for name in lifeless)} is no diet: being lifeless, it is at level 1"
        )
        warn(Problem(message, place=Place(table.source)))
        diets = {name: diet for name, diet in diets.items() if name not in lifeless}
    links_only = matrix and all(link.share == 1 for diet in diets.values() for link in diet.values())
    flows = isinstance(table, Diet) and table.flows
    whole = None if rescale or relative or flows or links_only else _scale(table, share, diets)
    rows, lines, importers = [], [], []
    for predator, diet in diets.items():
        with problems.at(table.place(next(iter(diet.values())).row, share)):
            shares = _shares(names[predator], diet, whole)
            if "import" not in diets and shares.pop("import", 0) and any(shares.values()):
                importers.append(names[predator])
            total = sum(shares.values())
            for prey, value in shares.items():
                if value:
                    rows.append((names[predator], names[prey], float_text(value / total)))
                    lines.append(table.lines[diet[prey].row])
    problems.raise_any()
    if not rows:
        raise refuse("there are no feeding links here", "List who eats whom", Place(table.source))
    if importers:
        message = f"Import is left out, and the rest of the diet scaled up, for {listing(importers)}"
        warn(Problem(message, place=Place(table.source)))
    species = tuple(name for known, name in names.items() if known != "import" or known in diets)
    headers = ("predator", "prey", "share")
    return Diet(table.source, headers, tuple(rows), tuple(lines), table.header_line, ".", species=species)


def _load(source: str | Path | pd.DataFrame | Table, options: ReadOptions) -> Table:
    if not isinstance(source, str | PathLike):
        return as_table(source, options)
    data, name = read_bytes(Path(source)), Path(source).name
    return read_graphml(data, name) if is_graphml(data) else parse_table(data, name, options, _EXPECTED)


def _keys(table: Table) -> list[str]:
    return [split_header(header)[0].replace(".", "_") for header in table.headers]


def _find(table: Table, names: list[str]) -> int | None:
    keys = _keys(table)
    found = next((keys.index(name) for name in names if name in keys), None)
    if found is not None and keys.count(keys[found]) > 1:
        raise refuse("two columns have this name", "Keep one", table.place(None, found))
    return found


def _link_columns(table: Table) -> tuple[int, int] | None:
    """The columns of the predator and the prey."""
    for eaters, eaten in ((_PREDATOR, _PREY), *(([head], [tail]) for head, tail in _ARROWS)):
        predator, prey = _find(table, eaters), _find(table, eaten)
        if predator is not None and prey is not None:
            return predator, prey
    return None


def _share_column(table: Table) -> tuple[int | None, bool]:
    """The column of shares, if any, and whether it holds amounts that need not sum to 1."""
    links = _link_columns(table)
    if links is None:
        raise refuse(
            f"this is neither a diet matrix nor a list of links: its headers are {listing(table.headers)}",
            "Head the columns predator, prey and, if there are shares, share",
            table.place(),
        )
    keys = _keys(table)
    if keys[links[0]] not in _PREDATOR:
        message = f"'{table.headers[links[1]]}' is taken as the prey, and '{table.headers[links[0]]}' eats it"
        warn(Problem(message, "Head the columns predator and prey to be sure", table.place()))
    for index, name in enumerate(keys):
        if name in ("zone", "predator_age", "prey_age") and len({row[index] for row in table.rows}) > 1:
            raise refuse(
                f"diets here differ by {name}, so this is more than one food web",
                "Give the web that the table belongs to, or keep one diet for each predator",
                table.place(None, index),
            )
    if (share := _find(table, _SHARE)) is not None:
        return share, False
    if (amount := _find(table, _AMOUNT)) is not None:
        warn(Problem("shares are taken in proportion to this column", place=table.place(None, amount)))
        return amount, True
    others = [index for index, name in enumerate(keys) if index not in links and name not in ("note", "source")]
    for index in others:
        if nearest(keys[index], _SHARE, 0.75):
            raise refuse("unknown column", "Did you mean 'share'?", table.place(None, index))
    if others:
        unused = listing(table.headers[index] or "one with no header" for index in others)
        message = f"each predator's prey get equal shares; these columns are not used: {unused}"
        warn(Problem(message, "If one holds the shares, head it 'share'", table.place()))
    return None, True


def _diets(table: Table, share: int | None, names: dict[str, str], problems: Problems) -> dict[str, dict[str, _Link]]:
    """Links by the keys of predator and prey. `names` gains each species' first spelling."""
    columns = _link_columns(table) or ()
    diets: dict[str, dict[str, _Link]] = {}
    for number, row in enumerate(table.rows):
        predator, prey = ("" if is_missing(row[index]) else key(row[index]) for index in columns)
        for index, known in zip(columns, (predator, prey), strict=True):
            if known:
                names.setdefault(known, row[index])
        text = "" if share is None or is_missing(row[share]) else row[share]
        if not (predator and prey):
            if text or prey:
                missing = columns[bool(predator)]
                problems.add("a name is missing", "Fill it in, or delete the row", table.place(number, missing))
            elif predator:
                warn(Problem(f"'{names[predator]}' is taken as a species with no prey", place=table.place(number)))
            continue
        with problems.at(table.place(number, share)):
            link = _Link(_value(table, share, text) if text else None, number)
            first = diets.setdefault(predator, {}).setdefault(prey, link)
            if first is not link:
                message = f"{names[predator]} eats {names[prey]} in row {table.lines[first.row]} too"
                if text or first.share is not None:
                    raise refuse(message, "Keep one row")
                warn(Problem(f"{message}; the link counts once", place=table.place(number)))
    return diets


def _value(table: Table, share: int | None, text: str) -> float:
    value, percent = share_value(text, table.decimal)
    marked = share is not None and re.search("%|percent", table.headers[share], re.IGNORECASE)
    return value / 100 if percent or marked else value


def _scale(table: Table, share: int | None, diets: dict[str, dict[str, _Link]]) -> float:
    """100 if unmarked shares are plainly percentages, else 1."""
    if share is None or re.search("%|percent", table.headers[share], re.IGNORECASE):
        return 1
    sums = [sum(link.share or 0 for link in diet.values()) for diet in diets.values()]
    return 100 if sum(abs(total / 100 - 1) <= TOLERANCE for total in sums) > len(sums) / 2 else 1


def _shares(predator: str, diet: dict[str, _Link], whole: float | None) -> dict[str, float]:
    given = {prey: link.share for prey, link in diet.items() if link.share is not None}
    if not given:
        if whole is not None and len(diet) > 1:
            warn(f"{predator} has no shares, so its prey count equally")
        return dict.fromkeys(diet, 1.0)
    if len(given) < len(diet):
        raise refuse(f"only some of the prey of {predator} have a share", "Give all of them one, or none")
    total = sum(given.values())
    if whole is not None and total and abs(total / whole - 1) > TOLERANCE:
        raise refuse(
            f"the diet of {predator} sums to {100 * total / whole:.4g}%",
            "Make it sum to 100%; or if it is near enough, or these are flows, give --rescale-shares",
        )
    return given
