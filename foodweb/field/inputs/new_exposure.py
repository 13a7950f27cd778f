"""New means among the rows of a web's exposure table, so that they are the ones in force."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, refuse, warn
from foodweb.field.inputs.typed import Replaced, Row, TypedTable
from foodweb.io.names import listing
from foodweb.web.format.schema import COUNTS, SAMPLES, SUBSTITUTED
from foodweb.web.format.settings import ERROR, Settings
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.model import Model

_Pair = tuple[str, ...]  # a zone and a chemical, as they are compared
# Dissolved and total water each take the place of the other.
_TWINS = {"water": "water_total", "water_total": "water"}
_ENDINGS = ("", "_sd", SAMPLES, SUBSTITUTED)  # of the columns that go with one medium


class _StalePoreWater(NamedTuple):
    """The chemicals whose pore water stood beside a sediment that is replaced."""

    removed: list[str]
    measured: list[str]  # which stays


def medium_of(row: Row) -> str:
    """Return the medium, such as `sediment`, that a new row of exposure gives."""
    return next(name for name in MEDIA if name in row)


def _superseded_by(medium: str) -> list[str]:
    """Return the media whose values a new one takes the place of: itself, and for water the other kind."""
    return [medium, _TWINS[medium]] if medium in _TWINS else [medium]


def put_exposure(table: TypedTable, new: list[Row], pair_of: Callable[[Row], _Pair], replaced: Replaced) -> None:
    """Put `new` rows of one medium into a web's exposure table, and record in `replaced` the values that go.

    A new row replaces that medium in the row of the same zone, chemical and year, and leaves its other columns alone.
    `pair_of` gives a row's zone and chemical, as they are compared.
    """
    for (_, chemical, _), count in Counter((*pair_of(row), row.get("year")) for row in new).items():
        if count > 1:
            raise refuse(f"the samples give {chemical} twice over, in two columns or on two bases", "Keep one")
    rows_by_pair = defaultdict[_Pair, dict[str, Row]](dict)
    for row in table.rows:
        rows_by_pair[pair_of(row)][row.get("year", "").removesuffix(".0")] = row
    medium = medium_of(new[0])
    pore_water = _StalePoreWater([], [])
    for row in new:
        rows_by_year = rows_by_pair[pair_of(row)]
        year = row.get("year", "")
        if not year and any(rows_by_year):
            raise refuse("the web's exposure goes by year, and these rows have none", "Give --year a column, or a year")
        if year not in rows_by_year:
            rows_by_year[year] = {}
            table.rows.append(rows_by_year[year])
        _make_room(table, row, medium, rows_by_year[year], rows_by_year.get("", {}), pore_water, replaced)
        _fill(rows_by_year[year], row)
    for pair in dict.fromkeys(map(pair_of, new)):
        if len(rows_by_pair[pair]) > 1:
            _share_out_undated(rows_by_pair[pair])
    table.rows = [row for row in table.rows if row]
    _warn_of_pore_water(pore_water.removed, pore_water.measured)


def _make_room(
    table: TypedTable,
    new: Row,
    medium: str,
    same_year: Row,
    undated: Row,
    pore_water: _StalePoreWater,
    replaced: Replaced,
) -> None:
    """Empty the cells that a `new` row supersedes, in the web's row of the `same_year` and in its `undated` one.

    Pore water that was typed goes with the former sediment, but one from samples stays. Either is noted in
    `pore_water`.
    """
    replaces_sediment = medium == "sediment" and (same_year.get(medium) or undated.get(medium))
    for old in (same_year, undated):
        if replaces_sediment and old.get("pore_water"):
            if old.get(f"pore_water{SAMPLES}"):
                pore_water.measured.append(new["chemical"])
            else:
                pore_water.removed.append(new["chemical"])
                _remove(table, old, "pore_water", "", "it went with the former sediment", replaced)
        reason = "measured anew" if old is same_year else "it had no year, and would serve beside the samples"
        for name in _superseded_by(medium):
            _remove(table, old, name, new[medium], reason, replaced)


def _remove(table: TypedTable, row: Row, medium: str, new: str, reason: str, replaced: Replaced) -> None:
    """Empty a row's cells of one medium, and record its old value with the `new` one and the reason."""
    replaced.add(row, medium, table.shown(row, medium), new, reason)
    row |= {medium + ending: "" for ending in _ENDINGS if medium + ending in row}


def _fill(old: Row, new: Row) -> None:
    """Write a new row's cells into the web's `old` one.

    Beside another medium that stays, the old note stays too; and the row has counts only if they hold for both.
    """
    has_other_medium = any(old.get(name) for name in MEDIA)
    kept_note = old.get("note", "") if has_other_medium else ""
    counts_differ = (
        has_other_medium
        and any(old.get(f"{name}{SAMPLES}") for name in MEDIA)
        and any(old.get(name) != new.get(name) for name in COUNTS)
    )
    old |= new | {"note": "; ".join(filter(None, (kept_note, new["note"])))}
    if counts_differ:
        old |= dict.fromkeys(COUNTS, "")


