"""The water temperature of each site on each calendar day."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.catalogue.parsing import parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problem, Problems, refuse, warn, warn_of_each
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.samples import Samples
from foodweb.field.rations.known_columns import SITES
from foodweb.io.names import key, listing, suggest
from foodweb.io.numbers import split_quantity
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import as_table
from foodweb.io.values import cell_text
from foodweb.processes.curves import calendar, round_the_year
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.rows import read_rows, round_the_calendar

_TEMPERATURE = PARAMETERS["temperature"]
_DAY = Parameter("day", "calendar day", "table", unit="day of year", range="[1, 366]", bare=True)
_WIDTH = Parameter("width", "width of the summer peak", "table", unit="day", range="(0, 1000]", bare=True)
_BELL = ("base", "rise", "peak_day", "width")
_LONGEST_GAP = 130  # days; a longer one may hide a summer or a winter


def read_water(source: str | float | Path | pd.DataFrame, options: ReadOptions) -> dict[str, Array]:
    """365 temperatures by site name. The empty name holds for sites that have none of their own."""
    if isinstance(source, pd.DataFrame) or (isinstance(source, str | Path) and names_a_file(source)):
        return _from_table(source, options)
    number, unit = split_quantity(cell_text(source))
    value = parse_value(_TEMPERATURE, repr(number), unit or "degC")[0]
    if not unit and isinstance(source, str):
        warn(Problem(f"{source} has no unit, and is taken as °C", place=Place("--temperature")))
    return {"": np.full(YEAR, value)}


def names_a_file(source: str | Path) -> bool:
    """Anything does, except text that begins like a number and has no file's ending."""
    if isinstance(source, Path) or os.path.isfile(source):
        return True
    return source.strip()[:1] not in "0123456789+-−." or Path(source).suffix[1:].isalpha()


def of_site(waters: dict[str, Array], site: str, sites: Collection[str], place: Place) -> Array:
    """A zone that is none of the `sites` may be this one, misspelt."""
    by_key = {key(name): year for name, year in waters.items()}
    if not site and len(waters) == 1:
        return next(iter(waters.values()))
    if key(site) not in by_key and "" in by_key and (unused := sorted(by_key.keys() - {"", *map(key, sites)})):
        warn(Problem(f"'{site}' takes the temperatures with no zone", suggest(site, unused), place))
    if (year := by_key.get(key(site), by_key.get(""))) is not None:
        return year
    if not site:
        mend = "Add a site column, or give the temperatures of one zone"
        raise refuse(f"there are temperatures for {listing(waters)}, but no site is named", mend, place)
    raise refuse(f"there is no temperature for the site '{site}'", suggest(site, waters), place)


def _from_table(source: str | Path | pd.DataFrame, options: ReadOptions) -> dict[str, Array]:
    problems = Problems()
    table = as_table(source, replace(options, sheet=""), ("day", "date", "temperature", *SITES, *_BELL))
    data = Measurements(Samples(table, summaries=False), problems)
    site = data.find(*SITES)
    bell = set(_BELL) <= set(data.names) and "temperature" not in data.names
    if not bell and "temperature" not in data.names:
        raise refuse("no column temperature", "The table needs day and temperature, and may have zone", table.place())
    known = (*SITES, "note", "source", *(_BELL if bell else ("day", "date", "temperature")))
    unknown = [table.place(None, column) for column, name in enumerate(data.names) if name not in known]
    warn_of_each(Problem("unknown column, which is not used", place=place) for place in unknown)
    sites: dict[str, tuple[str, list[int]]] = {}
    for row in range(len(data)):
        sites.setdefault(key(data.text(row, site)), (data.text(row, site), []))[1].append(row)
    waters = (_bells if bell else _series)(data, dict(sites.values()))
    problems.raise_any()
    return waters


def _column(data: Measurements, column: int | None, parameter: Parameter, difference: bool = False) -> Array:
    """A column in which every cell is needed."""
    assert column is not None
    table = data.table

    def read(text: str) -> float:
        if key(text) == "none":
            raise refuse("'none' is not a number", "Give one, or delete the row")
        if difference:
            return parse_spread(parameter, text, data.units[column].replace("delta_", ""), table.decimal)[0]
        return parse_value(parameter, text, data.units[column], table.decimal, table.dates)[0]

    for row in range(len(data)):
        if not data.text(row, column):
            data.problems.add(
                f"the {data.names[column]} is empty", "Fill it in, or delete the row", table.place(row, column)
            )
    return data.numbers(column, read)


def _bells(data: Measurements, sites: dict[str, list[int]]) -> dict[str, Array]:
    """Trudel's form: base + rise·exp(−(day − peak_day)²/width²)."""
    base = _column(data, data.find("base"), _TEMPERATURE)
    rise = _column(data, data.find("rise"), _TEMPERATURE, difference=True)
    peak, width = _column(data, data.find("peak_day"), _DAY), _column(data, data.find("width"), _WIDTH)
    waters = {}
    for name, (row, *more) in sites.items():
        for other in more:
            data.problems.add(f"this site is also in row {data.table.lines[row]}", "Keep one", data.table.place(other))
        if not _TEMPERATURE.allows(top := base[row] + rise[row]) and not np.isnan(top):
            data.problems.add(f"the curve peaks at {top:g} °C", "Check base and rise", data.table.place(row))
        waters[name] = base[row] + rise[row] * np.exp(-(((calendar() - peak[row]) / width[row]) ** 2))
    return waters


def _series(data: Measurements, sites: dict[str, list[int]]) -> dict[str, Array]:
    """The rows as a web's temperature table, read and joined up as a web's are. With no days, all are day 1."""
    table = data.table
    columns = {"zone": data.find(*SITES), "day": data.find("day", "date"), "": data.find("temperature")}
    headers = tuple(name if name == "zone" or own is None else table.headers[own] for name, own in columns.items())
    cells = [
        ["1" * (name == "day") if own is None else row[own] for name, own in columns.items()] for row in table.rows
    ]
    read = read_rows(replace(table, headers=headers, rows=tuple(map(tuple, cells))), "temperature", data.problems)
    data.problems.raise_any()
    waters = {}
    for name, rows in sites.items():
        points = round_the_calendar([(read[row].words["day"].number, read[row].data["temperature"]) for row in rows])
        days = [day for day, _ in points]
        waters[name] = round_the_year(days, [datum.value for _, datum in points])
        if len(days) == 1 and any(len(other) > 1 for other in sites.values()):
            message = f"{name or 'the table'} has one row, which then holds all year"
            warn(Problem(message, "Check the zone's spelling", table.place(rows[0])))
        gap = np.diff([*days, days[0] + YEAR]).max()
        if gap > _LONGEST_GAP and np.ptp(waters[name]) > 0:
            message = f"{name or 'the table'} has a gap of {gap:g} days, which a straight line fills"
            warn(Problem(message, "Add rows for that season", table.place(rows[0], columns["day"])))
    return waters
