"""Water temperatures: of each site on each calendar day, and of each interval on each of its days."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.catalogue.parsing import parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn, warn_of_each
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.samples import Samples
from foodweb.field.rations.known_columns import SITES
from foodweb.field.rations.survey import Survey
from foodweb.field.rations.tracer import Interval
from foodweb.io.names import key, listing, suggest
from foodweb.io.numbers import split_quantity
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables.reader import as_table
from foodweb.io.values import cell_text
from foodweb.processes.curves import calendar, round_the_year
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.rows import read_rows, sort_by_day

_TEMPERATURE = PARAMETERS["temperature"]
_DAY = Parameter("day", "calendar day", "table", unit="day of year", range="[1, 366]", bare=True)
_WIDTH = Parameter("width", "width of the summer peak", "table", unit="day", range="(0, 1000]", bare=True)
_BELL = ("base", "rise", "peak_day", "width")
_LONGEST_GAP = 130  # days; a longer one may hide a summer or a winter


def read_water(source: str | float | Path | pd.DataFrame, options: ReadOptions) -> dict[str, Array]:
    """Read `--temperature`, one value or a table, as 365 daily temperatures by site name.

    The empty name holds for sites that have none of their own.
    """
    if isinstance(source, pd.DataFrame) or (isinstance(source, str | Path) and _names_a_file(source)):
        return _read_table(source, options)
    number, unit = split_quantity(cell_text(source))
    temperature = parse_value(_TEMPERATURE, repr(number), unit or "degC")[0]
    if not unit and isinstance(source, str):
        warn(Problem(f"{source} has no unit, and is taken as °C", place=Place("--temperature")))
    return {"": np.full(YEAR, temperature)}


def _names_a_file(source: str | Path) -> bool:
    """Return whether `source` is a file's name. Anything is, but text that begins like a number and has no suffix."""
    if isinstance(source, Path) or os.path.isfile(source):
        return True
    return source.strip()[:1] not in "0123456789+-−." or Path(source).suffix[1:].isalpha()


def temperatures_from_survey(survey: Survey, intervals: list[Interval]) -> list[Array]:
    """Return each interval's daily temperatures, constant at its own row's value. Report intervals that have none."""
    daily = []
    for interval in intervals:
        if "temperature" in interval.values:
            daily.append(np.full(interval.days, interval.values["temperature"]))
        elif "temperature" in survey.layout.values:
            survey.problems.add("the temperature is empty", "Fill it in", interval.place._replace(column="temperature"))
        else:
            mend = "Give one like '10 degC', or a table of day and temperature"
            survey.problems.add("the water temperature is missing", mend, Place("--temperature"))
    return daily


def temperatures_from_sites(survey: Survey, intervals: list[Interval], waters: dict[str, Array]) -> list[Array]:
    """Return each interval's daily temperatures, from its site's year in `waters`. Report each unknown site once."""
    if any("temperature" in interval.values for interval in intervals):
        warn(Problem("this is used in place of the table's own temperatures", place=Place("--temperature")))
    if not waters:  # `--temperature` could not be read, which is already reported
        return []
    key_columns = list(survey.layout.keys)
    site_column = next((name for name in SITES if name in key_columns), "")
    names_in_survey = {name for interval in intervals for name in interval.keys}
    daily = []
    refused_sites = set()
    for interval in intervals:
        site = interval.keys[key_columns.index(site_column)] if site_column else ""
        if site in refused_sites:
            continue
        try:
            year = _year_of_site(waters, site, names_in_survey, interval.place._replace(column=site_column))
        except InputError as error:
            survey.problems.extend(error.problems)
            refused_sites.add(site)
        else:
            daily.append(interval.daily_temperatures(year))
    return daily


def _year_of_site(waters: dict[str, Array], site: str, names_in_survey: Collection[str], place: Place) -> Array:
    """Return a site's temperature on each calendar day: its own, or else those that were given for no zone.

    Taking those draws a warning if some zone matches nothing in the survey, as that may be this site, misspelt.
    """
    if not site and len(waters) == 1:
        return next(iter(waters.values()))
    by_key = {key(name): year for name, year in waters.items()}
    if key(site) in by_key:
        return by_key[key(site)]
    if "" in by_key:
        if unused_zones := sorted(by_key.keys() - {"", *map(key, names_in_survey)}):
            warn(Problem(f"'{site}' takes the temperatures with no zone", suggest(site, unused_zones), place))
        return by_key[""]
    if not site:
        mend = "Add a site column, or give the temperatures of one zone"
        raise refuse(f"there are temperatures for {listing(waters)}, but no site is named", mend, place)
    raise refuse(f"there is no temperature for the site '{site}'", suggest(site, waters), place)


