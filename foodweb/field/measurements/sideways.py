"""A table with a row for each chemical and a column for each sample, turned into one with a row for each result."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from foodweb.catalogue.chemicals import entry_of
from foodweb.errors import Place, Problem, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.agencies import layout_of, usual_headers
from foodweb.field.measurements.flags import NOT_DETECTED
from foodweb.field.measurements.samples import loose, stem
from foodweb.io.names import listing, split_header
from foodweb.io.table import Table

_Row = tuple[str, ...]

_MOST_ROWS = 2000  # a longer table is never turned
_LEADING_COLUMNS = 4  # the chemicals' names must be in one of these
_WORDS_ABOUT_CHEMICALS = (
    contents.UNIT | contents.BASIS | contents.LIMIT | {"cas", "casrn", "method", "group", "class", "tef"}
)
_STATISTICS = {
    "mean",
    "average",
    "median",
    "min",
    "max",
    "minimum",
    "maximum",
    "sd",
    "se",
    "n",
    "count",
    "total",
    "sum",
}
_ROLES_ABOUT_SAMPLES = (
    *("species", "tissue", "sample", "zone", "year", "age", "weight", "d15n", "trophic_level"),
    *("lipid", "moisture", "dry_matter", "carbon"),
)


@dataclass(frozen=True)
class _Turned(Table):
    """A table that was turned upright, whose places are still those of the file."""

    samples: tuple[str, ...] = ()  # by row: the name of the column that it came from

    def place(self, row: int | None = None, column: int | None = None) -> Place:
        """Return where a cell stands in the file. A result stands in the column of its sample."""
        place = super().place(row, column)
        return place._replace(column=self.samples[row]) if row is not None and place.column == "result" else place


class _Sample(NamedTuple):
    """The columns of one sample, in a table that lies on its side."""

    results: int  # the position of its column
    sides: dict[str, int]  # the columns after it that hold its flags or limits, by their new headers


def upright(table: Table, wanted: tuple[str, ...] = ()) -> Table:
    """Turn a table with a column for each sample into one with a row for each result. Return any other as it is.

    A table that has one of the `wanted` columns of values, or a usual one, is never turned.
    """
    if len(table.rows) > _MOST_ROWS or layout_of(table.headers) or _has_column_of_values(table, wanted):
        return table
    leading = range(min(_LEADING_COLUMNS, len(table.headers)))
    name_column = next((index for index in leading if _lists_chemicals(table, index)), None)
    if name_column is None:
        return table
    result_rows = _result_rows(table, name_column)
    samples, shared = _sort_columns(table, name_column, [table.rows[position] for position in result_rows])
    if len(samples) < 2:
        return table
    turned = _turn(table, name_column, result_rows, samples, shared)
    message = f"the table has a column for each sample, and is read so: {listing(turned.samples, 4)}"
    warn(Problem(message, "If those are no samples, name the column of results with --concentration", table.place()))
    return turned


def _result_rows(table: Table, name_column: int) -> list[int]:
    """Return the positions of the rows of results: those named, from the first chemical on, but lipid and the like."""
    about_samples = set(map(loose, usual_headers(*_ROLES_ABOUT_SAMPLES)))
    names = [row[name_column] for row in table.rows]
    first = next(position for position, name in enumerate(names) if _is_chemical(name))
    return [
        position
        for position, name in enumerate(names)
        if position >= first and name and loose(stem(name)) not in about_samples
    ]


def _has_column_of_values(table: Table, wanted: tuple[str, ...]) -> bool:
    """Tell whether the headers show a column of concentrations, by a `wanted` name, a usual name or a unit.

    A usual name that recurs, as `Result` does over each sample, shows none.
    """
    counts = Counter(loose(stem(header)) for header in table.headers)
    usual_counts = [counts[loose(name)] for name in usual_headers("value")]
    has_unit = any(contents.unit_in(header) and not _is_about_chemicals(header) for header in table.headers[1:])
    has_wanted_name = any(counts[loose(stem(name))] for name in wanted)
    return has_wanted_name or 1 in usual_counts or (has_unit and not any(usual_counts))


def _is_about_chemicals(header: str) -> bool:
    """Tell whether a header describes the chemicals, as `Units` and `Reporting limit` do. `RL-1` is a sample."""
    header_words = contents.words(header)
    return bool(header_words & _WORDS_ABOUT_CHEMICALS) and not any(map(str.isdigit, stem(header)))


def _is_chemical(label: str) -> bool:
    """Tell whether a row's label has a unit of concentration, or is or looks like a chemical's name."""
    return bool(contents.unit_in(label) or entry_of(label) or contents.names_chemical(label))


def _lists_chemicals(table: Table, index: int) -> bool:
    """Tell whether a quarter or more of a column's rows name chemicals, each once. In a long table they would recur."""
    chemicals = [row[index] for row in table.rows if _is_chemical(row[index])]
    return bool(chemicals) and len(set(chemicals)) == len(chemicals) and 4 * len(chemicals) >= len(table.rows)


def _is_result(cell: str) -> bool:
    """Tell whether a cell holds a number or a word such as `ND`. A bare `U` is a flag, and no result."""
    return bool(contents.NUMBER.match(cell) or (NOT_DETECTED.fullmatch(cell) and cell.upper() not in ("U", "UJ")))


