"""A run's record of what it read, put into words: inputs that are lacking, and what is impossible."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.chemicals import find, is_mercury, isomers, library_chemicals_of
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS
from foodweb.errors import Doubt, InputError, Lack, Place, Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import EVENTFUL, LACKING, Evaluated, Event, four_axes, trace
from foodweb.rates.evaluators import Evaluators, ModelEvaluator
from foodweb.rates.sums import anywhere
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.model import Model

# Exposures that can be given in more than one way: any one of these parameters will do.
_ALTERNATIVES = {"water_total": ("water", "water_total"), "sediment": ("sediment", "pore_water")}
# Parameters that vary by species and chemical, but are usually given for the chemical.
_OF_CHEMICALS = {"diet_efficiency"} | {
    parameter.name
    for chemistry in CHEMISTRIES.values()
    for parameter in chemistry.parameters
    if parameter.varies_by == "pair"
}
_WATER_UNKNOWN = (
    ". If the water was not measured, let it follow the sediment: put sediment_water_ratio under [parameters]"
    " (California uses 8)"
)


class Fault(NamedTuple):
    """Something impossible, or only doubtful. `reason` names no species or zone, so draws can be counted by it."""

    problem: Problem
    reason: str
    chemicals: Array  # the positions of those that it may concern
    where: Array  # a mask that broadcasts to (those chemicals, draw)
    is_warning: bool = False


def _evaluator_of(quantity: Evaluated) -> ModelEvaluator:
    assert isinstance(quantity.evaluator, ModelEvaluator)
    return quantity.evaluator


def _species_of(evaluator: ModelEvaluator, elements: Array) -> Array:
    """Return the position of the species of each of these nodes, occupants or growth points."""
    return np.asarray(evaluator.plan.model.nodes.bodies.species[evaluator.elements["body"][elements]])


def _datum_positions(evaluator: ModelEvaluator, name: str) -> Array:
    """Return which of a parameter's data holds for each (element, current chemical), with both axes in full."""
    return np.broadcast_to(evaluator.data(name), (evaluator.size, len(evaluator.evaluators.chemicals)))


def lacking(evaluators: Evaluators) -> Iterator[Problem]:
    """Yield a problem for each input that the current chemicals' balance needs, and that was not given."""
    names_by_chemical: dict[int, set[str]] = {}
    for quantity, used in trace(evaluators.node.quantity("balance"), len(evaluators.chemicals), LACKING):
        for leaf in quantity.leaves:
            if leaf.lacking is not None:
                where = leaf.where_lacking(used)
                yield from _lacking_of_parameter(_evaluator_of(quantity), leaf.name, where, names_by_chemical)
    for chemical, names in sorted(names_by_chemical.items()):
        yield _lacking_of_chemical(evaluators.plan.model, chemical, [name for name in PARAMETERS if name in names])


def refuse_if_lacking(evaluators: Evaluators, year: int) -> None:
    """Raise `InputError` if the evaluators lack an input now that they are exposed to this year.

    The web itself was checked in one year only.
    """
    problems = [replace(problem, message=f"for {year}, {problem.message}") for problem in lacking(evaluators)]
    if problems:
        raise InputError(*problems)


def _lacking_of_parameter(
    evaluator: ModelEvaluator, name: str, where: Array, names_by_chemical: dict[int, set[str]]
) -> Iterator[Problem]:
    """Yield a problem for each zone or species that lacks a parameter, from an (element, chemical) mask.

    What a chemical lacks altogether is added to `names_by_chemical` instead, to be said in one line.
    """
    model = evaluator.plan.model
    varies_by = PARAMETERS[name].varies_by
    elements, chemicals = _not_yet_reported(evaluator, name, where)
    if varies_by == "chemical" or (varies_by == "pair" and name in _OF_CHEMICALS):
        is_given_at_all = ~np.isnan(model.arrays[name].by_element_and_chemical()).all(axis=0)
        only_some_lack = np.broadcast_to(is_given_at_all, len(model.inventory.chemicals))[chemicals]
        for chemical in np.unique(chemicals[~only_some_lack]).tolist():
            names_by_chemical.setdefault(chemical, set()).add(name)
        elements, chemicals = elements[only_some_lack], chemicals[only_some_lack]
    if varies_by == "exposure":
        zones = evaluator.elements["zone"][elements]
        for zone, chemical in sorted(set(zip(zones.tolist(), chemicals.tolist(), strict=True))):
            yield _lacking_of_exposure(model, zone, chemical, name)
    elif varies_by == "zone":
        for zone in np.unique(evaluator.elements["zone"][elements]):
            yield _lacking_of_zone(model, zone, name)
    elif len(elements):
        species_of_element = _species_of(evaluator, elements)
        for species in np.unique(species_of_element):
            if model.inventory.kinds[species]:
                yield _lacking_of_species(model, species, name, chemicals[species_of_element == species])


