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
_MANY_CONGENERS = 100  # so many are taken to be all the PCBs
_ZONE_INPUTS = {  # the header's unit, a description, and the unit that is shown
    "temperature": ("[degC]", "the year's mean temperature", "°C"),
    "sediment_oc": ("[%]", "the sediment's organic carbon", "% of dry weight"),
    "suspended_solids": ("[mg/L]", "the suspended solids, which filter feeders eat", "mg/L"),
}
_MEDIUM_INPUTS = {  # the unit, and what is shown after it
    "water": ("ng/L", "dissolved"),
    "sediment": ("ng/g dw", ""),
    "pore_water": ("ng/L", ""),
    "particles": ("ng/g dw", ""),
}
_CHEMICAL_INPUTS = {  # the header, the unit that is shown, and a hint
    "log_kow": ("log_kow", "", "The library does not know it. For a mixture, add its members instead."),
    "koc": (
        "koc [L/kg]",
        "L/kg",
        "It gives the pore water. In the Gironde, that of PFOS was 22000 (Munoz et al. 2017).",
    ),
}
_MIXTURE_HINT = (
    "One value stands for a mixture only roughly. Try 6.5, which is a model-written guess, and then calibrate."
)
_SPECIES_INPUTS = {"weight": ("weight [g]", "g"), "lipid": ("lipid [%]", "% of wet weight")}  # header, unit shown


class Step(NamedTuple):
    """One thing that the user is asked for."""

    short: str  # its name in a list of steps, which also identifies its answer
    text: str = ""
    unit: str = ""
    hint: str = ""
    apply: Callable[[Draft, str], Draft] | None = None  # puts an answer into a draft; None if it is done elsewhere
    tick: str = ""  # if given, the step has a checkbox that gives this answer, and no field to type in


def needed(draft: Draft, problems: Sequence[Problem]) -> tuple[list[Step], list[Problem]]:
    """Return the steps without which the web cannot be solved, and the problems that none of them mends."""
    mercury = [name for name in draft.known_names("chemical") if _kind(draft, name) == "mercury"]
    needs_baf = bool(problems and mercury) and not _has_baf_or_fixed_food(draft)
    lacks: dict[tuple[str, str], list[Lack]] = defaultdict(list)  # by table and parameter
    other_problems = []
    for problem in problems:
        if isinstance(problem, Lack) and _can_ask(problem):
            lacks[problem.table, problem.name].append(problem)
        elif not (needs_baf and "has no way to take up mercury" in problem.message):
            other_problems.append(problem)
    if needs_baf:  # with which the algae will need the water
        lacks["exposure", "water"] += _lacks_of_water(draft, mercury)
    steps = list(_steps_for_lacks(draft, lacks))
    if needs_baf:
        steps.append(_baf_step(mercury))
    return steps, other_problems


def _baf_step(mercury: list[str]) -> Step:
    """Return the step that asks for the algae's bioaccumulation factor, for these forms of mercury."""
    text = f"The algae's {listing(mercury)}, over the water's:"
    hint = "Animals take mercury from food alone, so the algae need a ratio to the water."
    hint += " With no measurement, try 40000, which is a model-written guess, and then calibrate."
    fill = partial(_fill, "chemicals", [{"chemical": name} for name in mercury], "baf [L/kg]", note="assumed: the baf")
    return Step("the algae's uptake of mercury", text, "L/kg", hint, fill)


def optional(draft: Draft) -> list[Step]:
    """Return the steps that solving does not need, but without which a risk would be missing or understated."""
    steps = []
    if entries := building.toxicity_to_add(draft):
        text = f"Use the library's toxicity values for people, for {listing(entries)}."
        steps.append(
            Step("toxicity values", text, apply=lambda latest, _: building.with_toxicity(latest, entries), tick="yes")
        )
    if coverage_step := _pcb_coverage_step(draft):
        steps.append(coverage_step)
    return steps


def _pcb_coverage_step(draft: Draft) -> Step | None:
    """Return the step that asks what share of all PCBs the web's congeners are, if a toxicity value needs that."""
    families = map(family_of, draft.known_names("chemical"))
    congener_count = sum(1 for family in families if family and family.name == "PCBs")
    toxicity_rows = zip(*map(draft.sheets["toxicity"].cells, ("chemical", "library", "coverage")), strict=True)
    pcb_rows = [(chemical, coverage) for chemical, entry, coverage in toxicity_rows if key(entry) == "pcbs"]
    if not pcb_rows:
        return None
    chemical, coverage = pcb_rows[0]
    if coverage or not 0 < congener_count < _MANY_CONGENERS:
        return None
    text = f"These {congener_count} congeners' share of all the PCBs in the fish:"
    hint = "The toxicity values are for the whole mixture. Without this share, the risk is understated."
    return Step(
        "the PCBs' share", text, "%", hint, partial(_fill, "toxicity", [{"chemical": chemical}], "coverage [%]")
    )