def _sort_columns(table: Table, name_column: int, result_rows: list[_Row]) -> tuple[list[_Sample], list[int]]:
    """Return the samples' columns, each with its flags and limits; and the columns that all share, such as the unit."""
    samples: list[_Sample] = []
    shared = list(range(name_column))
    header_counts = Counter(table.headers)
    about_samples = set(map(loose, usual_headers(*_ROLES_ABOUT_SAMPLES)))
    for index, header in enumerate(table.headers[name_column + 1 :], name_column + 1):
        cells = [row[index] for row in result_rows if row[index]]
        has_results = 2 * sum(map(_is_result, cells)) > len(cells)
        is_about_chemicals = _is_about_chemicals(header)
        is_no_sample = is_about_chemicals or stem(header) in _STATISTICS or loose(stem(header)) in about_samples
        recurs = header_counts[header] > 1
        if has_results and not is_no_sample:
            samples.append(_Sample(index, {}))
        elif samples and not has_results and not is_about_chemicals and (cells or recurs or not header):
            samples[-1].sides["flag"] = index
        elif samples and recurs:
            samples[-1].sides[header] = index
        else:
            shared.append(index)
    return samples, shared


def _turn(table: Table, name_column: int, result_rows: list[int], samples: list[_Sample], shared: list[int]) -> _Turned:
    """Build the table with a row for each sample and chemical.

    A row has the facts about its sample, then its chemical, result and unit, its flags and limits, and its cells in
    the `shared` columns.
    """
    other_rows = [row for position, row in enumerate(table.rows) if position not in result_rows]
    facts = _facts([*table.above, table.headers, *other_rows], name_column, samples, shared, table.headers)
    side_headers = list(dict.fromkeys(header for sample in samples for header in sample.sides))
    labels = [_name_and_unit(table.rows[position][name_column]) for position in result_rows]
    rows, lines, sample_names = [], [], []
    for number, sample in enumerate(samples):
        sample_facts = [cells[number] for cells in facts.values()]
        header_unit = contents.unit_in(table.headers[sample.results]) or contents.unit_in(table.headers[name_column])
        for position, (chemical, unit) in zip(result_rows, labels, strict=True):
            row = table.rows[position]
            sides = [row[sample.sides[header]] if header in sample.sides else "" for header in side_headers]
            result = chemical, row[sample.results], unit or header_unit
            rows.append((*sample_facts, *result, *sides, *(row[index] for index in shared)))
            lines.append(table.lines[position])
            sample_names.append(sample_facts[0])
    headers = (*facts, "chemical", "result", "unit", *side_headers, *(table.headers[index] for index in shared))
    headers, filled_rows = _without_empty_columns(headers, rows)
    conventions = table.header_line, table.decimal, table.dates
    return _Turned(table.source, headers, filled_rows, tuple(lines), *conventions, samples=tuple(sample_names))


def _without_empty_columns(headers: _Row, rows: list[_Row]) -> tuple[_Row, tuple[_Row, ...]]:
    """Return the headers and the rows without the columns that no row fills."""
    filled = [index for index in range(len(headers)) if any(row[index] for row in rows)]
    return tuple(headers[index] for index in filled), tuple(tuple(row[index] for index in filled) for row in rows)


def _facts(
    rows: list[_Row], name_column: int, samples: list[_Sample], shared: list[int], headers: _Row
) -> dict[str, list[str]]:
    """Return what the rows that are no results say of each sample, such as its species, by the rows' labels.

    The `rows` include the row of `headers`. The samples' names come first; if no row has them, they are made up.
    """
    facts: dict[str, list[str]] = {}
    chemical_headers = set(map(loose, usual_headers("chemical")))
    for row in rows:
        cells = [row[sample.results] for sample in samples]
        label = next(filter(None, row[: samples[0].results]), "")
        unit = next((row[index] for index in shared if contents.words(headers[index]) & contents.UNIT), "")
        if row is headers and (not row[name_column] or loose(stem(label)) in chemical_headers):
            label = "sample" if len(set(cells)) > 1 else ""
        elif row is not headers and unit and unit != label:
            label = f"{label} [{unit}]"
        if label and any(cells):
            facts.setdefault(label.rstrip(":"), cells)
    return _with_names_first(facts, samples)


def _with_names_first(facts: dict[str, list[str]], samples: list[_Sample]) -> dict[str, list[str]]:
    """Put first the fact that names the samples. If none does, name each sample by the number of its column."""
    sample_headers = set(map(loose, usual_headers("sample")))
    if usual := next((label for label in facts if loose(label) in sample_headers), None):
        return {usual: facts.pop(usual), **facts}
    distinct = next((label for label, cells in facts.items() if len(set(cells)) == len(samples)), None)
    if distinct and contents.words(distinct) & {"id", "sample", "name", "code"}:
        return {"sample": facts.pop(distinct), **facts}
    return {"sample": [f"column {sample.results + 1}" for sample in samples], **facts}


def _name_and_unit(label: str) -> tuple[str, str]:
    """Split a label such as `PCB 153 (ng/g)` into its name and unit. Brackets around anything else stay in the name."""
    unit = split_header(label)[1]
    if unit and contents.amount_or_none(unit):
        return contents.without_unit(label, unit), unit
    return label, ""
