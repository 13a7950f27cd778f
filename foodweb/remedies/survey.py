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
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import Reader
from foodweb.io.names import choose, listing
from foodweb.processes.inputs import Array
from foodweb.results.chemicals import ChemicalSum
from foodweb.web.model.model import Model


@dataclass(frozen=True)
class Survey:
    """The stations of the sum that an action level is of, matched to the web's zones and chemicals."""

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

    @property
    def counted(self) -> list[int]:
        """The web's chemicals that the stations' sum stands for: those that were sampled, or else all its members."""
        return self.members or self.total.members

    def summed(self, table: pd.DataFrame) -> Array:
        """Add up one of the stations' tables over the sum's members, each with its weight, to a value a station."""
        return np.asarray(table.to_numpy() @ (self.weights[self.members] if self.members else [1.0]))

    @cached_property
    def sums(self) -> Array:
        """The concentration of the sum at each station."""
        return self.summed(self.stations.values)

    @cached_property
    def means(self) -> Array:
        """The Thiessen mean of the sum, in each zone of the map."""
        return np.asarray(self.stations.cells.weights() @ self.sums)

    def at_zero(self) -> "Survey":
        """Return the same survey with its non-detects at 0."""
        return replace(self, stations=self.stations.at_zero())


def read_survey(model: Model, total: ChemicalSum, arguments: Mapping[str, Any]) -> Survey:
    """Read the sediment samples of a sum and place them on the map. The `arguments` are those of `remedy`."""
    nondetects = choose(arguments["nondetects"], ("mle", "half", "zero"), "treatment of non-detects")
    reader = Reader(
        arguments["samples"],
        SampleOptions.from_arguments({**arguments, "chemical": ""}),
        [arguments["x"], arguments["y"]],
    )
    _leave_out_other_chemicals(reader, model, total)
    _keep_the_webs_year(reader, model)
    places = place_samples(reader, MapOptions.from_arguments(arguments))
    check = partial(media.unit_problems, "sediment")
    purpose = Purpose("zero" if nondetects == "zero" else "mle", grouping_option="", medium="sediment", check=check)
    points, left_out, _ = used_points(reader, purpose, {}, "sediment", places.traits)
    basis = rows.only_unit(points).removeprefix("ng/g ")

    positions = _positions_in_the_web(model, total, points, reader)
    _warn_of_other_members(total, {*reader.chemicals, *points["chemical"]}, positions)
    points = points[points["chemical"].isin(positions)]
    weights = total.weights(model)[:, 0]
    members = [position for position in positions.values() if position is not None]
    weights_by_name = {name: 1.0 if position is None else weights[position] for name, position in positions.items()}
    stations = Stations.from_points(points, places, nondetects).filled_for_sum(weights_by_name)
    warn_of_cells(stations.cells, stations.names)
    zones = _zones_in_the_web(model, places.zones, stations.cells.is_covered)
    return Survey(stations, total, weights, members, zones, basis, left_out, reader.samples.roles_table(), reader.files)


def _is_of_the_sum(model: Model, total: ChemicalSum, name: str) -> bool:
    """Return whether a laboratory's name is that of a member, of the whole sum, or of a form of the web's mercury."""
    known = model.inventory.chemicals
    members = [known[member] for member in total.members]
    family = family_summed(name)
    if total.is_teq and is_teq(name):
        return True
    if family and not total.is_teq and len(members) > 1 and all(map(family.has, members)):
        return True
    return known.index(name) in total.members or (is_mercury(name) and any(map(is_mercury, members)))


def _leave_out_other_chemicals(reader: Reader, model: Model, total: ChemicalSum) -> None:
    """Leave out the rows of chemicals outside the sum, if any is in it, so that their faults do not stop the run."""
    wanted = [name for name in set(reader.chemicals) if name and _is_of_the_sum(model, total, name)]
    if wanted:
        reader.left_out.add(~np.isin(reader.chemicals, wanted), "another chemical")


def _positions_in_the_web(
    model: Model, total: ChemicalSum, points: pd.DataFrame, reader: Reader
) -> Mapping[str, int | None]:
    """Return the web's position of each sampled member of the sum, by the laboratory's name for it.

    If no member was sampled, the one name that stands for the whole sum is returned, with None.
    """
    known = model.inventory.chemicals
    medians = points.groupby("chemical", sort=False)["value"].median()
    exposure_rows = [
        {"chemical": str(name), "typed": str(name), "sediment": f"{median} {points['unit'].iloc[0]}", "note": ""}
        for name, median in medians.items()
        if _is_of_the_sum(model, total, str(name))
    ]
    positions = {row["typed"]: known.index(row["chemical"]) for row in for_a_webs_mercury(exposure_rows, known.names)}
    members = {name: position for name, position in positions.items() if position in total.members}
    if members:
        _check_unsampled(model, total, list(members.values()))
        return members

    names = list(positions) if positions else list(medians.index)
    place = Place(reader.samples.table.source)
    is_clearly_the_sum = len(names) == 1 and (bool(positions) or _may_stand_for_the_sum(model, reader, names[0]))
    if not is_clearly_the_sum:
        mend = "Use the web's names in the file, or pick the one column or chemical with --concentration"
        raise refuse(f"the samples are of {listing(names, 12)}, and none is clearly of {total.label}", mend, place)
    _warn_of_stand_in(names[0], total, place)
    return {names[0]: None}


