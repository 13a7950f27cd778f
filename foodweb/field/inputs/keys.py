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


def find_keys(reader: Reader, named: dict[str, str], keeps_each: bool) -> dict[str, Labels]:
    """For each role that has a column. `named` has the options; those of observed rows include the species."""
    keys, observed = dict[str, Labels](), "species" in named
    for role, name in named.items():
        with reader.problems.at():
            if role == "year":
                keys |= _years(reader, name, keeps_each)
            elif role == "age":
                is_asked = name or reader.samples.given("age")
                column = reader.column(name, role, in_rows=False) if is_asked else None
                keys |= {role: reader.groups([column])} if column else {}
            elif column := column_or_name(reader.samples, name, role):
                keys[role] = reader.groups([column])
            elif role == "species":
                mend = (
                    "Give --species their column, or one name for all; if it is in another table, add --join and --on"
                )
                raise refuse("observed rows need each sample's species", mend, reader.samples.table.place())
            elif not name:
                effect = "are for the mean of all zones" if observed else "are all of one zone"
                warn(Problem(f"no column of zones was found, so the rows {effect}", "Give --zone a column or a name"))
    return keys | _tissues(reader) if observed else keys


def _years(reader: Reader, name: str, keeps_each: bool) -> dict[str, Labels]:
    """Single samples keep their year unasked. Means are by year only when that is asked for."""
    samples = reader.samples
    if name.isdigit() and not samples.find(name):
        return {"year": np.full(len(samples), _year(name, ""), dtype=object)}
    if name or samples.given("year"):
        if not (column := reader.column(name, "year", in_rows=False)):
            return {}
        reader.groups([column])
        return {"year": _read_years(column)}
    if not (usual := samples.usual("year")):
        return {}
    years = years_of(usual[0])
    if keeps_each and any(years):
        samples.use(usual[0], "year")
        return {"year": years}
    if len(listed := sorted(set(years) - {""})) > 1:
        mend = f'To keep them apart, give --year "{usual[0].header}"'
        warn(Problem(f"the samples of {listing(listed, 8)} are pooled", mend, usual[0].place()))
    return {}


def years_of(column: Column) -> Labels:
    """Of a column that nobody has asked for, and so empty if it cannot be read."""
    try:
        return _read_years(column)
    except InputError:
        return np.full(len(column.rows), "", dtype=object)


def _read_years(column: Column) -> Labels:
    years = np.array(column.parsed(partial(_year, dates=column.table.dates or "dmy")), dtype=object)
    if serial := next(filter(_DAY_NUMBER.fullmatch, column.texts()), None):
        message = f"these are read as a spreadsheet's day numbers, so that {serial} is in {_year(serial, '')}"
        warn(Problem(message, place=column.place()))
    return years


def _year(text: str, dates: str) -> str:
    if _DAY_NUMBER.fullmatch(text):
        return str((_DAY_ZERO + timedelta(int(text[:5]))).year)
    if match := _YEAR.fullmatch(text):
        return match[1] or match[2]
    if day := parse_date(text, dates):
        return str(day.year)
    if text:
        raise refuse(f"'{text}' is neither a year nor a date", "Write it like 2015")
    return ""


def _tissues(reader: Reader) -> dict[str, Labels]:
    """`whole`, `fillet`, or the table's own word. `--tissue none` pools the first two, but no organ joins them."""
    is_pooled = key(reader.asked.tissue) == "none"
    if not (column := find_tissues(reader.samples, "") if is_pooled else reader.tissue):
        return {}
    labels = column.labels()
    if (of_media := np.isin(labels, list(filter(MEDIUM.search, set(labels))))).any() and not of_media.all():
        reader.left_out.add(of_media, "not a tissue")
    parts = {label: part_of_body(label) for label in set(labels)}
    names = {label: label if part == ORGAN else "" if is_pooled else part or label for label, part in parts.items()}
    tissues = np.array([names[label] for label in labels], dtype=object)
    return {"tissue": tissues} if any(tissues) else {}