def _read_table(source: str | Path | pd.DataFrame, options: ReadOptions) -> dict[str, Array]:
    """Return each site's 365 temperatures, from a table of either days and temperatures or bell curves."""
    problems = Problems()
    table = as_table(source, replace(options, sheet=""), ("day", "date", "temperature", *SITES, *_BELL))
    measurements = Measurements(Samples(table, summaries=False), problems)
    site_column = measurements.find(*SITES)
    is_series = "temperature" in measurements.names
    if not is_series and not set(_BELL) <= set(measurements.names):
        raise refuse("no column temperature", "The table needs day and temperature, and may have zone", table.place())
    value_columns = ("day", "date", "temperature") if is_series else _BELL
    known = (*SITES, "note", "source", *value_columns)
    unknown = [table.place(None, column) for column, name in enumerate(measurements.names) if name not in known]
    warn_of_each(Problem("unknown column, which is not used", place=place) for place in unknown)
    site_rows = _rows_by_site(measurements, site_column)
    waters = _read_series(measurements, site_rows) if is_series else _read_bell_curves(measurements, site_rows)
    problems.raise_any()
    return waters


def _rows_by_site(measurements: Measurements, site_column: int | None) -> dict[str, list[int]]:
    """Return each site's rows, under the first spelling of its name."""
    first_spellings: dict[str, str] = {}
    site_rows: dict[str, list[int]] = {}
    for row in range(len(measurements)):
        typed = measurements.text(row, site_column)
        site = first_spellings.setdefault(key(typed), typed)
        site_rows.setdefault(site, []).append(row)
    return site_rows


def _read_full_column(
    measurements: Measurements, name: str, parameter: Parameter, is_difference: bool = False
) -> Array:
    """Return a column's values of `parameter`, or differences of it, and report each empty cell."""
    column = measurements.find(name)
    assert column is not None
    table = measurements.table

    def read(text: str) -> float:
        """Return a cell's number in the parameter's unit."""
        if key(text) == "none":
            raise refuse("'none' is not a number", "Give one, or delete the row")
        if is_difference:
            return parse_spread(parameter, text, measurements.units[column].replace("delta_", ""), table.decimal)[0]
        return parse_value(parameter, text, measurements.units[column], table.decimal, table.dates)[0]

    for row in range(len(measurements)):
        if not measurements.text(row, column):
            measurements.problems.add(f"the {name} is empty", "Fill it in, or delete the row", table.place(row, column))
    return measurements.numbers(column, read)


def _read_bell_curves(measurements: Measurements, site_rows: dict[str, list[int]]) -> dict[str, Array]:
    """Return each site's 365 temperatures by Trudel's form: base + rise·exp(−(day − peak_day)²/width²)."""
    problems, table = measurements.problems, measurements.table
    base = _read_full_column(measurements, "base", _TEMPERATURE)
    rise = _read_full_column(measurements, "rise", _TEMPERATURE, is_difference=True)
    peak_day = _read_full_column(measurements, "peak_day", _DAY)
    width = _read_full_column(measurements, "width", _WIDTH)
    waters = {}
    for site, (row, *repeats) in site_rows.items():
        for repeat in repeats:
            problems.add(f"this site is also in row {table.lines[row]}", "Keep one", table.place(repeat))
        warmest = base[row] + rise[row]
        if not _TEMPERATURE.allows(warmest) and not np.isnan(warmest):
            problems.add(f"the curve peaks at {warmest:g} °C", "Check base and rise", table.place(row))
        waters[site] = base[row] + rise[row] * np.exp(-(((calendar() - peak_day[row]) / width[row]) ** 2))
    return waters


def _read_series(measurements: Measurements, site_rows: dict[str, list[int]]) -> dict[str, Array]:
    """Return each site's 365 temperatures from rows of day and temperature, read and interpolated as a web's are."""
    table = measurements.table
    site_column = measurements.find(*SITES)
    day_column = measurements.find("day", "date")
    web_table = _as_web_table(table, site_column, day_column, measurements.find("temperature"))
    parsed = read_rows(web_table, "temperature", measurements.problems)
    measurements.problems.raise_any()
    waters = {}
    for site, rows in site_rows.items():
        points = sort_by_day([(parsed[row].words["day"].number, parsed[row].data["temperature"]) for row in rows])
        days = [day for day, _ in points]
        waters[site] = round_the_year(days, [datum.value for _, datum in points])
        if len(days) == 1 and any(len(other_rows) > 1 for other_rows in site_rows.values()):
            message = f"{site or 'the table'} has one row, which then holds all year"
            warn(Problem(message, "Check the zone's spelling", table.place(rows[0])))
        gap = np.diff([*days, days[0] + YEAR]).max()
        if gap > _LONGEST_GAP and np.ptp(waters[site]) > 0:
            message = f"{site or 'the table'} has a gap of {gap:g} days, which a straight line fills"
            warn(Problem(message, "Add rows for that season", table.place(rows[0], day_column)))
    return waters


def _as_web_table(
    table: Table, site_column: int | None, day_column: int | None, temperature_column: int | None
) -> Table:
    """Return these columns as a web's table of zone, day and temperature. With no days, every row is of day 1."""
    assert temperature_column is not None
    day_header = "day" if day_column is None else table.headers[day_column]
    rows = []
    for cells in table.rows:
        zone = "" if site_column is None else cells[site_column]
        day = "1" if day_column is None else cells[day_column]
        rows.append((zone, day, cells[temperature_column]))
    return replace(table, headers=("zone", day_header, table.headers[temperature_column]), rows=tuple(rows))
