"""The samples of a remedy: stations of the sum that its goal is about, set against the web's zones and chemicals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import find, is_mercury
from foodweb.catalogue.families import family_of, family_summed, is_teq
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.inputs import media, rows
from foodweb.field.inputs.keys import years_of
from foodweb.field.inputs.mercury import for_a_webs_mercury
from foodweb.field.inputs.summarise import used_points
from foodweb.field.maps.cells import warn_of_cells
from foodweb.field.maps.places import MapOptions, place_samples
from foodweb.field.maps.stations import Stations
from foodweb.field.maps.zone_map import ZoneMap
from foodweb.field.measurements.observations import Purpose
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader
from foodweb.io.names import choose, listing
from foodweb.processes.inputs import Array
from foodweb.results.chemicals import ChemicalSum
from foodweb.web.model.model import Model


@dataclass(frozen=True)
class Survey:
    stations: Stations  # with a column for each of the sum's members that was sampled, or one for the whole sum
    total: ChemicalSum
    weights: Array  # by chemical of the web: what it counts for in the sum
    members: list[int]  # the web's chemical of each column; empty if the one column is of the whole sum
    zones: Array  # the web's zone of each of the map's; -1 for one that it lacks
    basis: str  # dw or OC
    left_out: pd.DataFrame
    columns: pd.DataFrame
    files: Mapping[Path, str]

    @property
    def unit(self) -> str:
        return f"ng/g {self.basis}"

    def summed(self, table: pd.DataFrame) -> Array:
        """By station, from one of the stations' tables."""
        return np.asarray(table.to_numpy() @ (self.weights[self.members] if self.members else [1.0]))

    @cached_property
    def sums(self) -> Array:
        """By station."""
        return self.summed(self.stations.values)

    @cached_property
    def means(self) -> Array:
        """By zone of the map: the Thiessen mean of the sum."""
        return np.asarray(self.stations.cells.weights() @ self.sums)

    def at_zero(self) -> "Survey":
        return replace(self, stations=self.stations.at_zero())


def read_survey(model: Model, total: ChemicalSum, arguments: Mapping[str, Any]) -> Survey:
    """The `arguments` are those of `remedy`."""
    nondetects = choose(arguments["nondetects"], ("mle", "half", "zero"), "treatment of non-detects")
    reader = Reader(arguments["samples"], Asked.among({**arguments, "chemical": ""}), [arguments["x"], arguments["y"]])
    _leave_out_other_chemicals(reader, model, total)
    _keep_the_webs_year(reader, model)
    places = place_samples(reader, MapOptions.among(arguments))
    check = partial(media.unit_problems, "sediment")
    purpose = Purpose("zero" if nondetects == "zero" else "mle", apart="", medium="sediment", check=check)
    points, left_out, _ = used_points(reader, purpose, {}, "sediment", places.traits)
    unit, chemicals = rows.only_unit(points), _in_the_web(model, total, points, reader)
    _warn_of_other_members(total, {*reader.chemicals, *points["chemical"]}, chemicals)
    points = points[points["chemical"].isin(chemicals)]
    weights, members = total.weights(model)[:, 0], [own for own in chemicals.values() if own is not None]
    counts = {name: 1.0 if own is None else weights[own] for name, own in chemicals.items()}
    stations = Stations.of(points, places, nondetects).with_all_of(counts)
    warn_of_cells(stations.cells, stations.names)
    zones = _zones_in_the_web(model, places.zones, stations.cells.is_covered)
    basis = unit.removeprefix("ng/g ")
    return Survey(stations, total, weights, members, zones, basis, left_out, reader.samples.reading(), reader.files)


def _is_of_the_sum(model: Model, total: ChemicalSum, name: str) -> bool:
    """Whether a laboratory's name is that of a member, of the whole sum, or of some form of the web's mercury."""
    known = model.inventory.chemicals
    members, family = [known[member] for member in total.members], family_summed(name)
    if total.is_teq and is_teq(name):
        return True
    if family and not total.is_teq and len(members) > 1 and all(map(family.has, members)):
        return True
    return known.index(name) in total.members or (is_mercury(name) and any(map(is_mercury, members)))


def _leave_out_other_chemicals(reader: Reader, model: Model, total: ChemicalSum) -> None:
    """So that what is wrong with their rows does not stop the run."""
    wanted = [name for name in set(reader.chemicals) if name and _is_of_the_sum(model, total, name)]
    if wanted:
        reader.left_out.add(~np.isin(reader.chemicals, wanted), "another chemical")


