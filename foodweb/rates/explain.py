"""A run's record of what it read, put into words: inputs that are lacking, and what is impossible."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.chemicals import find, is_mercury, isomers, listed_of
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS
from foodweb.errors import Doubt, InputError, Lack, Place, Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import EVENTFUL, LACKING, Evaluated, Event, four, narrowed, trace
from foodweb.rates.evaluators import Evaluators, ModelEvaluator
from foodweb.rates.sums import anywhere
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.model import Model

_EITHER = {"water_total": ("water", "water_total"), "sediment": ("sediment", "pore_water")}
# What varies by species and chemical, but is first of all the chemical's.
_OF_CHEMICALS = {"diet_efficiency"} | {
    one.name for chemistry in CHEMISTRIES.values() for one in chemistry.parameters if one.varies_by == "pair"
}
_WATER_UNKNOWN = (
    ". If the water was not measured, let it follow the sediment: put sediment_water_ratio under [parameters]"
    " (California uses 8)"
)


class Fault(NamedTuple):
    """Something impossible. `reason` names no one, so that draws can be counted by it."""

    problem: Problem
    reason: str
    chemicals: Array  # the positions of those that it may concern
    where: Array  # a mask that broadcasts to (those chemicals, draw)
    is_warning: bool = False


def _evaluator(quantity: Evaluated) -> ModelEvaluator:
    assert isinstance(quantity.evaluator, ModelEvaluator)
    return quantity.evaluator


def _species(evaluator: ModelEvaluator, elements: Array) -> Array:
    return np.asarray(evaluator.plan.model.nodes.bodies.species[evaluator.elements["body"][elements]])


def _data(evaluator: ModelEvaluator, name: str) -> Array:
    return np.broadcast_to(evaluator.data(name), (evaluator.size, len(evaluator.evaluators.chemicals)))


def lacking(evaluators: Evaluators) -> Iterator[Problem]:
    """What the balance needs, for the current chemicals, and was not given."""
    of_chemicals: dict[int, set[str]] = {}
    for quantity, used in trace(evaluators.node.quantity("balance"), len(evaluators.chemicals), LACKING):
        for leaf in quantity.leaves:
            if leaf.lacking is not None:
                where = narrowed(narrowed(used, leaf.mask), leaf.lacking)
                yield from _lacking(_evaluator(quantity), leaf.name, where, of_chemicals)
    for chemical, names in sorted(of_chemicals.items()):
        yield _lacking_of_chemical(evaluators.plan.model, chemical, [name for name in PARAMETERS if name in names])


def refuse_if_lacking(evaluators: Evaluators, year: int) -> None:
    """For evaluators that are exposed to another year than the one that the web was checked in."""
    if problems := [replace(one, message=f"for {year}, {one.message}") for one in lacking(evaluators)]:
        raise InputError(*problems)


def _lacking_of_chemical(model: Model, chemical: int, names: list[str]) -> Problem:
    inventory = model.inventory
    name, chemistry = inventory.chemicals[chemical], inventory.chemistries[chemical]
    if chemistry != "hydrophobic" and is_mercury(name) and {"log_kow", "koc"} >= set(names):
        message = f"the water or pore water of '{name}' cannot be worked out from its sediment, nor the reverse"
        mend = "Give the methylmercury in each: water, any sediment that is eaten, and any pore_water that is breathed"
        return Problem(message, mend, Place(model.table_name("exposure")))
    mend = f"Give it in this table ({PARAMETERS[names[0]].meaning})"
    if len(names) > 1:
        mend = "Give each in this table; `foodweb list parameters NAME` says what it is"
        mend += f". The library has them for {listing(listed_of(chemistry), 12)}, by those names" * bool(
            listed_of(chemistry)
        )
    if "log_kow" in names and chemistry == "hydrophobic":
        known = find(name, chemistry)
        mend = "If it is mercury or another dietary tracer, set kind = mercury; else give it in this table"
        mend = f"Set kind = {known.chemistry}" if known and known.chemistry != chemistry else mend
        mend = f"Name the isomer, {' or '.join(isomers(name))}, or give it here" if isomers(name) else mend
        if known and known.unsuited:
            mend = f"The library leaves it out: it is {known.unsuited}, so the hydrophobic model does not suit it"
    elif names in (["log_kow"], ["koc"]) and not (names == ["log_kow"] and "koc" in CHEMISTRIES[chemistry].rules):
        mend += ". It is needed to pass between sediment, pore water and water, as where an animal has a"
        mend += " pore_water_share: giving each of those, or a koc, will do"
        mend += '. A preset\'s detritus_gut_sorption = "koc" needs it too' * (names == ["koc"])
    elif {"transfer_energy", "molar_volume"} & set(names):
        mend += "; or give this chemical kow_correction = none"
    place = inventory.chemicals.places[chemical]._replace(column=names[0] * (len(names) == 1))
    return Lack(f"'{name}' has no {', '.join(names)}", mend, place, names[0], "chemicals", (name,))


def _lacking(
    evaluator: ModelEvaluator, name: str, where: Array, of_chemicals: dict[int, set[str]]
) -> Iterator[Problem]:
    """What a chemical lacks is added to `of_chemicals`, to be said in one line."""
    model, kind = evaluator.plan.model, PARAMETERS[name].varies_by
    inventory = model.inventory
    for stand_in in _EITHER.get(name, (name,)):
        reported = np.array([datum.bad for datum in evaluator.evaluators.arrays[stand_in].data])
        where = where & ~reported[_data(evaluator, stand_in)]
    elements, columns = np.nonzero(where)
    chemicals = evaluator.evaluators.chemicals[columns]
    if kind == "chemical" or (kind == "pair" and name in _OF_CHEMICALS):
        given = np.broadcast_to(~np.isnan(model.arrays[name].plain()).all(axis=0), len(inventory.chemicals))[chemicals]
        for chemical in np.unique(chemicals[~given]).tolist():
            of_chemicals.setdefault(chemical, set()).add(name)
        elements, chemicals = elements[given], chemicals[given]  # only some species lack it
    if kind == "exposure":
        zones = evaluator.elements["zone"][elements]
        for zone, chemical in sorted(set(zip(zones.tolist(), chemicals.tolist(), strict=True))):
            rows = list(model.exposure.history.get((zone, chemical), {}).values())
            by_kow = inventory.chemistries[chemical] == "hydrophobic" and not is_mercury(inventory.chemicals[chemical])
            follows = name == "water_total" and by_kow
            other = _WATER_UNKNOWN if follows else "; write 0 if there is none"
            yield Lack(
                f"the exposure to '{inventory.chemicals[chemical]}' in {inventory.zones[zone]} is missing: "
                f"it needs {' or '.join(_EITHER.get(name, (name,)))}",
                f"Give it in {'this' if rows else 'a new'} row of the exposure table{other}",
                rows[0].place(name.removesuffix("_total")) if rows else Place(model.table_name("exposure")),
                name.removesuffix("_total"),
                "exposure",
                (inventory.zones[zone], inventory.chemicals[chemical]),
            )
    elif kind == "zone":
        for zone in np.unique(evaluator.elements["zone"][elements]):
            mend = "Give it in the zones table" + (", or in a temperature table" if name == "temperature" else "")
            whose, place = inventory.zones[zone], inventory.zones.places[zone]._replace(column=name)
            yield Lack(f"{whose} has no {name}", mend, place, name, "zones", (whose,))
    elif len(elements):
        species = _species(evaluator, elements)
        for one in (one for one in np.unique(species) if inventory.kinds[one]):
            yield _lacking_of_species(model, one, name, chemicals[species == one])


def _lacking_of_species(model: Model, species: int, name: str, chemicals: Array) -> Problem:
    inventory = model.inventory
    who, place = inventory.species[species], inventory.species.places[species]
    if name == "fixed":
        which = listing(f"'{inventory.chemicals[chemical]}'" for chemical in chemicals)
        mend = "Add a row with role = fixed to the concentrations table, for every zone where it lives"
        return Problem(f"the food '{who}' has no concentration of {which}", mend, place)
    if name in TISSUES:
        mend = "Give two of lipid, nonlipid and moisture, or name a library entry that has them"
        return Lack(
            f"the body of '{who}' is not complete", mend, place._replace(column="lipid"), "lipid", "species", (who,)
        )
    tables = "species, chemicals or rates" if PARAMETERS[name].varies_by == "pair" else "species"
    mend = f"Give it in the {tables} table or under [parameters] ({PARAMETERS[name].meaning})"
    mend += "; or give its measured concentration, with role = fixed" * (name == "baf")
    if name.startswith(("respiration", "consumption")):
        mend += "; or borrow a relative's whole set, by naming its library entry in the column energetics"
    which = f" for {listing(inventory.chemicals[chemical] for chemical in chemicals)}" * (name in _OF_CHEMICALS)
    return Lack(f"'{who}' has no {name}{which}", mend, place._replace(column=name), name, "species", (who,))


def faults(evaluators: Evaluators) -> Iterator[Fault]:
    """The rules' complaints, where the balance depends on the rule."""
    for quantity, used in trace(evaluators.node.quantity("balance"), len(evaluators.chemicals), EVENTFUL):
        evaluator = _evaluator(quantity)
        if evaluator is evaluators.occupant:
            used = used & ~evaluator.plan.bad_diet[:, None]
        for event in quantity.events:
            reads = used if event.where.shape[1] > 1 or (used != used[:, :1]).any() else used[:, :1]
            where = event.where & reads[:, :, None, None]
            elements = np.flatnonzero(where.any(axis=(1, 2, 3)))
            if not len(elements):
                continue
            if evaluator is evaluators.zone:
                zones = listing(evaluator.plan.model.inventory.zones[zone] for zone in elements.tolist())
                problem = Problem(f"{zones} {event.message}", event.mend or "")
                reason = f"a zone {event.message}"
                yield Fault(problem, reason, evaluators.chemicals, anywhere(where, 0, 2), event.mend is None)
                continue
            species = _species(evaluator, elements)
            for one in np.unique(species):
                yield _fault(evaluator, event, where, elements[species == one])


