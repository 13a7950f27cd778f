"""Samples of sediment, water or tissue, as a web's rows of exposure or of observed concentrations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from foodweb.api import Web
from foodweb.catalogue.families import identity
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.field.inputs import media, rows
from foodweb.field.inputs.bodies import find_bodies
from foodweb.field.inputs.keys import find_keys
from foodweb.field.inputs.merge import Merged, merge_exposure, merge_observed
from foodweb.field.maps import require_extra
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.normalise import read_shares
from foodweb.field.measurements.observations import Purpose, observe
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import Reader, one_name_each
from foodweb.field.measurements.samples import Floats, Labels, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, listing
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.io.units import conversion
from foodweb.web.format.save import folder_files

if TYPE_CHECKING:
    from foodweb.field.maps.picture import Picture


@dataclass(frozen=True, repr=False)
class Summary(Tables):
    """Samples, in the form of a web's table.

    Attributes:
        rows: A web's `exposure` or `concentrations` table, with a `note` of the method.
        left_out: Each result of the file that was not used, and why.
        columns: How the table was read: each column's role, and the reason.
        name: `exposure` or `concentrations`.
        web: With `into`: a copy of that web, with the rows in it. None if it lacks an input; `save` still writes it.
        used: How many of the file's results went into the rows.
        zones: With a map: each zone's area, its plain and its area-weighted mean, and that one's simulated percentiles.
        seed: That of the map's simulation.
    """

    rows: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame
    name: str
    web: Web | None
    used: int = field(default=0, kw_only=True)
    zones: pd.DataFrame | None = field(default=None, kw_only=True)
    seed: int | None = field(default=None, kw_only=True)
    _merged: Merged | None = field(default=None, kw_only=True)
    _picture: Picture | None = field(default=None, kw_only=True)

    @property
    def replaced(self) -> pd.DataFrame | None:
        """With `into`: each value of the web that the copy no longer has, and why."""
        return self._merged.replaced if self._merged else None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {self.name: self.rows, "left_out": self.left_out, "columns": self.columns}
        if self.zones is not None:
            tables["zones"] = self.zones
        if self._merged:
            tables["replaced"] = self._merged.replaced
        return tables

    def _output(self) -> Output:
        """Return what `save` writes: the tables, and with `into` the new web's files under `web/`."""
        files = folder_files(self._merged.source) if self._merged else {}
        return Output(self.tables, {f"web/{name}": content for name, content in files.items()})


