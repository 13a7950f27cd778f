"""A typed table to checked rows: known columns, parsed keys and values, no repeats."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from foodweb.catalogue.parsing import AGE, YEAR, converter, is_nondetect, parse_spread, parse_value
from foodweb.catalogue.released import format_1
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, nearest, split_header
from foodweb.io.numbers import is_missing, parse_date, parse_day, split_quantity
from foodweb.io.table import Table
from foodweb.processes.declarations import Parameter
from foodweb.web.format.datum import Datum
from foodweb.web.format.schema import FREE_TEXT, ROLES, TABLES, Schema

_FLAGGED = re.compile(r"([\d.,]+)\s*(?:UJ?|ND)")
_RANGE = re.compile(r"(\d+)\s*(?:(\+)|(?:-|–|to)\s*(\d+))")


class Ages(NamedTuple):
    first: float
    last: float

    def __str__(self) -> str:
        if self.first == self.last:
            return f"{self.first:g}"
        return f"{self.first:g}+" if math.isinf(self.last) else f"{self.first:g}-{self.last:g}"


class Day(NamedTuple):
    number: float
    is_date: bool = False


class Row(NamedTuple):
    """`words` holds the keys and texts that are filled; `data` the values. A `bad` row has a bad key."""

    table: Table
    position: int
    words: dict[str, Any]
    data: dict[str, Datum]
    bad: bool = False

    def place(self, column: str = "") -> Place:
        header = next((h for h in self.table.headers if column and split_header(h)[0] == column), column)
        return self.table.place(self.position)._replace(column=header)


class Column(NamedTuple):
    position: int
    unit: str
    bad: bool = False  # its unit is wrong, which has been said once


def parse_ages(text: str, unit: str = "", decimal: str = ".") -> Ages:
    """`3`, `3-7` or `12+`."""
    if match := _RANGE.fullmatch(text):
        first = parse_value(AGE, match[1], unit)[0]
        ages = Ages(first, math.inf if match[2] else parse_value(AGE, match[3], unit)[0])
        if ages.first > ages.last:
            raise refuse(f"the ages {text} run backwards", "Write the younger first")
        return ages
    try:
        age = parse_value(AGE, text, unit, decimal)[0]
    except InputError:
        age = math.nan
    if math.isnan(age):
        raise refuse(f"'{text}' is not an age", "Write it like 3, 3-7 or 12+, as text so that it is not made a date")
    return Ages(age, age)


def _day(text: str, table: Table) -> Day:
    day = parse_day(text, table.decimal, table.dates)
    if not 1 <= day <= 366:
        serial = "; this looks like a spreadsheet's date, so format the column as dates" * (20_000 < day < 70_000)
        raise refuse(f"day {text} is outside the year", "Give a day from 1 to 366, or a date" + serial)
    date = parse_date(text, table.dates)
    leap_day = date is not None and (date.month, date.day) == (2, 29)  # it falls between its neighbours
    return Day(day + 0.5 * leap_day, date is not None)


def _year(text: str, table: Table) -> int:
    year = split_quantity(text, table.decimal)[0]
    if year % 1 or not YEAR.allows(year):
        raise refuse(f"'{text}' is not a year", "Give a whole year, such as 2010 or 0")
    return int(year)


def _word_reader(name: str, unit: str, table: Table) -> Callable[[str], Any] | None:
    if name.endswith("age"):
        return lambda text: parse_ages(text, unit, table.decimal)
    readers: dict[str, Callable[[str], Any]] = {
        "day": lambda text: _day(text, table),
        "year": lambda text: _year(text, table),
        "role": lambda text: choose(text, ROLES, "role"),
    }
    return readers.get(name)


def _unknown_column(name: str, schema: Schema, place: Place, problems: Problems) -> None:
    """Only format 1's own names make it an error, so that every web of that format still opens."""
    base = name.removesuffix("_sd")
    homes = [
        table for table, other in TABLES.items() if base in other.values and (other.is_new or base not in other.later)
    ]
    known = [*schema.columns, *(f"{value}_sd" for value in schema.values)]
    if homes and (schema.is_new or base in format_1("columns")):
        problems.add(f"{base} cannot be given in this table", f"Move it to the {' or '.join(homes)} table", place)
    elif close := _nearly(name, [own for own in known if schema.was_released(own)], schema):
        problems.add("unknown column", f"Did you mean '{close}'? Free text belongs in 'note' or 'source'", place)
    else:
        close = _nearly(name, known, schema)
        mend = (
            f"To be used, {base} goes in the {' or '.join(homes)} table"
            if homes
            else close and f"Did you mean '{close}'?"
        )
        warn(Problem("unknown column, which is kept but not used", mend, place))


