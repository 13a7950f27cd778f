"""What sets one of a web's rows apart from another: each sample's zone, species, age, year and tissue."""

import re
from datetime import date, timedelta
from functools import partial

import numpy as np

from foodweb.catalogue.tissues import ORGAN, part_of_body
from foodweb.errors import InputError, Problem, refuse, warn
from foodweb.field.measurements.contents import MEDIUM
from foodweb.field.measurements.sample_reader import Reader, column_or_name, find_tissues
from foodweb.field.measurements.samples import Column, Labels
from foodweb.io.names import key, listing
from foodweb.io.numbers import parse_date

_DAY_NUMBER = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")  # as a spreadsheet counts them, from 1954 to 2091
_DAY_ZERO = date(1899, 12, 30)
_YEAR = re.compile(r"(\d{1,4})(?:[.,]0+)?|((?:19|20)\d\d)-?(?:0[1-9]|1[0-2])(?:[0-3]\d)?")


def find_keys(reader: Reader, options: dict[str, str], keeps_each: bool) -> dict[str, Labels]:
    """Return each row's zone, species, age, year and tissue, for those of them that the table or the options give.

    `options` has what the user typed for each role that is wanted. It has the species only for observed rows, and
    only those go by tissue. What is wrong is added to the reader's problems.
    """
    is_observed = "species" in options
    keys: dict[str, Labels] = {}
    for role, name in options.items():
        with reader.problems.at():
            if role == "year":
                keys |= _years(reader, name, keeps_each)
            elif role == "age":
                keys |= _ages(reader, name)
            elif column := column_or_name(reader.samples, name, role):
                keys[role] = reader.groups([column])
            elif role == "species":
                mend = (
                    "Give --species their column, or one name for all; if it is in another table, add --join and --on"
                )
                raise refuse("observed rows need each sample's species", mend, reader.samples.table.place())
            elif not name:
                effect = "are for the mean of all zones" if is_observed else "are all of one zone"
                warn(Problem(f"no column of zones was found, so the rows {effect}", "Give --zone a column or a name"))
    if is_observed:
        keys |= _tissues(reader)
    return keys


def _ages(reader: Reader, name: str) -> dict[str, Labels]:
    """Return the key `age` with each row's age class, if the user has named its column; or else no key."""
    if not (name or reader.samples.given("age")):
        return {}
    column = reader.column(name, "age", in_rows=False)
    return {"age": reader.groups([column])} if column else {}


def _years(reader: Reader, name: str, keeps_each: bool) -> dict[str, Labels]:
    """Return the key `year` with each row's year, or no key if the years are pooled or not known.

    `name` is a column, or one year for all. Single samples keep their year unasked. Means are by year only when that
    is asked for.
    """
    samples = reader.samples
    if name.isdigit() and not samples.find(name):
        return {"year": np.full(len(samples), _year(name, ""), dtype=object)}
    if name or samples.given("year"):
        if not (column := reader.column(name, "year", in_rows=False)):
            return {}
        reader.groups([column])  # which leaves out the rows that have no year
        return {"year": _read_years(column)}
    if not (usual := samples.usual("year")):
        return {}
    years = years_of(usual[0])
    if keeps_each and any(years):
        samples.use(usual[0], "year")
        return {"year": years}
    distinct = sorted(set(years) - {""})
    if len(distinct) > 1:
        mend = f'To keep them apart, give --year "{usual[0].header}"'
        warn(Problem(f"the samples of {listing(distinct, 8)} are pooled", mend, usual[0].place()))
    return {}


def years_of(column: Column) -> Labels:
    """Return each row's year from a column that the user has not named. If it cannot be read, all are empty."""
    try:
        return _read_years(column)
    except InputError:
        return np.full(len(column.rows), "", dtype=object)


def _read_years(column: Column) -> Labels:
    """Return each row's year from a column of years or dates. Warn if it has a spreadsheet's day numbers."""
    years = np.array(column.parsed(partial(_year, date_order=column.table.dates or "dmy")), dtype=object)
    if serial := next(filter(_DAY_NUMBER.fullmatch, column.texts()), None):
        message = f"these are read as a spreadsheet's day numbers, so that {serial} is in {_year(serial, '')}"
        warn(Problem(message, place=column.place()))
    return years


def _year(text: str, date_order: str) -> str:
    """Return the year of a cell that is a year, a date or a spreadsheet's day number; or nothing, if it is empty."""
    if _DAY_NUMBER.fullmatch(text):
        return str((_DAY_ZERO + timedelta(int(text[:5]))).year)
    if match := _YEAR.fullmatch(text):
        return match[1] or match[2]
    if day := parse_date(text, date_order):
        return str(day.year)
    if text:
        raise refuse(f"'{text}' is neither a year nor a date", "Write it like 2015")
    return ""


def _tissues(reader: Reader) -> dict[str, Labels]:
    """Return the key `tissue` with each row's `whole`, `fillet` or the table's own word; or no key, if none has one.

    `--tissue none` pools all but the organs. Rows of sediment or water among those of tissue are left out.
    """
    is_pooled = key(reader.asked.tissue) == "none"
    column = find_tissues(reader.samples, "") if is_pooled else reader.tissue
    if not column:
        return {}
    labels = column.labels()
    is_medium = np.isin(labels, list(filter(MEDIUM.search, set(labels))))
    if is_medium.any() and not is_medium.all():
        reader.left_out.add(is_medium, "not a tissue")
    names = {}
    for label in set(labels):
        part = part_of_body(label)
        if part == ORGAN:
            names[label] = label
        else:
            names[label] = "" if is_pooled else part or label
    tissues = np.array([names[label] for label in labels], dtype=object)
    return {"tissue": tissues} if any(tissues) else {}
