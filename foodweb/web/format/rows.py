"""A typed table to checked rows: known columns, parsed keys and values, no repeats."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from foodweb.catalogue.parsing import AGE, YEAR, converter, is_nondetect, parse_spread, parse_value
from foodweb.catalogue.released import format_1
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, nearest, split_header
from foodweb.io.numbers import is_missing, parse_date, parse_day, split_quantity
from foodweb.io.table import Table
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.schema import FREE_TEXT, ROLES, TABLES, Schema

_FLAGGED = re.compile(r"([\d.,]+)\s*(?:UJ?|ND)")  # a number with a laboratory's flag for a non-detect
_RANGE = re.compile(r"(\d+)\s*(?:(\+)|(?:-|–|to)\s*(\d+))")  # `3-7`, `3 to 7` or `12+`
_SERIAL_DATES = (20_000, 70_000)  # a spreadsheet's numbers for the dates from about 1955 to 2090
_USUAL_SLIPS = {"kow": "log_kow", "logkow": "log_kow", "log_koc": "koc"}  # headers, and the columns that they mean


class Ages(NamedTuple):
    """A range of ages in years, with both ends included. An open range such as `12+` ends at infinity."""

    first: float
    last: float

    def includes(self, ages: Array) -> Array:
        """Return a mask of the `ages` that lie in this range. NaN lies in none."""
        return (ages >= self.first) & (ages <= self.last)

    def __str__(self) -> str:
        if self.first == self.last:
            return f"{self.first:g}"
        return f"{self.first:g}+" if math.isinf(self.last) else f"{self.first:g}-{self.last:g}"


class Day(NamedTuple):
    """A day's number, and whether it was typed as a date."""

    number: float
    is_date: bool = False


class Row(NamedTuple):
    """One parsed row of a table.

    By column, `words` holds the keys and texts that are filled, and `data` the values of parameters. A `bad` row has a
    key that is empty or cannot be read.
    """

    table: Table
    position: int
    words: dict[str, Any]
    data: dict[str, Datum]
    bad: bool = False

    def place(self, column: str = "") -> Place:
        """Return where this row stands, or its cell in a column, which is named by its header as typed."""
        headers = (header for header in self.table.headers if column and split_header(header)[0] == column)
        return self.table.place(self.position)._replace(column=next(headers, column))


class Column(NamedTuple):
    """Where a known column stands in its table, and the unit of its bare numbers."""

    position: int
    unit: str
    bad: bool = False  # its unit is wrong, which has been reported once for all its rows


def choose_in_cell(row: Row, column: str, known: Iterable[str], noun: str) -> str:
    """Return the known name that a row's cell means. Refuse any other, with the cell's place, as an unknown `noun`."""
    try:
        return choose(row.words[column], known, noun)
    except InputError as error:
        raise refuse(error.problems[0].message, error.problems[0].mend, row.place(column)) from None


def parse_ages(text: str, unit: str = "", decimal: str = ".") -> Ages:
    """Parse an age or a range of ages, such as `3`, `3-7` or `12+`, to years."""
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


def _parse_day(text: str, table: Table) -> Day:
    """Parse a day's number or a date, and refuse one outside 1 to 366. 29 February falls between its neighbours."""
    day = parse_day(text, table.decimal, table.dates)
    if not 1 <= day <= 366:
        mend = "Give a day from 1 to 366, or a date"
        if _SERIAL_DATES[0] < day < _SERIAL_DATES[1]:
            mend += "; this looks like a spreadsheet's date, so format the column as dates"
        raise refuse(f"day {text} is outside the year", mend)
    date = parse_date(text, table.dates)
    is_leap_day = date is not None and (date.month, date.day) == (2, 29)
    return Day(day + 0.5 if is_leap_day else day, is_date=date is not None)


def _parse_year(text: str, table: Table) -> int:
    """Parse a year, and refuse one that is not whole or is out of range."""
    year = split_quantity(text, table.decimal)[0]
    if year % 1 or not YEAR.allows(year):
        raise refuse(f"'{text}' is not a year", "Give a whole year, such as 2010 or 0")
    return int(year)