def _nearly(name: str, known: list[str], schema: Schema) -> str:
    close = {"kow": "log_kow", "logkow": "log_kow", "log_koc": "koc"}.get(name) or nearest(name, known, 0.75)
    if not close and not name.endswith(FREE_TEXT):
        close = next((v for v in schema.values if v in known and len(v) > 3 and f"_{v}_" in f"_{name}_"), None)
        close = close or next((c for c in schema.columns if c in known and len(name) > 3 and c.startswith(name)), None)
    return close or ""


def find_columns(table: Table, schema: Schema, problems: Problems) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for position, header in enumerate(table.headers):
        name, unit = split_header(header)
        name = "day" if name == "date" and ("day" in schema.keys or "day" in schema.later) else name
        place = table.place(None, position)
        if name in columns:
            problems.add(f"there are two {name} columns", "Keep one", place)
        elif name in schema.columns or name.removesuffix("_sd") in schema.values:
            columns[name] = Column(position, unit)
        elif name:
            _unknown_column(name, schema, place, problems)
        elif any(row[position] for row in table.rows):
            problems.add(f"column {position + 1} has values but no header", "Name it, or delete it", place)
    for name, column in columns.items():
        if name.endswith("_sd") and (base := columns.get(name[:-3])):
            column = columns[name] = column._replace(unit=column.unit or base.unit)
        elif name.endswith("_sd"):
            problems.add(f"there is no {name[:-3]} column beside it", "Add one", table.place(None, column.position))
        if parameter := schema.values.get(name.removesuffix("_sd")):
            columns[name] = _check_unit(table, parameter, column, name.endswith("_sd"), problems)
    return columns


def _check_unit(table: Table, parameter: Parameter, column: Column, spread: bool, problems: Problems) -> Column:
    """A unit that is wrong or missing for a whole column is one problem, not one a row."""
    texts = (row[column.position] for row in table.rows)
    if parameter.choices or not any(text[-1:].isdigit() for text in texts):
        return column
    try:
        converter(parameter, column.unit, spread)
    except InputError as error:
        if not column.unit and any(" " in row[column.position] for row in table.rows):
            return column  # the other cells carry their units, so the odd ones are named
        problems.extend(error.problems, table.place(None, column.position))
        return column._replace(bad=True)
    return column


def read_rows(table: Table, name: str, problems: Problems) -> list[Row]:
    """The rows of a web's table. Bad rows and data are kept, and marked, so that checking can go on."""
    schema = TABLES[name]
    columns = find_columns(table, schema, problems)
    needed = (*schema.keys, *([schema.required.name] if schema.required else []))
    if missing := [column for column in needed if column not in columns]:
        problems.add(f"no column {', '.join(missing)}", f"The {name} table needs {', '.join(needed)}", table.place())
        raise InputError
    words: list[dict[str, Any]] = [{} for _ in table.rows]
    bad: set[int] = set()
    for column_name, column in columns.items():
        if column_name.removesuffix("_sd") not in schema.values:
            _read_words(table, column_name, column, schema, words, bad, problems)
    rows = [Row(table, i, found, {}, i in bad) for i, found in enumerate(words)]
    for column_name, column in columns.items():
        if parameter := schema.values.get(column_name):
            _read_data(rows, parameter, column, parameter is schema.required, problems)
            if spread := columns.get(f"{column_name}_sd"):
                _read_spreads(rows, parameter, spread, problems)
    return _without_repeats(rows, [k for k in (*schema.keys, *schema.optional_keys) if k in columns], problems)


def _read_words(
    table: Table,
    name: str,
    column: Column,
    schema: Schema,
    words: list[dict[str, Any]],
    bad: set[int],
    problems: Problems,
) -> None:
    read, required = None if name in schema.texts else _word_reader(name, column.unit, table), name in schema.keys
    for i, row in enumerate(table.rows):
        text = row[column.position]
        if text and (required or text not in ("NA", "N/A", "NaN", "nan")):
            try:
                words[i][name] = read(text) if read else text
            except InputError as error:
                problems.extend(error.problems, table.place(i, column.position))
                bad.add(i)
        elif required:
            problems.add(f"the {name} is empty", "Fill it in, in every row", table.place(i, column.position))
            bad.add(i)


