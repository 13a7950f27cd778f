"""Matching the samples' zones, species and chemicals to a web's, and adding those that it lacks."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial

import pandas as pd

from foodweb.catalogue.chemicals import MERCURY, METHYLMERCURY, entry_of, is_mercury, name_in_library
from foodweb.catalogue.families import dioxin_like_in, family_of, family_summed, is_teq, teq_covers
from foodweb.errors import NOWHERE, InputError, Problem, gather_warnings, refuse, warn
from foodweb.field.inputs.mercury import for_a_webs_mercury
from foodweb.field.inputs.typed import Row, TypedTable
from foodweb.io.names import key, listing
from foodweb.web.format.source import Source
from foodweb.web.model.groups import means_teq, members_of
from foodweb.web.model.inventory import Inventory


def name_in_web(inventory: Inventory, column: str, name: str, allow_sums: bool = False) -> str:
    """Return the web's name for a cell of the column `zone`, `species` or `chemical`; or nothing, if it has none.

    With `allow_sums`, as for an observed row, a chemical may also be a group, a family, a pattern or a TEQ.
    """
    known = {"zone": inventory.zones, "species": inventory.species, "chemical": inventory.chemicals}[column]
    if (position := known.index(name)) is not None:
        return known[position]
    if column == "species":  # by its title in the library, if only one of the web's has it
        titled = [
            species
            for species, entry in zip(known.names, inventory.entries, strict=True)
            if entry and key(entry.title) == key(name)
        ]
        return titled[0] if len(titled) == 1 else ""
    if column == "chemical" and allow_sums and _is_sum_in_web(inventory, name):
        return name
    return ""


def _is_sum_in_web(inventory: Inventory, name: str) -> bool:
    """Tell whether a name is that of a sum, such as a family or a TEQ, of which the web has a member."""
    chemicals = inventory.chemicals
    if means_teq(inventory, name):
        return any(is_teq(chemical) or dioxin_like_in(chemical) & teq_covers(name) for chemical in chemicals.names)
    try:
        is_sum = chemicals.members(name) or family_summed(name) or "*" in name or key(name) == "total"
        return bool(is_sum and members_of(inventory, name))
    except InputError:  # the web has no member of it
        return False


def under_the_webs_names(inventory: Inventory, new: list[Row]) -> list[Row]:
    """Return the new rows whose zone, species and chemical the web has, under its names for them.

    A warning lists the names that it lacks. If no row is left, they are refused.
    """
    is_exposure = "role" not in new[0]
    web_name = cache(partial(name_in_web, inventory, allow_sums=not is_exposure))
    unknown = defaultdict[str, list[str]](list)
    rows = []
    for row in for_a_webs_mercury(new, inventory.chemicals.names):
        names = {column: web_name(column, row[column]) for column in ("zone", "species", "chemical") if column in row}
        for column, name in names.items():
            if not name:
                unknown[column].append(row[column])
        if all(names.values()):
            rows.append(row | names)
    lacking = "; ".join(f"{column} {listing(texts, 30)}" for column, texts in unknown.items())
    mend = _how_to_match(unknown, is_exposure)
    if not rows:
        raise refuse(f"the web has none of these: {lacking}", mend)
    if unknown:
        warn(Problem(f"these are not in the web, so their rows are not put into it: {lacking}", mend), decisive=True)
    if is_exposure and "chemical" in unknown:
        _warn_of_unsampled(inventory, rows)
    return rows


def _how_to_match(unknown: Mapping[str, list[str]], is_exposure: bool) -> str:
    """Say what to do about the names, by column, that the web lacks."""
    mend = "Use the same names in both"
    if "zone" in unknown:
        mend += ", or give --zone another column"
    if not is_exposure:
        return mend
    chemicals = unknown.get("chemical", ())
    if any(family_summed(name) or is_teq(name) for name in chemicals):
        mend += ". A web adds up its own chemicals, so give it the members of a sum, without --sum"
    if any(map(is_mercury, chemicals)):
        mend += ". Total mercury is no exposure. To model mercury, add the chemical mercury, and give its methylmercury"
    return mend + ". --add takes in new zones, and the chemicals whose properties the library has"


def _warn_of_unsampled(inventory: Inventory, rows: list[Row]) -> None:
    """Warn of the web's chemicals that have no new row, since the samples may have them under another name."""
    sampled = {row["chemical"] for row in rows}
    if unsampled := listing((name for name in inventory.chemicals.names if name not in sampled), 30):
        mend = "If the samples have one under another name, use the web's"
        warn(Problem(f"no sample is of the web's {unsampled}, so the former exposure stays", mend), decisive=True)


