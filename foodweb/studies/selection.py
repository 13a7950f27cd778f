"""What a study is asked about: which quantity, of which chemicals, in whom, and where. It is resolved once, here.

The year is chosen before this, when the web is opened, since overrides depend on it.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.families import TEQ, families
from foodweb.errors import InputError, Problem, refuse, warn, warn_of_each
from foodweb.io.names import choose, key, listing, suggest
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results.chemicals import Chemicals, ChemicalSum
from foodweb.results.risk.doses import unknown_fillets
from foodweb.results.risk.quotients import INDICES, Quotients
from foodweb.solvers.measures import FILLET_OR_WHOLE, MEASURES, Measure
from foodweb.solvers.run import running
from foodweb.studies.arguments import tissue
from foodweb.web.format.rows import parse_ages
from foodweb.web.model.groups import shortfall
from foodweb.web.model.model import Model
from foodweb.web.model.targets import names_receptor
from foodweb.web.model.toxicity import ENDPOINTS, Assessment

Names = Iterable[str] | str | None

_MEASURES = {measure.name: measure for measure in (*MEASURES, FILLET_OR_WHOLE)}


class Limit(NamedTuple):
    """A threshold or a target, in the unit of its measure."""

    value: float
    measure: Measure


@dataclass(frozen=True)
class Selection:
    """A question's words, as positions in one model.

    Attributes:
        chemicals: Those that the result has rows for.
        measure: The quantity that is reported, with its label and unit.
        limit: The threshold or target, if one was given.
        zones: The home zones that count.
        species: The species that was named, if any.
        age: Its ages, as they were typed.
        nodes: The nodes of that species, or of all, in those zones and ages.
        receptor: The receptor, or kind of them, as it was typed.
        receptors: The names that it stands for.
        endpoint: The one endpoint of theirs that counts, if any.
    """

    chemicals: Chemicals
    measure: Measure
    limit: Limit | None
    zones: list[str]
    species: str | None
    age: int | str | None
    nodes: Array
    receptor: str | None
    receptors: list[str]
    endpoint: str | None

    def quotients(self, quotients: Quotients) -> Array:
        """Return a mask of the selected quotients. Sums over chemicals are among them only if no chemical is named."""
        keys, asked = quotients.keys, self.chemicals.asked
        selected = keys["zone"].isin(self.zones).to_numpy()
        if self.receptor:
            selected = selected & keys["receptor"].isin(self.receptors).to_numpy()
        if self.endpoint:
            selected = selected & (keys["endpoint"] == self.endpoint).to_numpy()
        if asked:
            within = [_is_within(assessment, asked) for assessment in quotients.assessments]
            selected = selected & np.isin(np.arange(len(keys)), np.flatnonzero(within))
        return selected

    def quotients_of_receptor(self, quotients: Quotients) -> Array:
        """Return the positions of the receptor's selected quotients, and refuse if there are none.

        A sum over chemicals, such as the hazard index, counts only if it was named as the endpoint.
        """
        selected = self.quotients(quotients)
        rows = np.flatnonzero(selected if self.endpoint else selected[: quotients.assessed_count])
        if len(rows):
            return rows
        available = quotients.keys[quotients.keys["receptor"].isin(self.receptors)]
        if len(available) and not available["zone"].isin(self.zones).any():
            raise _not_in_the_zones(str(self.receptor))
        known = listing(available["endpoint"] + " of " + available["chemical"], 12) if len(available) else ""
        for_chemical = f" for {self.chemicals.asked.label}" if self.chemicals.asked else ""
        raise refuse(
            f"'{self.receptor}' has no {self.endpoint or 'toxicity value'}{for_chemical}",
            f"It has {known}" if known else "Give it a row in the toxicity table",
        )


def _is_within(assessment: Assessment, asked: ChemicalSum) -> bool:
    """Return whether an assessment is only of chemicals that were asked about.

    A TEQ that was asked about takes only assessments of TEQs, and the TEQ of everything takes them all.
    """
    if asked.is_teq and not assessment.is_teq:
        return False
    return (asked.is_teq and asked.label == TEQ) or {*assessment.members} <= {*asked.members}


def select(
    plan: Plan,
    *,
    chemical: str | None = None,
    totals: Iterable[str] | str = (),
    measure: str = "wet",
    threshold: object = None,
    target: object = None,
    species: str | None = None,
    receptor: str | None = None,
    of: str = "tmf",
    age: int | str | None = None,
    protect: Names = None,
    endpoint: str | None = None,
) -> Selection:
    """Resolve the keywords that the studies share. `of` is a species, a receptor, or `tmf` for neither."""
    model = plan.model
    if key(of) != "tmf":
        if names_receptor(model.inventory, [of]):
            species, receptor = None, of
        else:
            species, receptor = of, None
    if endpoint and not receptor:
        raise refuse("an endpoint is a receptor's", "Name a receptor, or leave the endpoint out")
    typed_limit, limit_name = (threshold, "threshold") if target is None else (target, "target")
    zones = zones_named(model, protect)
    if species:
        species = choose(species, model.inventory.species.names, "species")
    selection = Selection(
        chemicals=Chemicals.named(model, chemical or None, totals),
        measure=_MEASURES[choose(measure, _MEASURES, "measure")],
        limit=None if typed_limit is None else Limit(*tissue(typed_limit, limit_name)),
        zones=[model.inventory.zones[zone] for zone in zones],
        species=species,
        age=age,
        nodes=_selected_nodes(model, species, zones, age),
        receptor=receptor,
        receptors=receptors_named(model, receptor) if receptor else [],
        endpoint=choose(endpoint, (*ENDPOINTS, *INDICES), "endpoint") if endpoint else endpoint,
    )
    _warn_of_fillets(plan, selection)
    asked = selection.chemicals.asked
    if selection.limit and asked:
        few_members = shortfall(model.inventory, str(chemical), asked.members)
        if few_members:
            mend = "If it is for the whole mixture, lower it to the share that these make up"
            warn(Problem(f"the {limit_name} is set against only {few_members}", mend), decisive=True)
    return selection


def zones_named(model: Model, named: Names) -> list[int]:
    """Return the positions of the zones, or groups of zones, that are named; by default those of all zones."""
    zones = model.inventory.zones
    names = [named] if isinstance(named, str | int) else named or zones.names
    return [zone for name in names for zone in zones.select(str(name))]


def receptors_named(model: Model, name: str) -> list[str]:
    """Return the receptors that a name stands for: one, or all of a kind.

    Failing that, return the species of that name that have a tissue limit. Refuse a name that is neither.
    """
    receptors, species = model.inventory.receptors.species, model.inventory.species
    with_limit = {assessment.species for assessment in model.receptors.assessments}
    if names := [receptors[position] for position in receptors.members(name)]:
        return names
    if names := [species[position] for position in species.members(name) if position in with_limit]:
        return names
    mend = (
        suggest(name, receptors.names) if len(receptors) else "The web has none: add a receptors table, and their diets"
    )
    raise refuse(f"unknown receptor '{name}'", mend)


def usual_sums(model: Model) -> list[str]:
    """Return the names of the sums of chemicals that are worth offering: the web's own groups, or else its families."""
    groups = {key(name): name for name in model.inventory.chemicals.group_of.values()}
    usual = []
    whole_families = [f"total {family.name}" for family in families() if not family.within]
    for name in groups.values() or [*whole_families, "total PFAS"]:
        with suppress(InputError):  # the web has none of the family, or the group mixes kinds of chemical
            if len(ChemicalSum.named(model, name).members) > 1:
                usual.append(name)
    return usual


