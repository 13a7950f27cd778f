"""Each zone's area-weighted mean, as the rows of a web's exposure table."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from foodweb.catalogue.families import family_of
from foodweb.errors import Decisive, Problem, gather_warnings, warn
from foodweb.field.inputs import rows
from foodweb.field.inputs.means import weighted_error
from foodweb.field.maps import simulation
from foodweb.field.maps.cells import warn_of_cells
from foodweb.field.maps.places import Places
from foodweb.field.maps.stations import Stations
from foodweb.field.maps.zone_map import HECTARE
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.web.format.schema import SAMPLES, SUBSTITUTED
from foodweb.web.model.sampled import samples_cell, simulated_cell

PERCENTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_SDS_IN_INTERVAL = 3.29  # between the 5th and 95th percentiles of a normal

_Record = dict[str, Any]


class ZoneMeans(NamedTuple):
    """The zones' means, as a web's rows of `exposure` and as a table of `zones` for the user."""

    exposure: pd.DataFrame
    zones: pd.DataFrame
    stations: Stations  # of the last year


class _Simulated(NamedTuple):
    """How uncertain the zones' means of a family's sum, or of one chemical, are by simulation."""

    name: str
    factors: Array  # (percentile, zone), on the Thiessen mean
    correlation: float  # the usual correlation between two zones' errors


class _Error(NamedTuple):
    """The error of one zone's mean."""

    sd: float
    percentiles: Array  # NaN unless it is simulated
    cell: str  # for the exposure table's column of samples, from which a study draws the mean
    note: str


def zone_means(points: pd.DataFrame, places: Places, method: rows.Method, seed: int) -> ZoneMeans:
    """Work out each zone's area-weighted mean of each chemical, and its error, from the used points of `summarise`.

    Each year is a survey of its own.
    """
    rng = np.random.default_rng(seed)
    unit = rows.only_unit(points)
    surveys: Iterable[tuple[object, pd.DataFrame]] = (
        points.groupby("year", sort=True) if "year" in points else [("", points)]
    )
    exposure, zones = [], []
    for year, survey in surveys:
        with gather_warnings(pass_on=not year) as warned:
            stations = Stations.from_points(survey, places, method.nondetects)
            warn_of_cells(stations.cells, stations.names)
            simulated = _simulations(stations, rng)
        if year:
            for text in warned:
                warn(f"in {year}, {text}", decisive=isinstance(text, Decisive))
        for exposure_row, zone_row in _rows_of_survey(survey, year, stations, simulated, method, unit):
            exposure.append(exposure_row)
            zones.append(zone_row)
    return ZoneMeans(rows.as_table(exposure), pd.DataFrame(zones), stations)


def _rows_of_survey(
    points: pd.DataFrame,
    year: object,
    stations: Stations,
    simulated: dict[str, _Simulated],
    method: rows.Method,
    unit: str,
) -> Iterator[tuple[_Record, _Record]]:
    """Yield a row of exposure, and a row for the table of zones, for each chemical and zone of one year's survey."""
    zone_map = stations.zones
    subsets: dict[bytes, Stations] = {}  # chemicals that were analysed at the same stations share their cells
    for chemical, first_point in points.drop_duplicates("chemical").set_index("chemical").to_dict("index").items():
        name = str(chemical)
        is_analysed = stations.values[chemical].notna().to_numpy()
        analysed = subsets.setdefault(is_analysed.tobytes(), stations.only(is_analysed, list(stations.values.columns)))
        count_above = points.loc[points["chemical"] == chemical, "above"].sum()
        note = _note(method, analysed.methods[name], first_point, count_above)
        for zone, cells, figures in _means_of_chemical(analysed, name, simulated.get(name), method.quantity, unit):
            keys = {"zone": zone_map.names[zone], "year": year, "chemical": chemical}
            if not year:
                del keys["year"]
            exposure_row = keys | cells | {"note": f"{note}; {cells['note']}"}
            yield exposure_row, keys | {"area [ha]": zone_map.areas[zone] / HECTARE} | figures