def add_zones_and_chemicals(source: Source, inventory: Inventory, new: list[Row], add: bool) -> dict[str, pd.DataFrame]:
    """Add to the `inventory` the new rows' zones and chemicals that it lacks. Return the tables that declare them.

    That needs the user's `add`, unless the web has no zone, or no chemical, yet.
    """
    tables = {}
    zones = [name for name in dict.fromkeys(row["zone"] for row in new) if inventory.zones.index(name) is None]
    parsed_rows, _, _ = source.tables.parsed
    has_no_zone = inventory.zones.places[0].row is None and not parsed_rows["exposure"]
    if zones and (add or has_no_zone):
        tables["zones"] = _add_zones(source, inventory, zones, has_no_zone)
    if add or not len(inventory.chemicals):
        kinds = _chemicals_to_add(inventory, new)
        if kinds:
            tables["chemicals"] = _add_chemicals(source, inventory, kinds)
    return tables


def _add_zones(source: Source, inventory: Inventory, zones: list[str], has_no_zone: bool) -> pd.DataFrame:
    """Add zones to the `inventory`, and return the web's table of zones with a row for each.

    They are assumed to have any value on which all the web's zones agree. If it `has_no_zone` of its own, the
    inventory's stand-in for one gets no row.
    """
    typed = TypedTable(source, "zones")
    first_row = typed.rows[0] if typed.rows else {}
    shared = {
        column: text
        for column, text in first_row.items()
        if text and column not in ("zone", "note", "source") and all(row[column] == text for row in typed.rows)
    }
    note = f"assumed: the {listing(shared)} of the other zones" if shared else ""
    if not typed.rows and not has_no_zone:
        typed.rows = [{"zone": name} for name in inventory.zones.names]
    typed.rows += [{"zone": name, **shared, "note": note} for name in zones]
    mend = f"Check what is {note}" if note else ""
    warn(Problem(f"these zones are added: {listing(zones, 30)}", mend), decisive=True)
    for name in zones:
        inventory.zones.add(name, NOWHERE)
    return typed.frame({})


def _add_chemicals(source: Source, inventory: Inventory, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Add chemicals, each with its kind, to the `inventory`. Return the web's table of chemicals with their rows."""
    typed = TypedTable(source, "chemicals")
    typed.rows = typed.rows or [{"chemical": name} for name in inventory.chemicals.names]
    typed.rows += [{"chemical": name, "kind": kind} for name, kind in kinds.items()]
    warn(f"these chemicals are added, with what the library knows of them: {listing(kinds, 30)}")
    for name in kinds:
        inventory.chemicals.add(name, NOWHERE)
    return typed.frame({})


def _chemicals_to_add(inventory: Inventory, new: list[Row]) -> dict[str, str]:
    """Return the kind of each chemical of the new rows that the web lacks and could model.

    Those are the ones that the library can describe; total PCBs, if no congener would count twice; and one form of
    mercury, if the web has none.
    """
    names = [name for name in dict.fromkeys(row["chemical"] for row in new) if inventory.chemicals.index(name) is None]
    entries = {name: entry_of(name) for name in names if not is_mercury(name) and "total" not in key(name)}
    kinds = {name: entry.chemistry for name, entry in entries.items() if entry and entry.values}
    pcbs = [name for name in (*names, *inventory.chemicals.names) if _is_of_pcbs(name)]
    if len(pcbs) == 1 and pcbs[0] in names and family_summed(pcbs[0]):
        kinds[pcbs[0]] = "hydrophobic"
    mercury_names = [name for form in (METHYLMERCURY, MERCURY) for name in names if name_in_library(name) == form]
    if mercury_names and not any(map(is_mercury, inventory.chemicals.names)):
        preferred = mercury_names[0]
        with gather_warnings(pass_on=False), suppress(InputError):  # a trial of whether any of its rows would be used
            if any(row["chemical"] == preferred for row in for_a_webs_mercury(new, [preferred])):
                kinds[preferred] = "mercury"
    return kinds


def _is_of_pcbs(name: str) -> bool:
    """Tell whether a name is that of a PCB, or of their sum."""
    family = family_summed(name) or family_of(name)
    return family is not None and family.name == "PCBs"