def _key_parser(column: str, unit: str, table: Table) -> Callable[[str], Any] | None:
    """Return the function that parses a column of ages, days, years or roles; None for any other column."""
    if column.endswith("age"):
        return lambda text: parse_ages(text, unit, table.decimal)
    parsers: dict[str, Callable[[str], Any]] = {
        "day": lambda text: _parse_day(text, table),
        "year": lambda text: _parse_year(text, table),
        "role": lambda text: choose(text, ROLES, "role"),
    }
    return parsers.get(column)


def _report_unknown_column(name: str, schema: Schema, place: Place, problems: Problems) -> None:
    """Report a column that its table does not have, and say where it belongs or what may have been meant.

    It is an error only if it is a misplaced or misspelt column of format 1, or if the table is newer than that format.
    Otherwise it is a warning, so that every web of format 1 still opens.
    """
    parameter = name.removesuffix("_sd")
    right_tables = " or ".join(
        table
        for table, other in TABLES.items()
        if parameter in other.values and (other.is_new or parameter not in other.later)
    )
    if right_tables and (schema.is_new or parameter in format_1("columns")):
        problems.add(f"{parameter} cannot be given in this table", f"Move it to the {right_tables} table", place)
        return
    known = [*schema.columns, *(f"{column}_sd" for column in schema.values)]
    released = [column for column in known if schema.was_released(column)]
    if meant := _column_meant(name, released, schema):
        problems.add("unknown column", f"Did you mean '{meant}'? Free text belongs in 'note' or 'source'", place)
        return
    mend = ""
    if right_tables:
        mend = f"To be used, {parameter} goes in the {right_tables} table"
    elif meant := _column_meant(name, known, schema):
        mend = f"Did you mean '{meant}'?"
    warn(Problem("unknown column, which is kept but not used", mend, place))


def _column_meant(name: str, known: list[str], schema: Schema) -> str:
    """Return the column that an unknown header was probably meant to be, or "" if none is like it."""
    if similar := _USUAL_SLIPS.get(name) or nearest(name, known, 0.75):
        return similar
    if name.endswith(FREE_TEXT):
        return ""
    for column in schema.values:  # as a word of the header, like `lipid` in `percent_lipid`
        if column in known and len(column) > 3 and f"_{column}_" in f"_{name}_":
            return column
    for column in schema.columns:  # cut short, like `temp`
        if column in known and len(name) > 3 and column.startswith(name):
            return column
    return ""


def find_columns(table: Table, schema: Schema, problems: Problems) -> dict[str, Column]:
    """Return a table's known columns by name, and report those that are unknown, repeated or have a wrong unit."""
    columns: dict[str, Column] = {}
    for position, header in enumerate(table.headers):
        name, unit = split_header(header)
        if name == "date" and ("day" in schema.keys or "day" in schema.later):
            name = "day"
        place = table.place(None, position)
        if name in columns:
            problems.add(f"there are two {name} columns", "Keep one", place)
        elif name in schema.columns or name.removesuffix("_sd") in schema.values:
            columns[name] = Column(position, unit)
        elif name:
            _report_unknown_column(name, schema, place, problems)
        elif any(row[position] for row in table.rows):
            problems.add(f"column {position + 1} has values but no header", "Name it, or delete it", place)
    _settle_units(table, schema, columns, problems)
    return columns


def _settle_units(table: Table, schema: Schema, columns: dict[str, Column], problems: Problems) -> None:
    """Give each SD column with no unit that of its values, and mark the `columns` whose unit is wrong, in place."""
    for name, column in columns.items():
        value_name = name.removesuffix("_sd")
        is_sd = name.endswith("_sd")
        if is_sd and value_name in columns:
            columns[name] = column._replace(unit=column.unit or columns[value_name].unit)
        elif is_sd:
            problems.add(f"there is no {value_name} column beside it", "Add one", table.place(None, column.position))
        if parameter := schema.values.get(value_name):
            columns[name] = _check_unit(table, parameter, columns[name], is_sd, problems)