@recorded("summarise")
def summarise(
    source: Source,
    as_: str,
    concentration: str | Sequence[str] = (),
    *,
    medium: str = "",
    zone: str = "",
    species: str = "",
    year: str = "",
    age: str = "",
    error: str = "se",
    nondetects: str = "mle",
    into: Web | str | Path | None = None,
    carbon: str = "",
    chemical: str = "",
    lipid: str = "",
    moisture: str = "",
    dry_matter: str = "",
    normalise: str = "",
    basis: str = "",
    lipid_basis: str = "",
    log: str | int = "",
    limit: str | float | Sequence[str] = (),
    flag: str | Sequence[str] = (),
    decimal: str = "",
    encoding: str = "",
    sheet: str = "",
    unit: str = "",
    tissue: str = "",
    sample: str | Sequence[str] = (),
    where: Assignments = (),
    flag_means: Assignments = (),
    join: Source | None = None,
    on: str | Sequence[str] = (),
    repeats: str = "mean",
    join_sheet: str = "",
    columns: GivenRoles = (),
    sum: str | Sequence[str] = (),
    each: bool = False,
    weight: str = "",
    weight_unit: str = "",
    add: bool = False,
    area: str = "",
    map: str | Path | None = None,
    map_zone: str = "",
    x: str = "",
    y: str = "",
    crs: str = "",
    surface: str = "",
    seed: int = 1,
) -> Summary:
    """Turn samples into a web's rows: the mean of each chemical, by zone and species.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        as_: `exposure` or `observed`.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        medium: For exposure: `sediment`, `particles`, `water` (dissolved), `water_total` or `pore_water`.
        zone: The column of zones, or one name for all rows.
        species: The column of species, or one name for all rows.
        year: A column of years or dates, so that each year gets its own rows; or one year for all.
        age: For observed rows: a column of age classes, in years.
        error: What the `_sd` is: `se`, the standard error of the mean, or `sd`, the spread of the samples.
        nondetects: `mle` (censored likelihood), `half` (the limit), `zero` or `drop`.
        into: A web to put the rows into. It is not changed: the result has a copy.
        carbon: The column of organic carbon, as a share of dry weight; normalises each sample to its own.
        chemical: The column of chemicals' names, if each has its own rows; or one name for all rows.
        lipid: The column of lipid content, in % or as a fraction; normalises to lipid.
        moisture: The column of water content; without `lipid`, normalises to dry weight.
        dry_matter: The column of the dry share of wet weight, in place of `moisture`.
        normalise: The basis to work on: `lipid`, `dry` or `wet`.
        basis: The concentrations' own basis: a column, or `wet`, `dry` or `lipid`.
        lipid_basis: What lipid is a share of: `wet` or `dry` weight.
        log: `10` or `e` if the concentrations are logarithms already, or `none`.
        limit: The detection limit, as a column or a value in the concentrations' unit; one, or one for each
            concentration.
        flag: The column that marks non-detects; one, or one for each concentration.
        decimal: The decimal mark, `.` or `,`, where a file leaves it open.
        encoding: A file's encoding, such as `cp1250`, where it is in doubt.
        sheet: The sheet to read from a workbook.
        unit: The column of units, or one unit for the rows that have none.
        tissue: The column of tissues, or one name for all rows.
        sample: The column, or columns, that the rows of one sample share. With it, a name such as `N15D` may be that of
            other rows.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, `above` or `reject`.
        join: A second table, such as one of isotopes.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.
        sum: A family such as `PCBs`, a pattern or `TEQ`, to add up within each sample first; or several.
        each: For observed rows: a row for each sample and chemical, not means.
        weight: For observed rows: the column of body weights.
        weight_unit: Their unit, if the table gives none.
        add: With `into`: whether to add the zones, and the library's chemicals, that the web lacks.
        area: For exposure: the column of the area that each sample stands for, by which the means are weighted.
        map: For exposure: the zones' polygons, for area-weighted means. It needs the extra `foodweb[maps]`.
        map_zone: The map's field that names the zones; `none` if it is all one zone.
        x: The column of longitudes or eastings.
        y: The column of latitudes or northings.
        crs: The samples' coordinate system, such as `EPSG:26919`; or `local`, if they and the map are in plain metres.
        surface: With a map: the depth of the surface layer, such as `"15 cm"`, if the samples are of several intervals.
        seed: For the map's simulation.

    Returns:
        A `Summary`. Concentrations are in ng/g, or for water in ng/L.
    """
    arguments = dict(locals())
    asked = SampleOptions.from_arguments(arguments)
    observed = choose(as_, ("exposure", "observed"), "kind of rows") == "observed"
    error = choose(error, ("se", "sd"), "error")
    nondetects = choose(nondetects, ("mle", "half", "zero", "drop"), "treatment of non-detects")
    arguments |= {"error": error, "nondetects": nondetects}
    _check_kind_of_rows(arguments, observed)
    _check_weighting(arguments, observed)
    if not (observed or medium):
        warn(Problem("the samples are taken to be of sediment", "Say so, or name another, with --medium"))
    reader = Reader(source, asked, [zone, species, year, age, x, y])
    if observed:
        quantity = "concentration"
        key_options = {"zone": zone, "species": species, "age": age, "year": year}
    else:
        quantity = media.as_analysed(reader, choose(medium or "sediment", media.MEDIA, "medium"))
        key_options = {"year": year} if map else {"zone": zone, "year": year}
    keys = find_keys(reader, key_options, each)
    purpose = Purpose(
        nondetects="mle" if nondetects == "half" else nondetects,  # mle leaves each limit whole, for the mean to halve
        grouping_option="",
        medium="" if observed else quantity,
        keeps_each=each,
        check=partial(media.unit_problems, quantity),
    )
    method = rows.Method(quantity, error, nondetects, reader.samples.table.source)
    if map:
        return _summary_by_map(reader, purpose, keys, method, arguments)
    if observed:
        return _summary_of_tissue(reader, purpose, keys, method, arguments)
    return _summary_of_exposure(reader, purpose, keys, method, arguments)


def _check_kind_of_rows(arguments: Mapping[str, Any], observed: bool) -> None:
    """Refuse the options of `summarise` that are for the other kind of rows, and `add` with no web."""
    for_other_kind = ("medium", "add") if observed else ("species", "age", "each", "weight")
    if any(arguments[name] for name in for_other_kind):
        mend = "--medium and --add are for exposure; --species, --age, --weight and --each are for observed rows"
        raise refuse(f"an option does not go with --as {arguments['as_']}", mend)
    if arguments["add"] and arguments["into"] is None:
        raise refuse("--add is for a web", "Give --into too")