def _kind(draft: Draft, chemical: str) -> str:
    """Return the kind that the chemicals table gives a chemical, or else `hydrophobic`."""
    sheet = draft.sheets["chemicals"]
    kind_of = dict(zip(sheet.cells("chemical"), sheet.cells("kind"), strict=True))
    return key(kind_of.get(chemical, "")) or "hydrophobic"


def _has_baf_or_fixed_food(draft: Draft) -> bool:
    """Return whether any table gives a BAF or a fixed concentration, by which mercury could enter the web."""
    has_baf = any(draft.names(table, "baf") for table in ("chemicals", "species", "rates"))
    return has_baf or "fixed" in map(key, draft.sheets["concentrations"].cells("role"))


def _lacks_of_water(draft: Draft, chemicals: list[str]) -> Iterator[Lack]:
    """Yield a lack for each zone and chemical that the exposure table gives no water for."""
    sheet = draft.sheets["exposure"]
    rows = zip(*map(sheet.cells, ("zone", "chemical", "water", "water_total")), strict=True)
    given = {(key(zone), key(chemical)) for zone, chemical, water, total in rows if water or total}
    for zone, chemical in product(draft.known_names("zone") or ["site"], chemicals):
        if given.isdisjoint([(key(zone), key(chemical)), ("", key(chemical))]):
            yield Lack("", name="water", table="exposure", keys=(zone, chemical))


def _can_ask(lack: Lack) -> bool:
    """Return whether a step can ask for what is lacking."""
    askable: dict[str, Mapping[str, object]] = {
        "zones": _ZONE_INPUTS,
        "exposure": _MEDIUM_INPUTS,
        "chemicals": _CHEMICAL_INPUTS,
        "species": _SPECIES_INPUTS,
    }
    # A log Kow may be lacking because a name was misread, and then the problem's own advice says more.
    is_misread = lack.name == "log_kow" and not lack.mend.startswith("If it is mercury")
    return not lack.table or (lack.name in askable[lack.table] and not is_misread)


def _fill(table: str, rows: Iterable[Mapping[str, str]], header: str, draft: Draft, text: str, note: str = "") -> Draft:
    """Return the draft with `text` under `header`, and any note, in the rows of a table that have these keys.

    A row that is not there is added.
    """
    # A first row of the zones or the chemicals would leave out the others, which only the exposure names.
    if table == "chemicals":
        draft = building.with_chemicals(draft, [])
    elif table == "zones" and not draft.sheets["zones"].rows:
        draft = building.with_zones(draft, draft.names("exposure", "zone"))
    sheet = draft.sheets[table]
    cells = {header: text}
    if note:
        cells["note"] = note
    has_one_zone = len(draft.names("zones", "zone")) < 2 and not any(sheet.cells("zone"))
    for keys in rows:
        if table == "exposure" and has_one_zone:
            keys = {column: name for column, name in keys.items() if column != "zone"}
        sheet = sheet.with_values(keys, cells)
    return draft.with_sheet(table, sheet)


def _steps_for_lacks(draft: Draft, lacks: Mapping[tuple[str, str], list[Lack]]) -> Iterator[Step]:
    """Yield the steps that supply what is lacking, which is grouped by table and parameter."""
    if ("", "species") in lacks:
        yield Step("pick the species", "Pick the species, below.")
    if ("", "chemicals") in lacks:
        yield Step(
            "add the chemicals",
            "Upload the laboratory's file of sediment or water in the Samples tab; or name the chemicals, below.",
        )
    for (table, parameter), group in lacks.items():
        names = [lack.keys[0] for lack in group if lack.keys]
        if table == "zones":
            yield _zones_step(parameter, names)
        elif table == "exposure":
            yield from _exposure_steps(draft, parameter, group)
        elif table == "chemicals":
            yield from (_chemical_step(parameter, chemical) for chemical in names)
        elif table == "species":
            yield from (_species_step(parameter, species) for species in names)


def _zones_step(parameter: str, zones: list[str]) -> Step:
    """Return the step that asks for one value of a parameter for all these zones."""
    header_unit, description, unit = _ZONE_INPUTS[parameter]
    fill = partial(_fill, "zones", [{"zone": zone} for zone in zones], f"{parameter} {header_unit}")
    return Step(description, f"In {listing(zones)}, {description}:", unit, "", fill)