def _check_unit(table: Table, parameter: Parameter, column: Column, is_sd: bool, problems: Problems) -> Column:
    """Return a column, marked as bad if its header's unit is wrong for the parameter or is missing.

    That is reported as one problem, and not as one for each row.
    """
    texts = (row[column.position] for row in table.rows)
    if parameter.choices or not any(text[-1:].isdigit() for text in texts):
        return column
    try:
        converter(parameter, column.unit, is_sd)
    except InputError as error:
        if not column.unit and any(" " in row[column.position] for row in table.rows):
            return column  # the other cells carry their units, so the odd ones are named
        problems.extend(error.problems, table.place(None, column.position))
        return column._replace(bad=True)
    return column


def read_rows(table: Table, name: str, problems: Problems) -> list[Row]:
    """Parse a table as the web's table of this `name`, and add what is wrong with it to `problems`.

    Bad rows and data are kept, and marked, so that checking can go on. A missing key or required column raises.
    """
    schema = TABLES[name]
    columns = find_columns(table, schema, problems)
    needed = (*schema.keys, schema.required.name) if schema.required else schema.keys
    if missing := [column for column in needed if column not in columns]:
        problems.add(f"no column {', '.join(missing)}", f"The {name} table needs {', '.join(needed)}", table.place())
        raise InputError
    rows = _rows_with_words(table, columns, schema, problems)
    for column_name, column in columns.items():
        if parameter := schema.values.get(column_name):
            _read_data(rows, parameter, column, parameter is schema.required, problems)
            if sd_column := columns.get(f"{column_name}_sd"):
                _read_spreads(rows, parameter, sd_column, problems)
    key_columns = [column for column in (*schema.keys, *schema.optional_keys) if column in columns]
    return _without_repeats(rows, key_columns, problems)


def _rows_with_words(table: Table, columns: dict[str, Column], schema: Schema, problems: Problems) -> list[Row]:
    """Return a table's rows with their keys and texts, but no data yet. A row with a faulty key is marked as bad."""
    words: list[dict[str, Any]] = [{} for _ in table.rows]
    bad_rows: set[int] = set()
    for name, column in columns.items():
        if name.removesuffix("_sd") in schema.values:
            continue
        parse = None if name in schema.texts else _key_parser(name, column.unit, table)
        required = name in schema.keys
        for i, cells in enumerate(table.rows):
            text = cells[column.position]
            if text and (required or text not in ("NA", "N/A", "NaN", "nan")):
                try:
                    words[i][name] = parse(text) if parse else text
                except InputError as error:
                    problems.extend(error.problems, table.place(i, column.position))
                    bad_rows.add(i)
            elif required:
                problems.add(f"the {name} is empty", "Fill it in, in every row", table.place(i, column.position))
                bad_rows.add(i)
    return [Row(table, i, row_words, {}, i in bad_rows) for i, row_words in enumerate(words)]


def _read_data(rows: list[Row], parameter: Parameter, column: Column, required: bool, problems: Problems) -> None:
    """Parse a parameter's column into each row's `data`. A cell that cannot be read gives a bad datum."""
    parsed: dict[str, tuple[float, str]] = {}  # by text, since a long table repeats its values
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
                parsed[text] = _parse_limit(parameter, text, column.unit, table.decimal)
            elif text not in parsed:
                parsed[text] = _parse_cell(parameter, text, column.unit, table, required)
        except InputError as error:
            problems.extend(error.problems, place)
            data[parameter.name] = Datum(place=place, bad=True)
            continue
        value, basis = parsed[text]
        note = words.get("note", "")
        source = words.get("source", "")
        data[parameter.name] = Datum(value, place=place, basis=basis, note=note, source=source, is_limit=is_limit)