def _simulations(stations: Stations, rng: np.random.Generator) -> dict[str, _Simulated]:
    """Simulate the zones' means of each chemical, and warn of those for which the stations cannot bear that.

    The members of a family share the simulation of their sum.
    """
    members_by_sum = defaultdict[str, list[str]](list)
    for chemical in map(str, stations.values):
        family = family_of(chemical)
        members_by_sum[family.name if family else chemical].append(chemical)
    simulated: dict[str, _Simulated] = {}
    refused_by_reason = defaultdict[str, list[str]](list)
    for name, members in members_by_sum.items():
        with gather_warnings(pass_on=False):  # of the members that are filled in, which only the errors rest on
            filled = stations.filled_for_sum(dict.fromkeys(members, 1.0))
        sums = filled.values.sum(axis=1).to_numpy()
        if reason := filled.why_not_simulated(sums):
            refused_by_reason[reason] += members
            continue
        with np.errstate(all="ignore"):
            means = filled.cells.shares @ filled.simulated(sums, filled.cells, simulation.DRAWS, rng)
            factors = np.quantile(means, list(PERCENTILES.values()), axis=1) / (filled.cells.weights() @ sums)
        correlation = _usual_correlation(means[filled.cells.is_covered])
        simulated |= dict.fromkeys(members, _Simulated(name, factors, correlation))
    for reason, members in refused_by_reason.items():
        message = (
            f"{reason}. So the errors of {listing(members)} are those of weighted samples, which are often too small"
        )
        warn(Problem(message, "Sample more stations"), decisive=True)
    return simulated


def _usual_correlation(means: Array) -> float:
    """Return the mean rank correlation between two zones' (zone, draw) means, or 0 if that is negative."""
    if len(means) < 2:
        return 0.0
    ranks = means.argsort(axis=1).argsort(axis=1)
    correlations = np.atleast_2d(np.corrcoef(ranks))
    return max(float(correlations[np.triu_indices(len(means), 1)].mean()), 0.0)


def _means_of_chemical(
    stations: Stations, chemical: str, simulated: _Simulated | None, medium: str, unit: str
) -> Iterator[tuple[int, _Record, _Record]]:
    """Yield each zone that has a mean, with its cells in the exposure table and its figures for the table of zones."""
    values = stations.values[chemical].to_numpy()
    all_weights = stations.cells.weights()
    for zone in np.flatnonzero(stations.cells.is_covered).tolist():
        weights = all_weights[zone]
        is_inside = stations.homes == zone
        mean = float(weights @ values)
        substituted = float(weights @ stations.substituted[chemical])
        error = _simulated_error(mean, simulated, zone) or _error_of_samples(values, weights, stations.names)
        note = error.note
        if not is_inside.any():
            note += "; assumed: the zone is like the nearest stations outside it"
        cells = {
            f"{medium} [{unit}]": rows.figure(mean),
            f"{medium}_sd [{unit}]": rows.figure(error.sd),
            "n": int(is_inside.sum()),
            "n_censored": int(stations.undetected[chemical][is_inside].sum()),
            "note": note,
            medium + SUBSTITUTED: rows.figure(min(substituted / mean, 1.0)) if substituted > 0 else math.nan,
            medium + SAMPLES: error.cell,
        }
        means = {"plain": values[is_inside].mean() if is_inside.any() else math.nan, "swac": mean}
        means |= {f"swac_{name}": value for name, value in zip(PERCENTILES, error.percentiles, strict=True)}
        yield zone, cells, {"stations": cells["n"]} | {f"{name} [{unit}]": value for name, value in means.items()}


def _simulated_error(mean: float, simulated: _Simulated | None, zone: int) -> _Error | None:
    """Return the error of a zone's mean by simulation, or None if there is no usable one for that zone."""
    if not simulated:
        return None
    factors = simulated.factors[:, zone]
    if not (np.isfinite(factors).all() and (factors > 0).all()):
        return None
    percentiles = mean * factors
    sd = (percentiles[-1] - percentiles[0]) / _SDS_IN_INTERVAL
    cell = simulated_cell(simulated.name, factors.tolist(), simulated.correlation)
    return _Error(sd, percentiles, cell, "its error is from conditional simulation")


def _error_of_samples(values: Array, weights: Array, station_names: Array) -> _Error:
    """Return the standard error of a zone's mean, from the stations that have any weight in it."""
    has_weight = weights > 0
    sd, pseudo_values = weighted_error(values[has_weight], weights[has_weight])
    cell = samples_cell(station_names[has_weight].tolist(), pseudo_values.tolist(), False)
    return _Error(sd, np.full(len(PERCENTILES), math.nan), cell, "the SD is the standard error")


def _note(method: rows.Method, filling: str, point: dict[Any, Any], above: int) -> str:
    """Write the start of the note of a chemical's means. The last three arguments are those of `rows.remarks`."""
    start = f"{method.quantity}: area-weighted mean (Thiessen) of the stations in {method.source}"
    return "; ".join([start, *rows.remarks(filling, point, above)])