def _share_out_undated(rows_by_year: dict[str, Row]) -> None:
    """Copy what a row with no year still gives to the rows with years that lack it, and then empty that row.

    Otherwise it could serve in their place.
    """
    undated = rows_by_year.pop("", None)
    if not undated:
        return
    other_columns = [name for name in undated if not name.startswith(tuple(MEDIA)) and name not in (*COUNTS, "note")]
    for row in rows_by_year.values():
        lacking = [medium for medium in MEDIA if undated.get(medium) and not any(map(row.get, _superseded_by(medium)))]
        for medium in lacking:
            row |= {medium + ending: undated[medium + ending] for ending in _ENDINGS if medium + ending in undated}
        if lacking and undated.get("note"):
            row["note"] = "; ".join(filter(None, (undated["note"], row.get("note"))))
        row |= {name: undated[name] for name in other_columns if not row.get(name)}
    undated.clear()


def _warn_of_pore_water(removed: list[str], measured: list[str]) -> None:
    """Warn of the chemicals whose typed pore water was `removed` with the old sediment, or whose `measured` stays."""
    if removed:
        message = f"the typed pore_water of {listing(removed)} is removed, so that it follows the new sediment"
        warn(Problem(message, "If it was measured and still holds, type it in again"), decisive=True)
    if measured:
        message = f"the measured pore_water of {listing(measured)} stays, and does not follow the new sediment"
        warn(Problem(message, "If it is out of date, delete it"), decisive=True)


def without_hiding_overrides(model: Model, settings: Settings, new: list[Row], replaced: Replaced) -> Settings:
    """Return the settings without the overrides that would hide the `new` rows, and warn of all else that changes them.

    An override that covers other zones or chemicals too, or that is a scenario's, is refused.
    """
    inventory = model.inventory
    media = _superseded_by(medium_of(new[0]))
    is_new = np.zeros((len(inventory.zones), len(inventory.chemicals)), dtype=bool)
    for row in new:
        is_new[inventory.zones.position(row["zone"]), inventory.chemicals.position(row["chemical"])] = True
    hiding = set()
    for override in model.overrides:
        name = override.target.parameter.name
        if name not in media:
            continue
        covered = model.covered(override.target)
        if not (covered & is_new).any():
            continue
        place = override.datum.place
        if override.scales:
            factor = override.datum.value
            message = f"the web overrides {name} with a factor of {factor:.4g}, which applies to the new rows too"
            warn(Problem(message, "If it should not, delete it from the new web.toml", place), decisive=True)
        elif override.is_of_scenario or (covered & ~is_new).any():
            message = f"the web overrides {name} here and elsewhere, so the new rows would not be used"
            raise refuse(message, "Delete this override, or narrow it to what was not sampled", place)
        else:
            warn(Problem(f"the web overrides {name}, which would hide the new rows, so that is removed", place=place))
            hiding.add(place.file)
    for distribution in model.distributions:
        if distribution.target.parameter.name in media and (model.covered(distribution.target) & is_new).any():
            message = "draws take this distribution, in place of the errors that the new samples show"
            warn(Problem(message, "If they should not, delete this row", distribution.place), decisive=True)
    return _without_overrides_at(settings, hiding, replaced)


def _without_overrides_at(settings: Settings, places: set[str], replaced: Replaced) -> Settings:
    """Return the settings without the overrides at these `places` or their standard errors, which go in `replaced`.

    A place is a change's origin, a comma and the override's name. An override that is a factor stays.
    """
    changes = []
    for change in settings.changes:
        gone = {name for name in change.typed if f"{change.origin}, {name.removesuffix(ERROR)}" in places}
        gone -= {name for name in gone if change.typed[name.removesuffix(ERROR)].startswith(("x", "×", "*"))}
        for name in sorted(gone):
            replaced.add({}, name, change.typed[name], "", "an override, which would hide the new rows")
        changes.append(change._replace(typed={name: text for name, text in change.typed.items() if name not in gone}))
    return replace(settings, changes=tuple(change for change in changes if change.typed))


def with_a_year(settings: Settings, earlier: set[int], years: set[int], sampled: set[int]) -> Settings:
    """Return the settings with the latest year chosen, if the web has gained years.

    Then every command answers for the same one. A web that had chosen a year keeps it, unless the latest is new.
    `earlier` are the web's years before the new rows, and `years` are those after. A warning says if the chosen
    year is none of those `sampled`.
    """
    if years != earlier and (settings.year is None or max(years) not in earlier):
        message = f"the new web has chosen the year {max(years)}, the latest of {listing(sorted(years), 30)}"
        warn(Problem(message, "For another, give a command --year"), decisive=len(years) > 1)
        settings = settings.with_year(max(years))
    if sampled and len(years) > 1 and settings.year not in sampled:
        message = f"the new rows are of {listing(sorted(sampled))}, which is not the year that the web has chosen"
        warn(Problem(message, f"To answer for them, give a command --year {max(sampled)}"), decisive=True)
    return settings