def _selected_nodes(model: Model, species: str | None, zones: list[int], age: int | str | None) -> Array:
    """Return the positions of the nodes in some zones, of one species and its ages or else of every species."""
    labels = model.nodes.labels
    if not species:
        if age is not None:
            raise refuse("an age is a species' age class", "Name a species, or leave the age out")
        return np.flatnonzero(labels.matching(None, zones, None))
    positions = model.inventory.species.members(species)
    if not labels.matching(positions, zones, None).any():
        raise _not_in_the_zones(species)
    nodes = np.flatnonzero(labels.matching(positions, zones, None if age is None else parse_ages(str(age))))
    if not len(nodes):
        raise refuse(f"'{species}' has no age class {age}", "Name one of its growth table, or leave the age out")
    return nodes


def _not_in_the_zones(name: str) -> InputError:
    """Return the error for a species or a receptor that lives in none of the zones to protect."""
    return refuse(f"'{name}' lives in none of the zones to protect", "Name others, or none to protect them all")


def _warn_of_fillets(plan: Plan, selection: Selection) -> None:
    """Warn where a figure is asked for in the fillet, and the whole body has to stand for it."""
    limit_measure = selection.limit.measure if selection.limit else None
    if FILLET_OR_WHOLE in (selection.measure, limit_measure):
        with running(plan) as run:
            for _ in run.blocks():
                warn_of_each(unknown_fillets(run, selection.nodes, selection.chemicals.positions))