def _check_weighting(arguments: Mapping[str, Any], observed: bool) -> None:
    """Refuse options for a map or for areas that do not go with the others, and a map without its extra."""
    given = {name for name in ("map", "area", "zone", "map_zone", "x", "y", "crs", "surface") if arguments[name]}
    if "map" not in given and (idle := sorted(given - {"area", "zone"})):
        raise refuse(f"--{idle[0].replace('_', '-')} is for a map", "Give --map too")
    if given & {"map", "area"} and (observed or arguments["error"] != "se" or arguments["nondetects"] == "drop"):
        mend = "Use them with --as exposure, and without --error sd or --nondetects drop"
        raise refuse("--map and --area give the mean of an exposure, from all of its samples", mend)
    if "map" in given and given & {"area", "zone"}:
        raise refuse(
            "a map gives the zones and the areas itself", "Leave out --zone and --area; --map-zone names its field"
        )
    if "map" in given:
        require_extra()


def _areas(reader: Reader, name: str) -> Floats:
    """Return the area that each sample stands for, from the column `name`. Leave out the samples with an area of 0.

    Only their ratios count, so a column with no unit needs none.
    """
    column = reader.samples.column(name, "area")
    areas = column.numbers(lambda number, unit: conversion(unit, "m^2")(number) if unit else number)
    have_units = [text[-1:].isalpha() or " " in text for text in column.counts]
    if any(have_units) and not all(have_units):
        raise refuse("only some of these areas have a unit", "Put the one unit in the header", column.place())
    if len(wrong := np.flatnonzero(reader.left_out.kept & ~(areas >= 0))):
        mend = "Give every sample the area that it stands for, or 0 to leave it out"
        raise refuse("this area is missing or negative", mend, column.place(int(wrong[0])))
    reader.left_out.add(areas == 0, "an area of 0")
    return areas


def _carbon(reader: Reader, quantity: str, points: pd.DataFrame, zones: Labels | None) -> dict[str, float]:
    """Return the mean share of organic carbon in each zone's sediment; or nothing, if that cannot be read.

    Each sample counts once. `zones` has each row's zone; with none, the one mean is under an empty name.
    """
    try:
        column = reader.column("", "carbon") if quantity == "sediment" else None
        if column is None:
            return {}
        shares, _ = read_shares(column, "carbon")
    except InputError:
        return {}
    used = points["sample"].to_numpy()
    samples = pd.DataFrame(
        {"zone": "" if zones is None else zones[used], "name": points["specimen"].to_numpy(), "share": shares[used]}
    )
    means = samples.dropna().drop_duplicates().groupby("zone")["share"].mean()
    return {str(zone): float(share) for zone, share in means.items() if share > 0}


def _summary_of_tissue(
    reader: Reader, purpose: Purpose, keys: dict[str, Labels], method: rows.Method, arguments: Mapping[str, Any]
) -> Summary:
    """Make observed rows, of means or of each sample, and put them into any web. `arguments` are `summarise`'s."""
    points, left_out, used = used_points(reader, purpose, keys, method.quantity)
    bodies = find_bodies(reader, arguments["weight"], arguments["weight_unit"], arguments["each"])
    points = points.assign(**{str(name): values.to_numpy()[points["sample"]] for name, values in bodies.items()})
    row_keys = [*keys, "chemical"]
    if arguments["each"]:
        table = rows.each_sample(points, row_keys, method.source)
    else:
        table = rows.means(points, row_keys, method)
    table.insert(len(row_keys), "role", "observed")
    merged = None if arguments["into"] is None else merge_observed(arguments["into"], table)
    return _summary(reader, "concentrations", table, left_out, used, merged)


def _summary_of_exposure(
    reader: Reader, purpose: Purpose, keys: dict[str, Labels], method: rows.Method, arguments: Mapping[str, Any]
) -> Summary:
    """Make rows of mean exposure without a map, and put them into any web. `arguments` are `summarise`'s."""
    areas = _areas(reader, arguments["area"]) if arguments["area"] else None
    points, left_out, used = used_points(reader, purpose, keys, method.quantity)
    if areas is not None:
        points = points.assign(**{rows.AREA: areas[points["sample"]]})
    table = rows.means(points, [*keys, "chemical"], method)
    merged = None
    if arguments["into"] is not None:
        read_carbon = partial(_carbon, reader, method.quantity, points, keys.get("zone"))
        merged = merge_exposure(arguments["into"], table, arguments["add"], read_carbon)
    if "zone" not in keys:
        table.insert(0, "zone", merged.first_zone if merged else "site")
    return _summary(reader, "exposure", table, left_out, used, merged)