def _may_stand_for_the_sum(model: Model, reader: Reader, name: str) -> bool:
    """Return whether samples under an unrecognised name can be taken for the sum.

    They can if their column was picked, or is a plain column of values, and the name is no other known chemical or sum.
    """
    is_meant = reader.asked.concentration or (not reader.chemical and reader.values[0] in reader.samples.usual("value"))
    is_another = find(name, "hydrophobic") or is_mercury(name) or family_summed(name) or is_teq(name)
    return bool(is_meant) and not is_another and model.inventory.chemicals.index(name) is None


def _warn_of_stand_in(name: str, total: ChemicalSum, place: Place) -> None:
    """Warn that the samples under this name are taken for the sum. That is decisive if it has several members."""
    message = f"'{name}' is taken as {total.label}"
    if len(total.members) == 1:
        warn(Problem(message, place=place))
    else:
        message += f", the sum of the web's {len(total.members)}, in each zone's own pattern"
        mend = "If the laboratory's sum has more members than that, the fish are predicted too high"
        warn(Problem(message, mend, place), decisive=True)


def _check_unsampled(model: Model, total: ChemicalSum, sampled: list[int | None]) -> None:
    """Warn of the sum's members that were not sampled. Refuse any of a family that was not, unless the sum is a TEQ."""
    names = model.inventory.chemicals
    families = (family_of(names[member]) for member in sampled if member is not None)
    sampled_families = {family.name for family in families if family}
    unsampled = [names[member] for member in total.members if member not in sampled]
    unrelated = []
    for name in unsampled:
        family = family_of(name)
        if not family or family.name not in sampled_families:
            unrelated.append(name)
    if unrelated and not total.is_teq:
        raise refuse(f"no sample is of {listing(unrelated)}", "Give --chemical a chemical or a family that was sampled")
    if unsampled:
        message = f"no sample is of {listing(unsampled)}. The action level is of the other members of {total.label}"
        warn(f"{message}, and these keep the web's sediment, which is taken to fall as the others do", decisive=True)


def _warn_of_other_members(total: ChemicalSum, measured: set[str], counted: Mapping[str, int | None]) -> None:
    """Warn if members of the sum's family were measured that the web lacks, and that so are not `counted`.

    A dredger would compare the action level with the laboratory's whole sum.
    """
    family = family_summed(total.label)
    if not family or None in counted.values():  # with None, the samples are of the whole sum
        return
    others = sorted(filter(family.has, measured - {"", *counted}))
    if others:
        message = f"the web has no {listing(others)}, so the action level is not of the laboratory's whole sum"
        warn(Problem(f"{message}, but of {listing(counted)}", "Add them to the web, to count them"), decisive=True)


def _keep_the_webs_year(reader: Reader, model: Model) -> None:
    """Keep only the samples of the web's year, if there are several years. Warn if none is of that year."""
    year_columns = reader.samples.usual("year")
    if not year_columns:
        return
    column = year_columns[0]
    years = years_of(column)
    wanted = str(model.exposure.year_in_force or model.exposure.year or "")
    sampled = sorted(set(years[reader.left_out.kept]) - {""})
    if wanted in sampled and len(sampled) > 1:
        reader.samples.use(column, "year")
        reader.left_out.add(years != wanted, f"not of {wanted}")
        message = f"only the samples of {wanted} are used, since the answer is for that year"
        warn(Problem(message, place=column.place()))
    elif len(sampled) > 1:
        mend = f'To use one survey, give --year, or --where "{column.header}=VALUE"'
        warn(Problem(f"the samples of {listing(sampled, 8)} are pooled", mend, column.place()), decisive=True)
    elif sampled and wanted and wanted not in sampled:
        message = f"the samples are of {sampled[0]}, and the web's other exposure of {wanted}"
        warn(Problem(message, place=column.place()), decisive=True)


def _zones_in_the_web(model: Model, mapped: ZoneMap, is_covered: Array) -> Array:
    """Return the web's zone for each zone of the map; -1 if the web lacks it, or no station covers it.

    Warn of the zones that only one of the two has, and raise `InputError` if they share none.
    """
    known = model.inventory.zones
    if len(known) == len(mapped.names) == 1:
        return np.zeros(1, dtype=int)
    zones = np.array([-1 if zone is None else zone for zone in map(known.index, mapped.names)])
    if (zones < 0).all():
        mend = "Use the same names in both, or give --map-zone another field; for a web of one zone, --map-zone none"
        raise refuse(f"the map has {listing(mapped.names, 12)}, and the web has {listing(known.names, 12)}", mend)
    if lacking := listing(np.array(mapped.names)[zones < 0], 12):
        message = f"the web has no zone {lacking}. Their stations count, but nothing there is cleaned or added up"
        warn(message, decisive=True)
    zones = np.where(is_covered, zones, -1)
    if unmapped := listing((name for zone, name in enumerate(known.names) if zone not in zones), 12):
        warn(f"the map gives no mean for {unmapped}, which keeps the web's sediment and is not cleaned", decisive=True)
    return zones
