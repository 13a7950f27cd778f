"""Any diet file to one long table of predator, prey and share."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.diets.graphml import graphml_bytes, is_graphml, read_graphml
from foodweb.io.diets.matrices import TOLERANCE, Diet, is_matrix, matrix_to_long, says_percent, share_value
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
_ARROWS = (("to", "from"), ("target", "source"))  # headers of an edge's predator and of its prey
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
    """One prey in a predator's diet: its share, if one was typed, and its position among the table's rows."""

    share: float | None
    row: int


_Diets = dict[str, dict[str, _Link]]  # by the predator's key, and then the prey's


def read_diet(
    source: str | Path | pd.DataFrame | Table,
    options: ReadOptions = DEFAULT_OPTIONS,
    predators: str = "",
    rescale: bool = False,
) -> Diet:
    """Read a long table, a matrix, a list of links or GraphML. Each predator's shares come back summing to 1.

    Links without shares are equal. Ecopath's `Import` is dropped, and the rest of that diet scaled up.
    Shares more than 1% from a whole are refused unless `rescale` is set. The result's `species` holds every name.
    """
    table = _load_table(source, options)
    was_matrix = _link_columns(table) is None and is_matrix(table)
    if was_matrix:
        table = matrix_to_long(table, predators, any_amounts=True)
    names = {key(name): name for name in table.species} if isinstance(table, Diet) else {}
    share_column, is_relative = _find_share_column(table)
    diets = _read_links(table, share_column, names)
    diets = _drop_lifeless_predators(table, diets, names)
    links_only = was_matrix and all(link.share == 1 for diet in diets.values() for link in diet.values())
    is_flows = isinstance(table, Diet) and table.flows
    any_sum_will_do = rescale or is_relative or is_flows or links_only
    expected_sum = None if any_sum_will_do else _expected_sum(table, share_column, diets)
    rows, lines = _normalised_rows(table, share_column, diets, names, expected_sum)
    species = tuple(name for name_key, name in names.items() if name_key != "import" or name_key in diets)
    headers = ("predator", "prey", "share")
    return Diet(table.source, headers, tuple(rows), tuple(lines), table.header_line, decimal=".", species=species)


def _load_table(source: str | Path | pd.DataFrame | Table, options: ReadOptions) -> Table:
    """Return the table in a DataFrame, a text file, a workbook or a GraphML file."""
    if not isinstance(source, str | PathLike):
        return as_table(source, options)
    path = Path(source)
    content = read_bytes(path)
    if is_graphml(content):
        return read_graphml(content, path.name)
    return parse_table(content, path.name, options, _EXPECTED)


def _header_keys(table: Table) -> list[str]:
    """Return the key of each header, without its unit, and with R's dots as underscores."""
    return [split_header(header)[0].replace(".", "_") for header in table.headers]


def _find_column(table: Table, candidates: list[str]) -> int | None:
    """Return the position of the first of these headers that the table has, if any. It must not have it twice."""
    keys = _header_keys(table)
    column = next((keys.index(name) for name in candidates if name in keys), None)
    if column is not None and keys.count(keys[column]) > 1:
        raise refuse("two columns have this name", "Keep one", table.place(None, column))
    return column


def _link_columns(table: Table) -> tuple[int, int] | None:
    """Return the positions of the predator's column and the prey's, or None if the table lacks either."""
    header_pairs = [(_PREDATOR, _PREY), *(([head], [tail]) for head, tail in _ARROWS)]
    for predator_headers, prey_headers in header_pairs:
        predator_column = _find_column(table, predator_headers)
        prey_column = _find_column(table, prey_headers)
        if predator_column is not None and prey_column is not None:
            return predator_column, prey_column
    return None


def _find_share_column(table: Table) -> tuple[int | None, bool]:
    """Return the position of the column of shares, if any, and whether a diet's amounts need not sum to 1.

    A table that is no list of links, or that holds more than one food web, is refused.
    """
    link_columns = _link_columns(table)
    if link_columns is None:
        raise refuse(
            f"this is neither a diet matrix nor a list of links: its headers are {listing(table.headers)}",
            "Head the columns predator, prey and, if there are shares, share",
            table.place(),
        )
    predator_column, prey_column = link_columns
    if _header_keys(table)[predator_column] not in _PREDATOR:
        message = f"'{table.headers[prey_column]}' is taken as the prey, and '{table.headers[predator_column]}' eats it"
        warn(Problem(message, "Head the columns predator and prey to be sure", table.place()))
    _check_one_web(table)
    share_column = _find_column(table, _SHARE)
    if share_column is not None:
        return share_column, False
    amount_column = _find_column(table, _AMOUNT)
    if amount_column is not None:
        warn(Problem("shares are taken in proportion to this column", place=table.place(None, amount_column)))
        return amount_column, True
    _report_unused_columns(table, link_columns)
    return None, True


def _check_one_web(table: Table) -> None:
    """Refuse a table whose diets differ by zone or by age."""
    for index, name in enumerate(_header_keys(table)):
        if name in ("zone", "predator_age", "prey_age") and len({row[index] for row in table.rows}) > 1:
            raise refuse(
                f"diets here differ by {name}, so this is more than one food web",
                "Give the web that the table belongs to, or keep one diet for each predator",
                table.place(None, index),
            )


def _report_unused_columns(table: Table, link_columns: tuple[int, int]) -> None:
    """Warn of the unused columns of a table with no shares. Refuse one whose header looks like a misspelt `share`."""
    keys = _header_keys(table)
    unused = [index for index, name in enumerate(keys) if index not in link_columns and name not in ("note", "source")]
    for index in unused:
        if nearest(keys[index], _SHARE, cutoff=0.75):
            raise refuse("unknown column", "Did you mean 'share'?", table.place(None, index))
    if unused:
        headers = listing(table.headers[index] or "one with no header" for index in unused)
        message = f"each predator's prey get equal shares; these columns are not used: {headers}"
        warn(Problem(message, "If one holds the shares, head it 'share'", table.place()))


