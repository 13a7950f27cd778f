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
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader
from foodweb.io.names import key
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import as_table

FISH = "observed"
_OF_ZONES = ("reach", "area", "basin", "segment")
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_MAIN_FILES, _PARTS = (".zip", ".shp", ".gpkg", ".geojson", ".json"), (".shx", ".dbf", ".prj", ".cpg")
MAP_ENDINGS = (*_MAIN_FILES, *_PARTS)


def stored(files: Sequence[Mapping[str, Any]], folder: str, endings: Sequence[str]) -> Path:
    """Copy one upload into a new folder within this one, under names that lead nowhere else. Give its main file."""
    paths, own = [], Path(mkdtemp(dir=folder))
    for file in files:
        name = PureWindowsPath(file["name"])
        if (ending := name.suffix.lower()) in endings:
            stem = re.sub(r"[^\w .()-]", "_", name.stem).strip(". ")[:80] or "upload"
            paths.append(Path(shutil.copyfile(file["datapath"], own / f"{stem}{ending}")))
    if len(main := [path for path in paths if path.suffix not in _PARTS]) != 1:
        mend = f"Choose one file ending {', '.join(ending for ending in endings if ending not in _PARTS)}"
        raise refuse(
            "that cannot be used", mend + (", with the other parts of a shapefile" if ".shp" in endings else "")
        )
    return main[0]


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
    """`holds` is a medium or `FISH`. If it is empty, a table with species is of fish, and any other of sediment."""
    reading = Reading()
    with gather_warnings(pass_on=False) as warned:
        try:
            if table is None:
                reading = _of_a_map(draft, options)
            else:
                columns = _columns(table, options)
                is_of_animals = columns["role"].str.contains("species").any() or "species" in options
                keywords = _keywords(holds or (FISH if is_of_animals else "sediment"), options)
                if {"zone", "map"}.isdisjoint(keywords) and (zone := _column_of_zones(draft, columns, options)):
                    keywords["zone"] = zone
                reading = Reading(columns, keywords)
                reading = _into(draft, table, reading)
        except InputError as error:
            reading = reading._replace(problems=tuple(map(str, error.problems)))
    return reading._replace(warned=tuple(text for text in warned if NOT_YET not in text))  # the next steps say that


def _column_of_zones(draft: Draft, columns: pd.DataFrame, options: Mapping[str, Any]) -> str:
    """One that names the web's zones, or else has a name for a part of a water body. None, if the user chose one."""
    if "zone" in (given := options.get("columns", {})).values():
        return ""
    free = columns[(columns["role"] == "") & ~columns["column"].isin(list(given))]
    known = set(map(key, [*draft.names("zones", "zone"), *draft.names("exposure", "zone")]))
    for header, cells in free[["column", "cells"]].to_numpy():
        names = [key(cell) for cell in cells.split(", ")]
        if all(re.search("[a-z]", name) for name in names) and (
            known.issuperset(names) or (key(header) in _OF_ZONES and not known)
        ):
            return str(header)
    return ""


def _keywords(holds: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A map is for the sediment alone."""
    kept = {name: own for name, own in options.items() if holds == "sediment" or name not in MAP}
    return (
        {"as_": FISH, "each": True, **kept}
        if holds == FISH
        else {"as_": "exposure", "medium": holds, "add": True, **kept}
    )


@gather_warnings(pass_on=False)  # the whole reading gives them again
def _columns(table: Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """As far as they can be told before anything stops the reading, so that the user can correct them."""
    try:
        samples = Reader(table, Asked.among(options)).samples
    except InputError:
        typed = as_table(table, ReadOptions(*(options.get(name, "") for name in ("decimal", "encoding", "sheet"))))
        examples = [
            ", ".join(list(dict.fromkeys(row[i] for row in typed.rows[:200] if row[i]))[:3])
            for i in range(len(typed.headers))
        ]
        return pd.DataFrame({"column": typed.headers, "role": "", "reason": "", "cells": examples})
    for role in ("species", "zone"):
        with suppress(InputError):
            samples.choose("", role)
    cells = {column.header: ", ".join(list(column.counts)[:3]) for column in samples.columns}
    reading = samples.reading().replace({"role": {"unused": ""}})
    others = [{"column": name, "role": "", "reason": ""} for name in cells if name not in set(reading["column"])]
    reading = pd.concat([reading, pd.DataFrame(others)], ignore_index=True)
    return reading.assign(cells=reading["column"].map(cells).fillna(""))


def _into(draft: Draft, table: Path, reading: Reading) -> Reading:
    assert reading.columns is not None
    if not draft.sheets["species"].rows:
        return reading._replace(problems=("Pick the species first, in the Site tab. This file will wait here.",))
    with TemporaryDirectory(prefix="foodweb-") as folder:
        (web := Path(folder) / f"{draft.name}.xlsx").write_bytes(draft.workbook)
        try:
            summary = fw.summarise(table, **reading.keywords, into=web)
        except InputError as error:
            return reading._replace(problems=tuple(map(str, error.problems)))
    assert summary._merged
    found = summary.columns.drop_duplicates("column").set_index("column")
    columns = reading.columns.assign(
        **{name: reading.columns["column"].map(found[name]).fillna("") for name in found.columns}
    )
    return reading._replace(columns=columns, summary=summary, draft=Draft.of(summary._merged.source, draft.name))


def _of_a_map(draft: Draft, options: Mapping[str, Any]) -> Reading:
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