def _not_yet_reported(evaluator: ModelEvaluator, name: str, where: Array) -> tuple[Array, Array]:
    """Return a mask's pairs of element and chemical, less those whose value was typed and then refused as bad."""
    for alternative in _ALTERNATIVES.get(name, (name,)):
        is_bad = np.array([datum.bad for datum in evaluator.evaluators.arrays[alternative].data])
        where = where & ~is_bad[_datum_positions(evaluator, alternative)]
    elements, columns = np.nonzero(where)
    return elements, evaluator.evaluators.chemicals[columns]


def _lacking_of_chemical(model: Model, chemical: int, parameters: list[str]) -> Problem:
    """Describe, as one problem, all the parameters that a chemical lacks."""
    inventory = model.inventory
    name = inventory.chemicals[chemical]
    chemistry = inventory.chemistries[chemical]
    if chemistry != "hydrophobic" and is_mercury(name) and set(parameters) <= {"log_kow", "koc"}:
        message = f"the water or pore water of '{name}' cannot be worked out from its sediment, nor the reverse"
        mend = "Give the methylmercury in each: water, any sediment that is eaten, and any pore_water that is breathed"
        return Problem(message, mend, Place(model.table_name("exposure")))
    if "log_kow" in parameters and chemistry == "hydrophobic":
        mend = _mend_for_log_kow(name)
    else:
        mend = _mend_for_properties(chemistry, parameters)
    place = inventory.chemicals.places[chemical]._replace(column=parameters[0] if len(parameters) == 1 else "")
    return Lack(f"'{name}' has no {', '.join(parameters)}", mend, place, parameters[0], "chemicals", (name,))


def _mend_for_log_kow(chemical: str) -> str:
    """Say what to do about a hydrophobic chemical that has no log Kow, by what the library knows of its name."""
    entry = find(chemical, "hydrophobic")
    if entry and entry.unsuited:
        return f"The library leaves it out: it is {entry.unsuited}, so the hydrophobic model does not suit it"
    if isomers(chemical):
        return f"Name the isomer, {' or '.join(isomers(chemical))}, or give it here"
    if entry and entry.chemistry != "hydrophobic":
        return f"Set kind = {entry.chemistry}"
    return "If it is mercury or another dietary tracer, set kind = mercury; else give it in this table"


def _mend_for_properties(chemistry: str, parameters: list[str]) -> str:
    """Return the advice for a chemical that lacks these parameters: how to give them, or how to do without them.

    A Koc, or the log Kow that it comes from, converts between sediment, pore water and water. A web that gives the
    concentration in all three needs neither for that.
    """
    if len(parameters) == 1:
        mend = f"Give it in this table ({PARAMETERS[parameters[0]].meaning})"
    else:
        mend = "Give each in this table; `foodweb list parameters NAME` says what it is"
        if in_library := library_chemicals_of(chemistry):
            mend += f". The library has them for {listing(in_library, 12)}, by those names"
    if parameters == ["koc"] or (parameters == ["log_kow"] and "koc" not in CHEMISTRIES[chemistry].rules):
        mend += ". It is needed to pass between sediment, pore water and water, as where an animal has a"
        mend += " pore_water_share: giving each of those, or a koc, will do"
        if parameters == ["koc"]:
            mend += '. A preset\'s detritus_gut_sorption = "koc" needs it too'
    elif {"transfer_energy", "molar_volume"} & set(parameters):
        mend += "; or give this chemical kow_correction = none"
    return mend


def _lacking_of_exposure(model: Model, zone: int, chemical: int, name: str) -> Problem:
    """Describe a zone's missing concentration of a chemical in the medium `name`, and point to its row, if any."""
    inventory = model.inventory
    zone_name = inventory.zones[zone]
    chemical_name = inventory.chemicals[chemical]
    needed = " or ".join(_ALTERNATIVES.get(name, (name,)))
    message = f"the exposure to '{chemical_name}' in {zone_name} is missing: it needs {needed}"
    rows = list(model.exposure.history.get((zone, chemical), {}).values())
    partitions_by_kow = inventory.chemistries[chemical] == "hydrophobic" and not is_mercury(chemical_name)
    otherwise = _WATER_UNKNOWN if name == "water_total" and partitions_by_kow else "; write 0 if there is none"
    mend = f"Give it in {'this' if rows else 'a new'} row of the exposure table{otherwise}"
    column = name.removesuffix("_total")
    place = rows[0].place(column) if rows else Place(model.table_name("exposure"))
    return Lack(message, mend, place, column, "exposure", (zone_name, chemical_name))


def _lacking_of_zone(model: Model, zone: int, name: str) -> Problem:
    """Describe a parameter that a zone lacks, and where to give it."""
    zones = model.inventory.zones
    mend = "Give it in the zones table"
    if name == "temperature":
        mend += ", or in a temperature table"
    place = zones.places[zone]._replace(column=name)
    return Lack(f"{zones[zone]} has no {name}", mend, place, name, "zones", (zones[zone],))


