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

_OF_CHEMICALS = contents.UNIT | contents.BASIS | contents.LIMIT | {"cas", "casrn", "method", "group", "class", "tef"}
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
_OF_SAMPLES = (
    *("species", "tissue", "sample", "zone", "year", "age", "weight", "d15n", "trophic_level"),
    *("lipid", "moisture", "dry_matter", "carbon"),
)


@dataclass(frozen=True)
class _Turned(Table):
    """Its places are those of the file."""

    samples: tuple[str, ...] = ()  # by row: the name of the column that it came from

    def place(self, row: int | None = None, column: int | None = None) -> Place:
        place = super().place(row, column)
        return place._replace(column=self.samples[row]) if row is not None and place.column == "result" else place


class _Sample(NamedTuple):
    results: int  # the position of its column
    sides: dict[str, int]  # the columns after it that hold its flags or limits, by their new headers


def upright(table: Table, wanted: tuple[str, ...] = ()) -> Table:
    """The table itself, unless it lies on its side. One that has a column of `wanted` values does not."""
    if len(table.rows) > 2000 or layout_of(table.headers) or _has_column_of_values(table, wanted):
        return table
    names = next((index for index in range(min(4, len(table.headers))) if _lists_chemicals(table, index)), None)
    if names is None:
        return table
    about_samples = set(map(loose, usual_headers(*_OF_SAMPLES)))
    first = next(position for position, row in enumerate(table.rows) if _is_chemical(row[names]))
    measured = [
        position
        for position, row in enumerate(table.rows)
        if position >= first and row[names] and loose(stem(row[names])) not in about_samples
    ]
    samples, shared = _columns(table, names, [table.rows[position] for position in measured])
    if len(samples) < 2:
        return table
    turned = _turn(table, names, measured, samples, shared)
    message = f"the table has a column for each sample, and is read so: {listing(turned.samples, 4)}"
    warn(Problem(message, "If those are no samples, name the column of results with --concentration", table.place()))
    return turned


def _has_column_of_values(table: Table, wanted: tuple[str, ...]) -> bool:
    names = Counter(loose(stem(header)) for header in table.headers)
    with_unit = any(contents.unit_in(one) and not _is_about_chemicals(one) for one in table.headers[1:])
    is_named = any(names[loose(stem(name))] for name in wanted)
    has_usual_name = any(names[loose(name)] == 1 for name in usual_headers("value"))
    return is_named or has_usual_name or (with_unit and not any(names[loose(one)] for one in usual_headers("value")))


def _is_about_chemicals(header: str) -> bool:
    """As `Units` and `Reporting limit` are. `RL-1` is a sample."""
    named = contents.words(header)
    return bool(named & _OF_CHEMICALS) and not any(map(str.isdigit, stem(header)))


def _is_chemical(label: str) -> bool:
    return bool(contents.unit_in(label) or entry_of(label) or contents.names_chemical(label))


def _lists_chemicals(table: Table, index: int) -> bool:
    """Whether a column names each chemical once. In a long table they would recur."""
    chemicals = [row[index] for row in table.rows if _is_chemical(row[index])]
    return bool(chemicals) and len(set(chemicals)) == len(chemicals) and 4 * len(chemicals) >= len(table.rows)


def _is_result(cell: str) -> bool:
    return bool(contents.NUMBER.match(cell) or (NOT_DETECTED.fullmatch(cell) and cell.upper() not in ("U", "UJ")))


def _columns(table: Table, names: int, measured: list[_Row]) -> tuple[list[_Sample], list[int]]:
    """The samples' columns, and those that say something of each chemical, such as its unit."""
    samples: list[_Sample] = []
    shared, repeats = list(range(names)), Counter(table.headers)
    no_samples = set(map(loose, usual_headers(*_OF_SAMPLES)))
    for index, header in list(enumerate(table.headers))[names + 1 :]:
        cells, is_shared = [row[index] for row in measured if row[index]], _is_about_chemicals(header)
        has_results = 2 * sum(map(_is_result, cells)) > len(cells)
        if has_results and not (is_shared or stem(header) in _STATISTICS or loose(stem(header)) in no_samples):
            samples.append(_Sample(index, {}))
        elif samples and not has_results and not is_shared and (cells or repeats[header] > 1 or not header):
            samples[-1].sides["flag"] = index
        elif samples and repeats[header] > 1:
            samples[-1].sides[header] = index
        else:
            shared.append(index)
    return samples, shared


def _turn(table: Table, names: int, measured: list[int], samples: list[_Sample], shared: list[int]) -> _Turned:
    others = [row for position, row in enumerate(table.rows) if position not in measured]
    facts = _facts([*table.above, table.headers, *others], names, samples, shared, table.headers)
    sides = list(dict.fromkeys(header for sample in samples for header in sample.sides))
    labels = [_name_and_unit(table.rows[position][names]) for position in measured]
    own_units = [contents.unit_in(table.headers[sample.results]) for sample in samples]
    corner = contents.unit_in(table.headers[names])
    rows, lines, origins = [], [], []
    for number, (sample, own_unit) in enumerate(zip(samples, own_units, strict=True)):
        about = [cells[number] for cells in facts.values()]
        for position, (chemical, unit) in zip(measured, labels, strict=True):
            row = table.rows[position]
            beside = [row[sample.sides[header]] if header in sample.sides else "" for header in sides]
            result = chemical, row[sample.results], unit or own_unit or corner
            rows.append((*about, *result, *beside, *(row[index] for index in shared)))
            lines.append(table.lines[position])
            origins.append(about[0])
    headers = (*facts, "chemical", "result", "unit", *sides, *(table.headers[index] for index in shared))
    filled = [index for index in range(len(headers)) if any(row[index] for row in rows)]
    headers, *rows = (tuple(row[index] for index in filled) for row in (headers, *rows))
    conventions = table.header_line, table.decimal, table.dates
    return _Turned(table.source, headers, tuple(rows), tuple(lines), *conventions, samples=tuple(origins))


def _facts(
    rows: list[_Row], names: int, samples: list[_Sample], shared: list[int], headers: _Row
) -> dict[str, list[str]]:
    """What the rows that are no results say of each sample, by their labels. The samples' names come first."""
    facts: dict[str, list[str]] = {}
    ids, of_chemicals = set(map(loose, usual_headers("sample"))), set(map(loose, usual_headers("chemical")))
    for row in rows:
        cells, label = [row[sample.results] for sample in samples], next(filter(None, row[: samples[0].results]), "")
        unit = next((row[index] for index in shared if contents.words(headers[index]) & contents.UNIT), "")
        if row is headers and (not row[names] or loose(stem(label)) in of_chemicals):
            label = "sample" if len(set(cells)) > 1 else ""
        elif row is not headers and unit and unit != label:
            label = f"{label} [{unit}]"
        if label and any(cells):
            facts.setdefault(label.rstrip(":"), cells)
    named = next((label for label in facts if loose(label) in ids), None)
    distinct = next((label for label, cells in facts.items() if len(set(cells)) == len(samples)), None)
    if named or (distinct and contents.words(distinct) & {"id", "sample", "name", "code"}):
        return {str(named or "sample"): facts.pop(str(named or distinct)), **facts}
    return {"sample": [f"column {sample.results + 1}" for sample in samples], **facts}


def _name_and_unit(label: str) -> tuple[str, str]:
    unit = split_header(label)[1]
    return (
        (label[: label.rfind(unit) - 1].rstrip(" (["), unit) if unit and contents.amount_or_none(unit) else (label, "")
    )