def _parse_cell(parameter: Parameter, text: str, unit: str, table: Table, required: bool) -> tuple[float, str]:
    """Return a cell's value and basis. Refuse a flagged concentration, and an empty cell that is `required`."""
    if parameter.name == "concentration" and (flagged := _FLAGGED.fullmatch(text)):
        raise refuse(f"'{text}' has a laboratory's flag", f"If it is a non-detect, write <{flagged[1]}")
    if required and (key(text) == "none" or is_missing(text)):
        raise refuse(f"the {parameter.name} is empty", "Fill it in, or delete the row")
    return parse_value(parameter, text, unit, table.decimal, table.dates)


def _parse_limit(parameter: Parameter, text: str, unit: str, decimal: str) -> tuple[float, str]:
    """Return the detection limit and basis of a non-detect such as `<0.5`. For `ND` or `<LOD`, the limit is NaN."""
    limit = text[1:].lstrip("= ")
    if text[0].isalpha() or limit[:1].isalpha():
        return math.nan, converter(parameter, unit or parameter.unit).basis
    return parse_value(parameter, limit, unit, decimal)


def _read_spreads(rows: list[Row], parameter: Parameter, column: Column, problems: Problems) -> None:
    """Parse a parameter's SD column, and put each SD on the datum that its row has already."""
    for table, i, _, data, _ in rows:
        text = table.rows[i][column.position]
        datum = data.get(parameter.name)
        if column.bad or is_missing(text) or (datum and datum.bad):
            continue
        with problems.at(table.place(i, column.position)):
            if datum is None or parameter.choices:
                raise refuse(f"there is no {parameter.name} in this row for the SD to spread", "Give one, or no SD")
            sd, basis = parse_spread(parameter, text, column.unit, table.decimal)
            if basis != datum.basis and (parameter.bases or (basis and datum.basis)):
                sd_unit = parameter._unit_of(basis)
                value_unit = parameter._unit_of(datum.basis)
                raise refuse(f"the SD is in {sd_unit} but its value is in {value_unit}", "Give both on one basis")
            data[parameter.name] = datum._replace(sd=sd)


def _without_repeats(rows: list[Row], key_columns: list[str], problems: Problems) -> list[Row]:
    """Drop and report each row that has the same keys as an earlier one. Observed rows may repeat."""
    first_rows: dict[tuple[Any, ...], Row] = {}
    kept = []
    for row in rows:
        if row.bad or row.words.get("role") == "observed":
            kept.append(row)
            continue
        keys = tuple([_comparable(row.words.get(column)) for column in key_columns])
        earlier = first_rows.setdefault(keys, row)
        if earlier is row:
            kept.append(row)
        else:
            repeated = ", ".join(column for column in key_columns if column in row.words)
            mend = "Keep one of the two, or their mean" if "day" in row.words else "Keep one of the two"
            problems.add(f"this row repeats the {repeated} of row {earlier.place().row}", mend, row.place())
    return kept


def _comparable(word: object) -> object:
    """Return a row's key in the form that is compared: a name whatever its case, and a date as its day's number."""
    if type(word) is str:
        return key(word)
    return word.number if type(word) is Day else word


def sort_by_day(points: list[tuple[float, Datum]]) -> list[tuple[float, Datum]]:
    """Sort (calendar day, datum) pairs for a curve to go through, and drop day 366 if day 1 is listed.

    Warn if the days look like months, or if the day that is dropped has another value.
    """
    points = sorted(points, key=lambda point: point[0])
    first_day, first = points[0]
    last_day, last = points[-1]
    if len(points) > 3 and last_day <= 12:
        message = "these days all fall in early January, so one straight line spans the rest of the year"
        warn(Problem(message, "If they are months, give days of the year or dates", first.place))
    if first_day == 1 and last_day == 366:
        points.pop()
        if abs(last.value - first.value) > 0:
            warn(Problem("the year has 365 days, so day 366 is day 1 again and is not used", place=last.place))
    return points