def _lacking_of_species(model: Model, species: int, name: str, chemicals: Array) -> Problem:
    """Describe a parameter that a species lacks for these chemicals, and where to give it."""
    inventory = model.inventory
    species_name = inventory.species[species]
    place = inventory.species.places[species]
    if name == "fixed":
        quoted_chemicals = listing(f"'{inventory.chemicals[chemical]}'" for chemical in chemicals)
        mend = "Add a row with role = fixed to the concentrations table, for every zone where it lives"
        return Problem(f"the food '{species_name}' has no concentration of {quoted_chemicals}", mend, place)
    if name in TISSUES:
        message = f"the body of '{species_name}' is not complete"
        mend = "Give two of lipid, nonlipid and moisture, or name a library entry that has them"
        return Lack(message, mend, place._replace(column="lipid"), "lipid", "species", (species_name,))
    message = f"'{species_name}' has no {name}"
    if name in _OF_CHEMICALS:
        message += f" for {listing(inventory.chemicals[chemical] for chemical in chemicals)}"
    tables = "species, chemicals or rates" if PARAMETERS[name].varies_by == "pair" else "species"
    mend = f"Give it in the {tables} table or under [parameters] ({PARAMETERS[name].meaning})"
    if name == "baf":
        mend += "; or give its measured concentration, with role = fixed"
    if name.startswith(("respiration", "consumption")):
        mend += "; or borrow a relative's whole set, by naming its library entry in the column energetics"
    return Lack(message, mend, place._replace(column=name), name, "species", (species_name,))


def faults(evaluators: Evaluators) -> Iterator[Fault]:
    """Yield the rules' complaints about the current chemicals, wherever the balance depends on the rule."""
    for quantity, used in trace(evaluators.node.quantity("balance"), len(evaluators.chemicals), EVENTFUL):
        evaluator = _evaluator_of(quantity)
        if evaluator is evaluators.occupant:  # a bad diet has been reported already
            used = used & ~evaluator.plan.bad_diet[:, None]
        for event in quantity.events:
            yield from _faults_of_event(evaluator, event, used)


def _faults_of_event(evaluator: ModelEvaluator, event: Event, used: Array) -> Iterator[Fault]:
    """Yield one fault for all the zones, or one for each species, where a complaint holds and its rule is `used`."""
    differs_by_chemical = event.where.shape[1] > 1 or (used != used[:, :1]).any()
    if not differs_by_chemical:
        used = used[:, :1]
    where = event.where & used[:, :, None, None]
    elements = np.flatnonzero(where.any(axis=(1, 2, 3)))
    if not len(elements):
        return
    evaluators = evaluator.evaluators
    if evaluator is evaluators.zone:
        zones = listing(evaluator.plan.model.inventory.zones[zone] for zone in elements.tolist())
        problem = Problem(f"{zones} {event.message}", event.mend or "")
        yield Fault(problem, f"a zone {event.message}", evaluators.chemicals, anywhere(where, 0, 2), event.mend is None)
        return
    species_of_element = _species_of(evaluator, elements)
    for species in np.unique(species_of_element):
        yield _fault_of_species(evaluator, event, where, elements[species_of_element == species])


def _fault_of_species(evaluator: ModelEvaluator, event: Event, where: Array, elements: Array) -> Fault:
    """Put a complaint about some elements of one species into words, with the figure and day of its first case."""
    model = evaluator.plan.model
    first = elements[0]
    _, day, draw = (axis[0] for axis in np.nonzero(where[first]))
    figure = np.broadcast_to(four_axes(event.figure)[:, :1, :1], (len(where), 1, 1, where.shape[3]))[first, 0, 0, draw]
    zones = evaluator.elements.get("zone")  # growth points have none
    subject = model.describe(evaluator.elements["body"][elements], None if zones is None else zones[elements])
    message = f"{subject} {event.message.format(figure)}"
    if where.shape[2] > 1 and zones is not None:
        message += f", first on day {model.calendars[zones[first]][day]} of the calendar year"
    place = _place_of_event(evaluator, event, elements)
    reason = event.message.partition(":")[0].partition(", so")[0]
    if event.mend:
        problem = Problem(message, event.mend, place)
    else:
        problem = Doubt(message, "", place, topic=reason, subject=subject)
    ruled_out = anywhere(where[elements], 0, 2)
    return Fault(problem, f"a species {reason}", evaluator.evaluators.chemicals, ruled_out, event.mend is None)


def _place_of_event(evaluator: ModelEvaluator, event: Event, elements: Array) -> Place:
    """Return the table cell of the parameter that a complaint blames, or else the row of the elements' species."""
    if event.parameter:
        array = evaluator.evaluators.arrays[event.parameter]
        if array.axis in evaluator.elements:
            datum = array.data[int(_datum_positions(evaluator, event.parameter)[elements[0], 0])]
            if datum.place.row:
                return datum.place
    return evaluator.plan.model.inventory.species.places[int(_species_of(evaluator, elements)[0])]