def _read_data(rows: list[Row], parameter: Parameter, column: Column, required: bool, problems: Problems) -> None:
    parsed: dict[str, tuple[float, str]] = {}
    for table, i, words, data, _ in rows:
        text = table.rows[i][column.position]
        if text not in parsed and not required and key(text) != "none" and is_missing(text):
            continue
        place = table.place(i, column.position)
        if column.bad:
            data[parameter.name] = Datum(place=place, bad=True)
            continue
        is_limit = parameter.name == "concentration" and is_nondetect(text)
        try:
            if text not in parsed and is_limit:
                parsed[text] = _limit(parameter, text, column.unit, table.decimal)
            elif text not in parsed:
                if parameter.name == "concentration" and (flagged := _FLAGGED.fullmatch(text)):
                    raise refuse(f"'{text}' has a laboratory's flag", f"If it is a non-detect, write <{flagged[1]}")
                if required and (key(text) == "none" or is_missing(text)):
                    raise refuse(f"the {parameter.name} is empty", "Fill it in, or delete the row")
                parsed[text] = parse_value(parameter, text, column.unit, table.decimal, table.dates)
        except InputError as error:
            problems.extend(error.problems, place)
            data[parameter.name] = Datum(place=place, bad=True)
            continue
        value, basis = parsed[text]
        note, source = words.get("note", ""), words.get("source", "")
        data[parameter.name] = Datum(value, -1, place, basis, math.nan, note, source, is_limit=is_limit)


def _limit(parameter: Parameter, text: str, unit: str, decimal: str) -> tuple[float, str]:
    """Of a non-detect such as `<0.5`. `ND` and `<LOD` have none."""
    limit = text[1:].lstrip("= ")
    if text[0].isalpha() or limit[:1].isalpha():
        return math.nan, converter(parameter, unit or parameter.unit).basis
    return parse_value(parameter, limit, unit, decimal)


def _read_spreads(rows: list[Row], parameter: Parameter, column: Column, problems: Problems) -> None:
    for table, i, _, data, _ in rows:
        text, datum = table.rows[i][column.position], data.get(parameter.name)
        if column.bad or is_missing(text) or (datum and datum.bad):
            continue
        with problems.at(table.place(i, column.position)):
            if datum is None or parameter.choices:
                raise refuse(f"there is no {parameter.name} in this row for the SD to spread", "Give one, or no SD")
            sd, basis = parse_spread(parameter, text, column.unit, table.decimal)
            if basis != datum.basis and (parameter.bases or (basis and datum.basis)):
                units = [parameter._unit_of(own) for own in (basis, datum.basis)]
                raise refuse(f"the SD is in {units[0]} but its value is in {units[1]}", "Give both on one basis")
            data[parameter.name] = datum._replace(sd=sd)


def _without_repeats(rows: list[Row], keys: list[str], problems: Problems) -> list[Row]:
    """Samples may repeat; any other row must be the only one with its keys."""
    first: dict[tuple[Any, ...], Row] = {}
    kept = []
    for row in rows:
        values = [row.words.get(name) for name in keys]
        identity = tuple([key(v) if type(v) is str else v.number if type(v) is Day else v for v in values])
        earlier = row if row.bad or row.words.get("role") == "observed" else first.setdefault(identity, row)
        if earlier is row:
            kept.append(row)
        else:
            problems.add(
                f"this row repeats the {', '.join(k for k in keys if k in row.words)} of row {earlier.place().row}",
                "Keep one of the two" + ", or their mean" * ("day" in row.words),
                row.place(),
            )
    return kept


def round_the_calendar(points: list[tuple[float, Datum]]) -> list[tuple[float, Datum]]:
    """Values by calendar day, in order, ready for a curve to go through them."""
    points = sorted(points, key=lambda point: point[0])
    if len(points) > 3 and points[-1][0] <= 12:
        message = "these days all fall in early January, so one straight line spans the rest of the year"
        warn(Problem(message, "If they are months, give days of the year or dates", points[0][1].place))
    if points[0][0] == 1 and points[-1][0] == 366 and abs((last := points.pop()[1]).value - points[0][1].value) > 0:
        warn(Problem("the year has 365 days, so day 366 is day 1 again and is not used", place=last.place))
    return points
