"""Uploaded files, and how a laboratory's is read into the web."""

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NamedTuple

import pandas as pd

import foodweb as fw
from foodweb.app import building
from foodweb.app.draft import Draft
from foodweb.errors import InputError, gather_warnings, refuse
from foodweb.field.declaration import MAP
from foodweb.field.inputs.merge import NOT_YET
from foodweb.field.inputs.summarise import Summary
from foodweb.field.maps import require_extra
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import Reader
from foodweb.io.names import key
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import as_table

FISH = "observed"
_ZONE_HEADERS = ("reach", "area", "basin", "segment")  # names for a part of a water body
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_MAIN_FILES = (".zip", ".shp", ".gpkg", ".geojson", ".json")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
MAP_ENDINGS = (*_MAIN_FILES, *_SHAPEFILE_PARTS)


def stored(files: Sequence[Mapping[str, Any]], folder: str, endings: Sequence[str]) -> Path:
    """Copy one upload's files into a new folder within `folder`, and return the path of its main file.

    Only files with these endings are copied, under names that lead nowhere else. Exactly one must be a main file,
    and not a lesser part of a shapefile.
    """
    upload_folder = Path(mkdtemp(dir=folder))
    paths = []
    for file in files:
        name = PureWindowsPath(file["name"])
        ending = name.suffix.lower()
        if ending in endings:
            stem = re.sub(r"[^\w .()-]", "_", name.stem).strip(". ")[:80] or "upload"
            paths.append(Path(shutil.copyfile(file["datapath"], upload_folder / f"{stem}{ending}")))
    main_files = [path for path in paths if path.suffix not in _SHAPEFILE_PARTS]
    if len(main_files) != 1:
        mend = f"Choose one file ending {', '.join(ending for ending in endings if ending not in _SHAPEFILE_PARTS)}"
        if ".shp" in endings:
            mend += ", with the other parts of a shapefile"
        raise refuse("that cannot be used", mend)
    return main_files[0]


class Reading(NamedTuple):
    """What came of reading an upload into a draft."""

    columns: pd.DataFrame | None = None  # each one's role, with some of its cells
    keywords: Mapping[str, Any] = {}  # of `summarise`
    summary: Summary | None = None
    zones: pd.DataFrame | None = None  # of a map by itself
    draft: Draft | None = None  # with the rows in it
    problems: tuple[str, ...] = ()
    warned: tuple[str, ...] = ()


def read(draft: Draft, table: Path | None, holds: str, options: Mapping[str, Any]) -> Reading:
    """Read an uploaded table into a copy of the draft; or with no table, the map that `options` names.

    `holds` is a medium or `FISH`. If it is empty, a table with species is of fish, and any other of sediment.
    Problems are returned in the reading, not raised.
    """
    reading = Reading()
    with gather_warnings(pass_on=False) as warned:
        try:
            if table is None:
                reading = _read_map(draft, options)
            else:
                reading = _plan_reading(draft, table, holds, options)
                reading = _summarise_into(draft, table, reading)
        except InputError as error:
            reading = reading._replace(problems=tuple(map(str, error.problems)))
    return reading._replace(warned=tuple(text for text in warned if NOT_YET not in text))  # the next steps say that


def _plan_reading(draft: Draft, table: Path, holds: str, options: Mapping[str, Any]) -> Reading:
    """Return a table's columns and the keywords to summarise it with, guessing its medium and zones if need be."""
    columns = _column_roles(table, options)
    is_of_animals = columns["role"].str.contains("species").any() or "species" in options
    keywords = _summarise_keywords(holds or (FISH if is_of_animals else "sediment"), options)
    if "zone" not in keywords and "map" not in keywords:
        zone_header = _guess_zone_column(draft, columns, options)
        if zone_header:
            keywords["zone"] = zone_header
    return Reading(columns, keywords)


