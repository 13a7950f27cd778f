"""New means among the rows of a web's exposure table, so that they are the ones in force."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from foodweb.errors import Problem, refuse, warn
from foodweb.field.inputs.typed import Replaced, Row, TypedTable
from foodweb.io.names import listing
from foodweb.web.format.schema import COUNTS, SAMPLES, SUBSTITUTED
from foodweb.web.format.settings import ERROR, Settings
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.model import Model

_Pair = tuple[str, ...]  # a zone and a chemical, as they are compared
_TWINS = {"water": "water_total", "water_total": "water"}
_ENDINGS = ("", "_sd", SAMPLES, SUBSTITUTED)


def medium_of(row: Row) -> str:
    return next(name for name in MEDIA if name in row)


def _kin(medium: str) -> list[str]:
    """The media whose values a new one takes the place of."""
    return [medium, _TWINS[medium]] if medium in _TWINS else [medium]


def put_exposure(table: TypedTable, new: list[Row], pair_of: Callable[[Row], _Pair], replaced: Replaced) -> None:
    """A new row replaces one medium of the row with the same keys, and leaves its other columns alone."""
    if twice := [own for own, count in Counter((*pair_of(row), row.get("year")) for row in new).items() if count > 1]:
        raise refuse(f"the samples give {twice[0][1]} twice over, in two columns or on two bases", "Keep one")
    medium, by_pair = medium_of(new[0]), defaultdict[_Pair, dict[str, Row]](dict)
    for row in table.rows:
        by_pair[pair_of(row)][row.get("year", "").removesuffix(".0")] = row
    stale: dict[str, list[str]] = {"removed": [], "measured": []}
    for row in new:
        years, year = by_pair[pair_of(row)], row.get("year", "")
        if not year and any(years):
            raise refuse("the web's exposure goes by year, and these rows have none", "Give --year a column, or a year")
        if year not in years:
            years[year] = {}
            table.rows.append(years[year])
        earlier = [own for own in (years[year], years.get("", {})) if own.get(medium)]
        for old in (years[year], years.get("", {})):
            reason = "measured anew" if old is years[year] else "it had no year, and would serve beside the samples"
            if medium == "sediment" and earlier and old.get("pore_water"):
                stale["measured" if old.get(f"pore_water{SAMPLES}") else "removed"].append(row["chemical"])
                if not old.get(f"pore_water{SAMPLES}"):
                    _remove(table, old, "pore_water", "", "it went with the former sediment", replaced)
            for name in _kin(medium):
                _remove(table, old, name, row[medium], reason, replaced)
        _fill(years[year], row)
    for years in (by_pair[pair] for pair in dict.fromkeys(map(pair_of, new)) if len(by_pair[pair]) > 1):
        _date(table, years)
    table.rows = [row for row in table.rows if row]
    _warn_of_pore_water(stale["removed"], stale["measured"])


def _remove(table: TypedTable, row: Row, medium: str, new: str, reason: str, replaced: Replaced) -> None:
    replaced.add(row, medium, table.shown(row, medium), new, reason)
    row |= {medium + ending: "" for ending in _ENDINGS if medium + ending in row}


def _fill(old: Row, new: Row) -> None:
    """Beside a medium that stays, the old note stays too; and the row has counts only if they hold for both."""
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


def _date(table: TypedTable, years: dict[str, Row]) -> None:
    """Hand what a row with no year still gives to the rows with years, so that it cannot serve in their place."""
    if not (undated := years.pop("", None)):
        return
    for row in years.values():
        lacking = [name for name in MEDIA if undated.get(name) and not any(row.get(own) for own in _kin(name))]
        row |= {
            name + ending: undated.get(name + ending, "")
            for name in lacking
            for ending in _ENDINGS
            if name + ending in undated
        }
        if lacking and undated.get("note"):
            row["note"] = "; ".join(filter(None, (undated["note"], row.get("note"))))
        others = (name for name in undated if not name.startswith(tuple(MEDIA)) and name not in (*COUNTS, "note"))
        row |= {name: undated[name] for name in others if not row.get(name)}
    undated.clear()


def _warn_of_pore_water(removed: list[str], measured: list[str]) -> None:
    if removed:
        message = f"the typed pore_water of {listing(removed)} is removed, so that it follows the new sediment"
        warn(Problem(message, "If it was measured and still holds, type it in again"), decisive=True)
    if measured:
        message = f"the measured pore_water of {listing(measured)} stays, and does not follow the new sediment"
        warn(Problem(message, "If it is out of date, delete it"), decisive=True)


def without_hiding_overrides(model: Model, settings: Settings, new: list[Row], replaced: Replaced) -> Settings:
    """Remove the overrides that would stand in place of the new rows, and warn of all else that changes them."""
    inventory, kin = model.inventory, _kin(medium_of(new[0]))
    is_new = np.zeros((len(inventory.zones), len(inventory.chemicals)), dtype=bool)
    for row in new:
        is_new[inventory.zones.position(row["zone"]), inventory.chemicals.position(row["chemical"])] = True
    hiding = set()
    for one in (one for one in model.overrides if one.target.parameter.name in kin):
        covered, name, place = model.covered(one.target), one.target.parameter.name, one.datum.place
        if not (covered & is_new).any():
            continue
        if one.scales:
            message = (
                f"the web overrides {name} with a factor of {one.datum.value:.4g}, which applies to the new rows too"
            )
            warn(Problem(message, "If it should not, delete it from the new web.toml", place), decisive=True)
        elif one.is_of_scenario or (covered & ~is_new).any():
            message = f"the web overrides {name} here and elsewhere, so the new rows would not be used"
            raise refuse(message, "Delete this override, or narrow it to what was not sampled", place)
        else:
            warn(Problem(f"the web overrides {name}, which would hide the new rows, so that is removed", place=place))
            hiding.add(place.file)
    for spread in (one for one in model.distributions if one.target.parameter.name in kin):
        if (model.covered(spread.target) & is_new).any():
            message = "draws take this distribution, in place of the errors that the new samples show"
            warn(Problem(message, "If they should not, delete this row", spread.place), decisive=True)
    return _without(settings, hiding, replaced)


def _without(settings: Settings, places: set[str], replaced: Replaced) -> Settings:
    changes = []
    for change in settings.changes:
        gone = {name for name in change.typed if f"{change.origin}, {name.removesuffix(ERROR)}" in places}
        gone -= {name for name in gone if change.typed[name.removesuffix(ERROR)].startswith(("x", "×", "*"))}
        for name in sorted(gone):
            replaced.add({}, name, change.typed[name], "", "an override, which would hide the new rows")
        changes.append(change._replace(typed={name: text for name, text in change.typed.items() if name not in gone}))
    return replace(settings, changes=tuple(change for change in changes if change.typed))


def with_a_year(settings: Settings, earlier: set[int], years: set[int], sampled: set[int]) -> Settings:
    """A web that has gained years chooses the latest, so that every command answers for the same one."""
    if years != earlier and (settings.year is None or max(years) not in earlier):
        message = f"the new web has chosen the year {max(years)}, the latest of {listing(sorted(years), 30)}"
        warn(Problem(message, "For another, give a command --year"), decisive=len(years) > 1)
        settings = settings.with_year(max(years))
    if sampled and len(years) > 1 and settings.year not in sampled:
        message = f"the new rows are of {listing(sorted(sampled))}, which is not the year that the web has chosen"
        warn(Problem(message, f"To answer for them, give a command --year {max(sampled)}"), decisive=True)
    return settings
