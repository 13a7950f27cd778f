"""What a web still needs, as a few steps that can each be answered with one value."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

from foodweb.app import building
from foodweb.app.draft import Draft
from foodweb.catalogue.families import family_of, family_summed
from foodweb.errors import Lack, Problem
from foodweb.io.names import key, listing, split_header

_FEW_CHEMICALS = 4  # of more, the exposure comes from a file
_OF_ZONES = {
    "temperature": ("[degC]", "the year's mean temperature", "°C"),
    "sediment_oc": ("[%]", "the sediment's organic carbon", "% of dry weight"),
    "suspended_solids": ("[mg/L]", "the suspended solids, which filter feeders eat", "mg/L"),
}
_OF_MEDIA = {
    "water": ("ng/L", "dissolved"),
    "sediment": ("ng/g dw", ""),
    "pore_water": ("ng/L", ""),
    "particles": ("ng/g dw", ""),
}
_OF_CHEMICALS = {
    "log_kow": ("log_kow", "", "The library does not know it. For a mixture, add its members instead."),
    "koc": (
        "koc [L/kg]",
        "L/kg",
        "It gives the pore water. In the Gironde, that of PFOS was 22000 (Munoz et al. 2017).",
    ),
}
_OF_A_MIXTURE = (
    "One value stands for a mixture only roughly. Try 6.5, which is a model-written guess, and then calibrate."
)
_OF_SPECIES = {"weight": ("weight [g]", "g"), "lipid": ("lipid [%]", "% of wet weight")}


class Step(NamedTuple):
    """With no `apply`, it is done elsewhere. With a `tick`, it has a box that gives that value, and no field."""

    short: str
    text: str = ""
    unit: str = ""
    hint: str = ""
    apply: Callable[[Draft, str], Draft] | None = None
    tick: str = ""


def needed(draft: Draft, problems: Sequence[Problem]) -> tuple[list[Step], list[Problem]]:
    """The steps without which the web cannot be solved, and the problems that none of them mends."""
    lacks, others = defaultdict[tuple[str, str], list[Lack]](list), []
    mercury = [name for name in draft.named("chemical") if _kind(draft, name) == "mercury"]
    for problem in problems:
        if isinstance(problem, Lack) and _can_ask(problem):
            lacks[problem.table, problem.name].append(problem)
        elif not ("has no way to take up mercury" in problem.message and _needs_a_baf(draft)):
            others.append(problem)
    if problems and _needs_a_baf(draft):  # with which the algae will need the water
        lacks["exposure", "water"] += _without_water(draft, mercury)
    steps = list(_of_lacks(draft, lacks))
    if problems and _needs_a_baf(draft):
        hint = "Animals take mercury from food alone, so the algae need a ratio to the water."
        hint += " With no measurement, try 40000, which is a model-written guess, and then calibrate."
        fill = partial(
            _fill, "chemicals", [{"chemical": name} for name in mercury], "baf [L/kg]", note="assumed: the baf"
        )
        steps.append(
            Step(
                "the algae's uptake of mercury",
                f"The algae's {listing(mercury)}, over the water's:",
                "L/kg",
                hint,
                fill,
            )
        )
    return steps, others


def optional(draft: Draft) -> list[Step]:
    """What a risk would be wrong or silent without."""
    steps, toxicity = [], draft.sheets["toxicity"]
    if entries := building.toxicity_to_add(draft):
        text = f"Use the library's toxicity values for people, for {listing(entries)}."
        steps.append(
            Step("toxicity values", text, apply=lambda own, _: building.with_toxicity(own, entries), tick="yes")
        )
    congeners = [name for name in draft.named("chemical") if (family := family_of(name)) and family.name == "PCBs"]
    rows = [
        own
        for own in zip(*map(toxicity.cells, ("chemical", "library", "coverage")), strict=True)
        if key(own[1]) == "pcbs"
    ]
    if rows and not rows[0][2] and 0 < len(congeners) < 100:
        hint = "The toxicity values are for the whole mixture. Without this share, the risk is understated."
        fill = partial(_fill, "toxicity", [{"chemical": rows[0][0]}], "coverage [%]")
        steps.append(
            Step(
                "the PCBs' share",
                f"These {len(congeners)} congeners' share of all the PCBs in the fish:",
                "%",
                hint,
                fill,
            )
        )
    return steps


def _kind(draft: Draft, chemical: str) -> str:
    sheet = draft.sheets["chemicals"]
    return key(dict(zip(sheet.cells("chemical"), sheet.cells("kind"), strict=True)).get(chemical, "")) or "hydrophobic"


def _needs_a_baf(draft: Draft) -> bool:
    is_given = any(draft.names(table, "baf") for table in ("chemicals", "species", "rates"))
    is_given |= "fixed" in map(key, draft.sheets["concentrations"].cells("role"))
    return not is_given and any(_kind(draft, name) == "mercury" for name in draft.named("chemical"))


def _without_water(draft: Draft, chemicals: list[str]) -> Iterator[Lack]:
    sheet = draft.sheets["exposure"]
    rows = zip(*map(sheet.cells, ("zone", "chemical", "water", "water_total")), strict=True)
    given = {(key(zone), key(chemical)) for zone, chemical, water, total in rows if water or total}
    for zone, chemical in product(draft.named("zone") or ["site"], chemicals):
        if given.isdisjoint([(key(zone), key(chemical)), ("", key(chemical))]):
            yield Lack("", name="water", table="exposure", keys=(zone, chemical))


def _can_ask(lack: Lack) -> bool:
    known: dict[str, Mapping[str, object]] = {
        "zones": _OF_ZONES,
        "exposure": _OF_MEDIA,
        "chemicals": _OF_CHEMICALS,
        "species": _OF_SPECIES,
    }
    is_misread = lack.name == "log_kow" and not lack.mend.startswith("If it is mercury")  # its own mend says more
    return not lack.table or (lack.name in known[lack.table] and not is_misread)


def _fill(table: str, rows: Iterable[Mapping[str, str]], header: str, draft: Draft, text: str, note: str = "") -> Draft:
    """A first row of the zones or the chemicals would leave out the others, which only the exposure names."""
    if table == "chemicals":
        draft = building.with_chemicals(draft, [])
    elif table == "zones" and not draft.sheets["zones"].rows:
        draft = building.with_zones(draft, draft.names("exposure", "zone"))
    sheet, cells = draft.sheets[table], {header: text} | ({"note": note} if note else {})
    has_one_zone = len(draft.names("zones", "zone")) < 2 and not any(sheet.cells("zone"))
    for keys in rows:
        keys = {
            name: own for name, own in keys.items() if not (name == "zone" and table == "exposure" and has_one_zone)
        }
        sheet = sheet.with_values(keys, cells)
    return draft.with_sheet(table, sheet)


def _of_lacks(draft: Draft, lacks: Mapping[tuple[str, str], list[Lack]]) -> Iterator[Step]:
    if ("", "species") in lacks:
        yield Step("pick the species", "Pick the species, below.")
    if ("", "chemicals") in lacks:
        yield Step(
            "add the chemicals",
            "Upload the laboratory's file of sediment or water in the Samples tab; or name the chemicals, below.",
        )
    for (table, name), own in lacks.items():
        names = [lack.keys[0] for lack in own if lack.keys]
        if table == "zones":
            unit, what, shown = _OF_ZONES[name]
            fill = partial(_fill, table, [{"zone": zone} for zone in names], f"{name} {unit}")
            yield Step(what, f"In {listing(names)}, {what}:", shown, "", fill)
        elif table == "exposure":
            yield from _of_exposure(draft, name, own)
        elif table == "chemicals":
            header, unit, hint = _OF_CHEMICALS[name]
            for chemical in names:
                is_mixture = name == "log_kow" and (family := family_summed(chemical)) and family.name == "PCBs"
                fill = partial(_fill, table, [{"chemical": chemical}], header, note=f"assumed: the {name}")
                yield Step(
                    f"the {name} of {chemical}",
                    f"The {name} of {chemical}:",
                    unit,
                    _OF_A_MIXTURE if is_mixture else hint,
                    fill,
                )
        elif table == "species":
            header, unit = _OF_SPECIES[name]
            for species in names:
                yield Step(
                    f"the {name} of {species}",
                    f"The {name} of {species}:",
                    unit,
                    "",
                    partial(_fill_body, species, header),
                )


def _fill_body(species: str, header: str, draft: Draft, text: str) -> Draft:
    """A body needs a second part beside its lipid."""
    draft, keys = _fill("species", [{"species": species}], header, draft, text), [{"species": species}]
    sheet = draft.sheets["species"]
    rest = [
        own[1] or own[2]
        for own in zip(*map(sheet.cells, ("species", "moisture", "nonlipid")), strict=True)
        if own[0] == species
    ]
    if split_header(header)[0] == "lipid" and not any(rest):
        return _fill("species", keys, "nonlipid [%]", draft, "20", "assumed: the nonlipid")
    return draft


def _of_exposure(draft: Draft, medium: str, lacks: list[Lack]) -> Iterator[Step]:
    zones, words = defaultdict[str, list[str]](list), medium.replace("_", " ")
    for lack in lacks:
        zones[lack.keys[1]].append(lack.keys[0])
    if medium == "water" and (follow := [name for name in zones if _kind(draft, name) == "hydrophobic"]):
        text = f"No water was measured for {listing(follow)}: let it follow the sediment."
        hint = "It is then an eighth of equilibrium, as in California's tool. If it was measured, upload it instead."
        rows = [{"chemical": name} for name in follow]
        fill = partial(_fill, "chemicals", rows, "sediment_water_ratio", note="assumed: the water follows the sediment")
        yield Step("the water", text, "", hint, fill, tick="8")
        zones = defaultdict(list, {name: own for name, own in zones.items() if name not in follow})
    if len(zones) > _FEW_CHEMICALS:
        yield Step(
            f"the {words}",
            f"Upload the {words} of {listing(zones)} in the Samples tab, or type it in the exposure table.",
        )
        return
    unit, how = _OF_MEDIA[medium]
    for chemical, own in zones.items():
        fill = partial(
            _fill,
            "exposure",
            [{"zone": zone, "chemical": chemical} for zone in own],
            f"{medium} [{unit}]",
            note=f"assumed: the {words}, typed with no samples",
        )
        hint = "Give methylmercury, not total mercury." if _kind(draft, chemical) == "mercury" else ""
        if len(own) > 1:
            hint += " For a value in each zone, upload samples, or use the exposure table in the Tables tab."
        yield Step(
            f"{chemical} in the {words}",
            f"{chemical} in the {words} of {listing(own)}:",
            f"{unit} {how}".strip(),
            hint,
            fill,
        )