def _in_the_web(model: Model, total: ChemicalSum, points: pd.DataFrame, reader: Reader) -> Mapping[str, int | None]:
    """The web's position of each sampled member of the sum; or one name with None, for the whole sum."""
    known, sampled = model.inventory.chemicals, points.groupby("chemical", sort=False)["value"].median()
    named = [
        {"chemical": str(name), "typed": str(name), "sediment": f"{value} {points['unit'].iloc[0]}", "note": ""}
        for name, value in sampled.items()
        if _is_of_the_sum(model, total, str(name))
    ]
    positions = {row["typed"]: known.index(row["chemical"]) for row in for_a_webs_mercury(named, known.names)}
    if members := {name: own for name, own in positions.items() if own in total.members}:
        _check_unsampled(model, total, list(members.values()))
        return members
    names, place = list(positions or sampled.index), Place(reader.samples.table.source)
    is_meant = reader.asked.concentration or (not reader.chemical and reader.values[0] in reader.samples.usual("value"))
    is_another = find(names[0], "hydrophobic") or is_mercury(names[0]) or family_summed(names[0]) or is_teq(names[0])
    if len(names) > 1 or (not positions and (is_another or not is_meant or known.index(names[0]) is not None)):
        mend = "Use the web's names in the file, or pick the one column or chemical with --concentration"
        raise refuse(f"the samples are of {listing(names, 12)}, and none is clearly of {total.label}", mend, place)
    how = "" if len(total.members) == 1 else f", the sum of the web's {len(total.members)}, in each zone's own pattern"
    mend = how and "If the laboratory's sum has more members than that, the fish are predicted too high"
    warn(Problem(f"'{names[0]}' is taken as {total.label}{how}", mend, place), decisive=bool(how))
    return {names[0]: None}


def _check_unsampled(model: Model, total: ChemicalSum, sampled: list[int | None]) -> None:
    names = model.inventory.chemicals
    families = {family.name for own in sampled if own is not None and (family := family_of(names[own]))}
    unsampled = [names[own] for own in total.members if own not in sampled]
    others = [name for name in unsampled if not ((family := family_of(name)) and family.name in families)]
    if others and not total.is_teq:
        raise refuse(f"no sample is of {listing(others)}", "Give --chemical a chemical or a family that was sampled")
    if unsampled:
        message = f"no sample is of {listing(unsampled)}. The action level is of the other members of {total.label}"
        warn(f"{message}, and these keep the web's sediment, which is taken to fall as the others do", decisive=True)


def _warn_of_other_members(total: ChemicalSum, measured: set[str], counted: Mapping[str, int | None]) -> None:
    """A dredger would compare the level with the laboratory's whole sum."""
    family = family_summed(total.label)
    if family and None not in counted.values() and (others := sorted(filter(family.has, measured - {"", *counted}))):
        message = f"the web has no {listing(others)}, so the action level is not of the laboratory's whole sum"
        warn(Problem(f"{message}, but of {listing(counted)}", "Add them to the web, to count them"), decisive=True)


def _keep_the_webs_year(reader: Reader, model: Model) -> None:
    """Of several surveys, the one of the year that the answer is for."""
    for column in reader.samples.usual("year")[:1]:
        years, wanted = years_of(column), str(model.exposure.year_in_force or model.exposure.year or "")
        sampled = sorted(set(years[reader.left_out.kept]) - {""})
        mend = f'To use one survey, give --year, or --where "{column.header}=VALUE"'
        if wanted in sampled and len(sampled) > 1:
            reader.samples.use(column, "year")
            reader.left_out.add(years != wanted, f"not of {wanted}")
            warn(
                Problem(
                    f"only the samples of {wanted} are used, since the answer is for that year", place=column.place()
                )
            )
        elif len(sampled) > 1:
            warn(Problem(f"the samples of {listing(sampled, 8)} are pooled", mend, column.place()), decisive=True)
        elif sampled and wanted and wanted not in sampled:
            warn(
                Problem(
                    f"the samples are of {sampled[0]}, and the web's other exposure of {wanted}", "", column.place()
                ),
                decisive=True,
            )


def _zones_in_the_web(model: Model, mapped: ZoneMap, is_covered: Array) -> Array:
    known = model.inventory.zones
    if len(known) == len(mapped.names) == 1:
        return np.zeros(1, dtype=int)
    zones = np.array([-1 if (own := known.index(name)) is None else own for name in mapped.names])
    if (zones < 0).all():
        mend = "Use the same names in both, or give --map-zone another field; for a web of one zone, --map-zone none"
        raise refuse(f"the map has {listing(mapped.names, 12)}, and the web has {listing(known.names, 12)}", mend)
    if lacking := listing(np.array(mapped.names)[zones < 0], 12):
        warn(
            f"the web has no zone {lacking}. Their stations count, but nothing there is cleaned or added up",
            decisive=True,
        )
    zones = np.where(is_covered, zones, -1)
    if unmapped := listing((name for zone, name in enumerate(known.names) if zone not in zones), 12):
        warn(f"the map gives no mean for {unmapped}, which keeps the web's sediment and is not cleaned", decisive=True)
    return zones