def _guess_zone_column(draft: Draft, columns: pd.DataFrame, options: Mapping[str, Any]) -> str:
    """Return the header of an unused column that seems to hold zones; empty if none does, or if the user chose one.

    Its cells must be the web's zones; or if the web has none yet, its header must be such as "reach".
    """
    chosen_roles = options.get("columns", {})
    if "zone" in chosen_roles.values():
        return ""
    unused = columns[(columns["role"] == "") & ~columns["column"].isin(list(chosen_roles))]
    known_zones = set(map(key, [*draft.names("zones", "zone"), *draft.names("exposure", "zone")]))
    for header, cells in unused[["column", "cells"]].to_numpy():
        names = [key(cell) for cell in cells.split(", ")]
        all_have_letters = all(re.search("[a-z]", name) for name in names)
        looks_like_zones = known_zones.issuperset(names) if known_zones else key(header) in _ZONE_HEADERS
        if all_have_letters and looks_like_zones:
            return str(header)
    return ""


def _summarise_keywords(holds: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `summarise` for a table of fish or of a medium. A map is kept for sediment alone."""
    kept = {name: value for name, value in options.items() if holds == "sediment" or name not in MAP}
    if holds == FISH:
        return {"as_": FISH, "each": True, **kept}
    return {"as_": "exposure", "medium": holds, "add": True, **kept}


@gather_warnings(pass_on=False)  # the whole reading gives them again
def _column_roles(table: Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """Return each column of a table with its role, the reason for that, and a few of its cells.

    Roles are given as far as they can be told before anything stops the reading, so that the user can correct them.
    """
    try:
        samples = Reader(table, SampleOptions.from_arguments(options)).samples
    except InputError:
        return _columns_without_roles(table, options)
    for role in ("species", "zone"):
        with suppress(InputError):
            samples.choose("", role)
    examples = {column.header: ", ".join(list(column.counts)[:3]) for column in samples.columns}
    roles = samples.roles_table().replace({"role": {"unused": ""}})
    unlisted = [{"column": name, "role": "", "reason": ""} for name in examples if name not in set(roles["column"])]
    roles = pd.concat([roles, pd.DataFrame(unlisted)], ignore_index=True)
    return roles.assign(cells=roles["column"].map(examples).fillna(""))


def _columns_without_roles(path: Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """Return each column of a table that cannot be read as samples, with a few of its cells and an empty role."""
    table = as_table(path, ReadOptions(*(options.get(name, "") for name in ("decimal", "encoding", "sheet"))))
    examples = []
    for column in range(len(table.headers)):
        distinct_cells = list(dict.fromkeys(row[column] for row in table.rows[:200] if row[column]))
        examples.append(", ".join(distinct_cells[:3]))
    return pd.DataFrame({"column": table.headers, "role": "", "reason": "", "cells": examples})


def _summarise_into(draft: Draft, table: Path, reading: Reading) -> Reading:
    """Summarise a table into a copy of the draft, and return the reading with that draft, or with its problems."""
    assert reading.columns is not None
    if not draft.sheets["species"].rows:
        return reading._replace(problems=("Pick the species first, in the Site tab. This file will wait here.",))
    with TemporaryDirectory(prefix="foodweb-") as folder:
        web = Path(folder) / f"{draft.name}.xlsx"
        web.write_bytes(draft.workbook)
        try:
            summary = fw.summarise(table, **reading.keywords, into=web)
        except InputError as error:
            return reading._replace(problems=tuple(map(str, error.problems)))
    assert summary._merged
    final_roles = summary.columns.drop_duplicates("column").set_index("column")
    columns = reading.columns.assign(
        **{name: reading.columns["column"].map(final_roles[name]).fillna("") for name in final_roles.columns}
    )
    return reading._replace(columns=columns, summary=summary, draft=Draft.of(summary._merged.source, draft.name))


def _read_map(draft: Draft, options: Mapping[str, Any]) -> Reading:
    """Read the zones of the map that `options` names, and put them and their areas into a copy of the draft."""
    require_extra()
    from foodweb.field.maps.zone_map import HECTARE, read_zones

    zones = read_zones(options["map"], options.get("map_zone", ""), options.get("crs", ""))
    table = pd.DataFrame({"zone": zones.names, "area [ha]": zones.areas / HECTARE})
    draft = building.with_zones(draft, draft.names("exposure", "zone"))
    for name, area in table.to_numpy():
        draft = draft.with_sheet(
            "zones", draft.sheets["zones"].with_values({"zone": name}, {"area [ha]": f"{area:.6g}"})
        )
    return Reading(zones=table, draft=draft)