def _summary_by_map(
    reader: Reader, purpose: Purpose, keys: dict[str, Labels], method: rows.Method, arguments: Mapping[str, Any]
) -> Summary:
    """Make rows of each zone's area-weighted exposure, and put them into any web. `arguments` are `summarise`'s."""
    from foodweb.field.maps.picture import Picture
    from foodweb.field.maps.places import MapOptions, place_samples
    from foodweb.field.maps.zone_means import zone_means

    places = place_samples(reader, MapOptions.from_arguments(arguments))
    zone_map = places.zones
    points, left_out, used = used_points(reader, purpose, keys, method.quantity, places.traits)
    table, zones, stations = zone_means(points, places, method, arguments["seed"])
    merged = None
    if arguments["into"] is not None:
        areas = dict(zip(zone_map.names, zone_map.areas.tolist(), strict=True))
        new_rows = table if zone_map.is_named else table.drop(columns="zone")
        homes = np.array(zone_map.names, dtype=object)[places.homes] if zone_map.is_named else None
        read_carbon = partial(_carbon, reader, method.quantity, points, homes)
        merged = merge_exposure(arguments["into"], new_rows, arguments["add"], read_carbon, areas)
        if not zone_map.is_named:
            table = table.assign(zone=merged.first_zone)
            zones = zones.assign(zone=merged.first_zone)
    values = {str(chemical): column.to_numpy() for chemical, column in stations.values.items()}
    picture = Picture(stations, values, rows.only_unit(points), year=max(points["year"]) if "year" in points else "")
    return _summary(reader, "exposure", table, left_out, used, merged, zones, arguments["seed"], picture)


def _summary(
    reader: Reader,
    name: str,
    table: pd.DataFrame,
    left_out: pd.DataFrame,
    used: int,
    merged: Merged | None,
    zones: pd.DataFrame | None = None,
    seed: int | None = None,
    picture: Picture | None = None,
) -> Summary:
    """Gather the new rows of the web's table `name` into a `Summary`, with how the samples were read and from where."""
    return Summary(
        table,
        left_out,
        reader.samples.roles_table(),
        name,
        merged.web if merged else None,
        used=used,
        zones=zones,
        seed=seed,
        _merged=merged,
        _picture=picture,
        input_files={**reader.files, **(merged.source.files if merged else {})},
    )


def used_points(
    reader: Reader, purpose: Purpose, keys: dict[str, Labels], quantity: str, traits: Labels | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """Read the concentrations, and return the used points, the results that are left out, and a count of the others.

    The points have their `keys`, and a `value` in the web's unit of the `quantity`: a medium, or `concentration`. Rows
    with different `traits` are never of one sample.
    """
    joined_keys = ["\n".join(parts) for parts in zip(*keys.values(), strict=True)]
    pools = np.array(joined_keys or [""] * len(reader.samples), dtype=object)
    all_points = observe(reader, purpose, pools, keys.get("species"), traits)
    points = all_points[all_points["used"]]
    place = Place(reader.samples.table.source)
    if not len(points):
        mend = f"Rows were left out for: {listing(all_points['reason'])}"
        raise refuse("no sample is left to summarise", mend, place)
    media.warn_of_unlike(reader, points, pools, quantity)
    media.check_medium(reader, points["sample"].tolist(), quantity)
    points = media.in_units(points, quantity).assign(
        **{role: labels[points["sample"]] for role, labels in keys.items()}
    )
    # Two names of one chemical are joined, unless a row has a value under each.
    if not points.assign(chemical=points["chemical"].map(identity)).duplicated(["sample", "chemical"]).any():
        points = points.assign(chemical=points["chemical"].map(one_name_each(points["chemical"], place)))
    if purpose.nondetects == "zero" and quantity != "concentration":
        _warn_of_zero_means(points, [*keys, "chemical"])
    results = all_points[all_points["is_part"]] if all_points["is_part"].any() else all_points  # the file's, not sums
    return points, reader.rows_left_out(results), int((results["reason"] == "").sum())


def _warn_of_zero_means(points: pd.DataFrame, row_keys: list[str]) -> None:
    """Warn of the means that have only non-detects, when those count as 0."""
    undetected = points.groupby(row_keys, sort=False)["nondetect"].all()
    if names := listing((" / ".join(np.atleast_1d(labels)) for labels in undetected.index[undetected]), 4):
        warn(f"nothing was detected for some means, so they are 0, and so is all that follows: {names}", decisive=True)
