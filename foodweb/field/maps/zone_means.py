"""Each zone's area-weighted mean, as the rows of a web's exposure table."""

import math
from collections import defaultdict
from collections.abc import Iterator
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
    exposure: pd.DataFrame
    zones: pd.DataFrame
    stations: Stations  # of the last year


class _Simulated(NamedTuple):
    """The means of a family's sum, or of one chemical."""

    name: str
    factors: Array  # (percentile, zone), on the Thiessen mean
    shared: float  # the usual correlation between two zones' errors


def zone_means(points: pd.DataFrame, places: Places, method: rows.Method, seed: int) -> ZoneMeans:
    """The `points` are the used ones of `summarise`. Each year is a survey of its own."""
    exposure, zones, rng, unit = [], [], np.random.default_rng(seed), rows.only_unit(points)
    for year, own in points.groupby("year", sort=True) if "year" in points else [("", points)]:
        with gather_warnings(pass_on=not year) as warned:
            stations = Stations.of(own, places, method.nondetects)
            warn_of_cells(stations.cells, stations.names)
            simulated, surveys = _simulations(stations, rng), dict[bytes, Stations]()
        for text in warned if year else ():
            warn(f"in {year}, {text}", decisive=isinstance(text, Decisive))
        for chemical, first in own.drop_duplicates("chemical").set_index("chemical").to_dict("index").items():
            is_analysed = stations.values[chemical].notna().to_numpy()
            survey = surveys.setdefault(
                is_analysed.tobytes(), stations.only(is_analysed, list(stations.values.columns))
            )
            note = _note(
                method, survey.methods[str(chemical)], first, own.loc[own["chemical"] == chemical, "above"].sum()
            )
            for zone, row, figures in _of_chemical(
                survey, str(chemical), simulated.get(str(chemical)), method.what, unit
            ):
                keys = {"zone": places.zones.names[zone], **({"year": year} if year else {}), "chemical": chemical}
                exposure.append(keys | row | {"note": f"{note}; {row['note']}"})
                zones.append(keys | {"area [ha]": places.zones.areas[zone] / HECTARE} | figures)
    return ZoneMeans(rows.as_table(exposure), pd.DataFrame(zones), stations)


def _simulations(stations: Stations, rng: np.random.Generator) -> dict[str, _Simulated]:
    """By chemical. The members of a family share the simulation of their sum."""
    families, refused = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    simulated: dict[str, _Simulated] = {}
    for chemical in stations.values:
        families[family.name if (family := family_of(str(chemical))) else str(chemical)].append(str(chemical))
    for name, members in families.items():
        with gather_warnings(pass_on=False):  # of the members that are filled in, which only the errors rest on
            own = stations.with_all_of(dict.fromkeys(members, 1.0))
        sums = own.values.sum(axis=1).to_numpy()
        if reason := own.why_not_simulated(sums):
            refused[reason] += members
            continue
        with np.errstate(all="ignore"):
            means = own.cells.shares @ own.simulated(sums, own.cells, simulation.DRAWS, rng)
            factors = np.quantile(means, list(PERCENTILES.values()), axis=1) / (own.cells.weights() @ sums)
        simulated |= dict.fromkeys(members, _Simulated(name, factors, _usual_correlation(means[own.cells.is_covered])))
    for reason, members in refused.items():
        message = (
            f"{reason}. So the errors of {listing(members)} are those of weighted samples, which are often too small"
        )
        warn(Problem(message, "Sample more stations"), decisive=True)
    return simulated


def _usual_correlation(means: Array) -> float:
    if len(means) < 2:
        return 0.0
    correlations = np.atleast_2d(np.corrcoef(means.argsort(axis=1).argsort(axis=1)))
    return max(float(correlations[np.triu_indices(len(means), 1)].mean()), 0.0)


def _of_chemical(
    stations: Stations, chemical: str, simulated: _Simulated | None, medium: str, unit: str
) -> Iterator[tuple[int, _Record, _Record]]:
    """For each zone that has a mean: its cells in the exposure table, and its figures for the table of zones."""
    values, all_weights = stations.values[chemical].to_numpy(), stations.cells.weights()
    for zone in np.flatnonzero(stations.cells.is_covered).tolist():
        weights, is_inside = all_weights[zone], stations.homes == zone
        mean, substituted = float(weights @ values), float(weights @ stations.substituted[chemical])
        if simulated and np.isfinite(factors := simulated.factors[:, zone]).all() and (factors > 0).all():
            percentiles, cell = mean * factors, simulated_cell(simulated.name, factors.tolist(), simulated.shared)
            sd, how = (percentiles[-1] - percentiles[0]) / _SDS_IN_INTERVAL, "its error is from conditional simulation"
        else:
            sd, influences = weighted_error(values[weights > 0], weights[weights > 0])
            percentiles, how = np.full(len(PERCENTILES), math.nan), "the SD is the standard error"
            cell = samples_cell(stations.names[weights > 0].tolist(), influences.tolist(), False)
        row = {
            f"{medium} [{unit}]": rows.figure(mean),
            f"{medium}_sd [{unit}]": rows.figure(sd),
            "n": int(is_inside.sum()),
            "n_censored": int(stations.undetected[chemical][is_inside].sum()),
            "note": how if is_inside.any() else f"{how}; assumed: the zone is like the nearest stations outside it",
            medium + SUBSTITUTED: rows.figure(min(substituted / mean, 1.0)) if substituted > 0 else math.nan,
            medium + SAMPLES: cell,
        }
        means = {"plain": values[is_inside].mean() if is_inside.any() else math.nan, "swac": mean}
        means |= {f"swac_{name}": value for name, value in zip(PERCENTILES, percentiles, strict=True)}
        yield zone, row, {"stations": row["n"]} | {f"{name} [{unit}]": value for name, value in means.items()}


def _note(method: rows.Method, filling: str, point: dict[Any, Any], above: int) -> str:
    start = f"{method.what}: area-weighted mean (Thiessen) of the stations in {method.source}"
    return "; ".join([start, *rows.remarks(filling, point, above)])