def _chemical_step(parameter: str, chemical: str) -> Step:
    """Return the step that asks for a chemical's log Kow or Koc."""
    header, unit, hint = _CHEMICAL_INPUTS[parameter]
    if parameter == "log_kow":
        family = family_summed(chemical)
        if family and family.name == "PCBs":
            hint = _MIXTURE_HINT
    fill = partial(_fill, "chemicals", [{"chemical": chemical}], header, note=f"assumed: the {parameter}")
    return Step(f"the {parameter} of {chemical}", f"The {parameter} of {chemical}:", unit, hint, fill)


def _species_step(parameter: str, species: str) -> Step:
    """Return the step that asks for a species' weight or lipid."""
    header, unit = _SPECIES_INPUTS[parameter]
    fill = partial(_fill_body, species, header)
    return Step(f"the {parameter} of {species}", f"The {parameter} of {species}:", unit, "", fill)


def _fill_body(species: str, header: str, draft: Draft, text: str) -> Draft:
    """Return the draft with `text` under `header` for a species.

    A body needs a second fraction beside its lipid, so a nonlipid of 20% is assumed if it has none.
    """
    keys = [{"species": species}]
    draft = _fill("species", keys, header, draft, text)
    rows = zip(*map(draft.sheets["species"].cells, ("species", "moisture", "nonlipid")), strict=True)
    has_second_fraction = any(moisture or nonlipid for name, moisture, nonlipid in rows if name == species)
    if split_header(header)[0] == "lipid" and not has_second_fraction:
        return _fill("species", keys, "nonlipid [%]", draft, "20", "assumed: the nonlipid")
    return draft


def _exposure_steps(draft: Draft, medium: str, lacks: list[Lack]) -> Iterator[Step]:
    """Yield the steps that supply a medium's missing concentrations: one for each chemical, or an upload for many.

    The water of hydrophobic chemicals may follow the sediment instead.
    """
    zones_by_chemical: dict[str, list[str]] = defaultdict(list)
    for lack in lacks:
        zone, chemical = lack.keys[:2]
        zones_by_chemical[chemical].append(zone)
    if medium == "water":
        hydrophobic = [chemical for chemical in zones_by_chemical if _kind(draft, chemical) == "hydrophobic"]
        if hydrophobic:
            yield _water_follows_sediment_step(hydrophobic)
        for chemical in hydrophobic:
            del zones_by_chemical[chemical]
    if len(zones_by_chemical) > _FEW_CHEMICALS:
        medium_name = medium.replace("_", " ")
        chemicals = listing(zones_by_chemical)
        text = f"Upload the {medium_name} of {chemicals} in the Samples tab, or type it in the exposure table."
        yield Step(f"the {medium_name}", text)
    else:
        for chemical, zones in zones_by_chemical.items():
            yield _concentration_step(draft, medium, chemical, zones)


def _water_follows_sediment_step(chemicals: list[str]) -> Step:
    """Return the step whose checkbox gives these chemicals a sediment-water ratio, in place of measured water."""
    text = f"No water was measured for {listing(chemicals)}: let it follow the sediment."
    hint = "It is then an eighth of equilibrium, as in California's tool. If it was measured, upload it instead."
    rows = [{"chemical": chemical} for chemical in chemicals]
    fill = partial(_fill, "chemicals", rows, "sediment_water_ratio", note="assumed: the water follows the sediment")
    return Step("the water", text, "", hint, fill, tick="8")


def _concentration_step(draft: Draft, medium: str, chemical: str, zones: list[str]) -> Step:
    """Return the step that asks for one concentration of a chemical in a medium, for all these zones."""
    medium_name = medium.replace("_", " ")
    unit, qualifier = _MEDIUM_INPUTS[medium]
    rows = [{"zone": zone, "chemical": chemical} for zone in zones]
    note = f"assumed: the {medium_name}, typed with no samples"
    fill = partial(_fill, "exposure", rows, f"{medium} [{unit}]", note=note)
    hint = "Give methylmercury, not total mercury." if _kind(draft, chemical) == "mercury" else ""
    if len(zones) > 1:
        hint += " For a value in each zone, upload samples, or use the exposure table in the Tables tab."
    short = f"{chemical} in the {medium_name}"
    return Step(short, f"{short} of {listing(zones)}:", f"{unit} {qualifier}".strip(), hint, fill)