def _fault(evaluator: ModelEvaluator, event: Event, where: Array, elements: Array) -> Fault:
    model, first = evaluator.plan.model, elements[0]
    _, day, draw = (axis[0] for axis in np.nonzero(where[first]))
    figure = np.broadcast_to(four(event.figure)[:, :1, :1], (len(where), 1, 1, where.shape[3]))[first, 0, 0, draw]
    bodies, zones = evaluator.elements["body"][elements], evaluator.elements.get("zone")
    who = model.describe(bodies, None if zones is None else zones[elements])
    text = f"{who} {event.message.format(figure)}"
    if where.shape[2] > 1 and zones is not None:
        text += f", first on day {model.calendars[zones[first]][day]} of the calendar year"
    place = model.inventory.species.places[_species(evaluator, elements)[0]]
    if event.parameter and evaluator.evaluators.arrays[event.parameter].axis in evaluator.elements:
        own = evaluator.evaluators.arrays[event.parameter].data[_data(evaluator, event.parameter)[first, 0]].place
        place = own if own.row else place
    reason = event.message.partition(":")[0].partition(", so")[0]
    problem = Problem(text, event.mend, place) if event.mend else Doubt(text, "", place, topic=reason, subject=who)
    ruled_out = anywhere(where[elements], 0, 2)
    return Fault(problem, f"a species {reason}", evaluator.evaluators.chemicals, ruled_out, event.mend is None)