def _read_links(table: Table, share_column: int | None, names: dict[str, str]) -> _Diets:
    """Return a table's links by the keys of predator and prey, and add each species' first spelling to `names`."""
    columns: tuple[int, ...] = _link_columns(table) or ()
    problems = Problems()
    diets: _Diets = {}
    for row_index, row in enumerate(table.rows):
        predator, prey = ("" if is_missing(row[column]) else key(row[column]) for column in columns)
        for column, name_key in zip(columns, (predator, prey), strict=True):
            if name_key:
                names.setdefault(name_key, row[column])
        share_text = "" if share_column is None or is_missing(row[share_column]) else row[share_column]
        if not (predator and prey):
            if share_text or prey:
                empty_column = columns[1] if predator else columns[0]
                problems.add("a name is missing", "Fill it in, or delete the row", table.place(row_index, empty_column))
            elif predator:
                warn(Problem(f"'{names[predator]}' is taken as a species with no prey", place=table.place(row_index)))
            continue
        with problems.at(table.place(row_index, share_column)):
            link = _Link(_parse_share(table, share_column, share_text) if share_text else None, row_index)
            first_link = diets.setdefault(predator, {}).setdefault(prey, link)
            if first_link is not link:
                message = f"{names[predator]} eats {names[prey]} in row {table.lines[first_link.row]} too"
                if share_text or first_link.share is not None:
                    raise refuse(message, "Keep one row")
                warn(Problem(f"{message}; the link counts once", place=table.place(row_index)))
    problems.raise_any()
    return diets


def _parse_share(table: Table, share_column: int | None, text: str) -> float:
    """Return the number in a share's cell, divided by 100 if the cell or its header says that it is a percentage."""
    value, cell_says_percent = share_value(text, table.decimal)
    header_says_percent = share_column is not None and says_percent(table.headers[share_column])
    return value / 100 if cell_says_percent or header_says_percent else value


def _drop_lifeless_predators(table: Table, diets: _Diets, names: dict[str, str]) -> _Diets:
    """Return the diets without those of lifeless groups such as detritus, and warn of any that are dropped.

    If the file does not say which groups are alive, their names decide.
    """
    if isinstance(table, Diet) and table.lifeless is not None:
        marked_lifeless = set(map(key, table.lifeless))
        lifeless = [predator for predator in diets if predator in marked_lifeless]
    else:
        lifeless = [predator for predator in diets if _LIFELESS.fullmatch(predator)]
    if lifeless:
        groups = listing(names[predator] for predator in lifeless)
        message = f"what flows into {groups} is no diet: being lifeless, it is at level 1"
        warn(Problem(message, place=Place(table.source)))
    return {predator: diet for predator, diet in diets.items() if predator not in lifeless}


def _expected_sum(table: Table, share_column: int | None, diets: _Diets) -> float:
    """Return what a diet should sum to: 100 if most diets do and no header has marked them as percentages, else 1."""
    if share_column is None or says_percent(table.headers[share_column]):
        return 1
    sums = [sum(link.share or 0 for link in diet.values()) for diet in diets.values()]
    near_hundred = sum(abs(total / 100 - 1) <= TOLERANCE for total in sums)
    return 100 if near_hundred > len(sums) / 2 else 1


def _normalised_rows(
    table: Table, share_column: int | None, diets: _Diets, names: dict[str, str], expected_sum: float | None
) -> tuple[list[tuple[str, str, str]], list[int]]:
    """Return rows of predator, prey and share, with each diet scaled to sum to 1, and each row's line in the file.

    Ecopath's `Import` is left out with a warning, unless it is a predator too.
    """
    problems = Problems()
    rows, lines, importers = [], [], []
    for predator, diet in diets.items():
        first_link = next(iter(diet.values()))
        with problems.at(table.place(first_link.row, share_column)):
            shares = _checked_shares(names[predator], diet, expected_sum)
            if "import" not in diets:
                imported_share = shares.pop("import", 0)
                if imported_share and any(shares.values()):
                    importers.append(names[predator])
            total = sum(shares.values())
            for prey, share in shares.items():
                if share:
                    rows.append((names[predator], names[prey], float_text(share / total)))
                    lines.append(table.lines[diet[prey].row])
    problems.raise_any()
    if not rows:
        raise refuse("there are no feeding links here", "List who eats whom", Place(table.source))
    if importers:
        message = f"Import is left out, and the rest of the diet scaled up, for {listing(importers)}"
        warn(Problem(message, place=Place(table.source)))
    return rows, lines


def _checked_shares(predator: str, diet: dict[str, _Link], expected_sum: float | None) -> dict[str, float]:
    """Return one predator's shares by prey, as typed, or 1 for every prey if none was typed.

    The diet is refused if only some prey have a share, or if the shares miss an `expected_sum` that is not None.
    """
    shares = {prey: link.share for prey, link in diet.items() if link.share is not None}
    if not shares:
        if expected_sum is not None and len(diet) > 1:
            warn(f"{predator} has no shares, so its prey count equally")
        return dict.fromkeys(diet, 1.0)
    if len(shares) < len(diet):
        raise refuse(f"only some of the prey of {predator} have a share", "Give all of them one, or none")
    total = sum(shares.values())
    if expected_sum is not None and total and abs(total / expected_sum - 1) > TOLERANCE:
        raise refuse(
            f"the diet of {predator} sums to {100 * total / expected_sum:.4g}%",
            "Make it sum to 100%; or if it is near enough, or these are flows, give --rescale-shares",
        )
    return shares
