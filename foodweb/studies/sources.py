"""Where each node's contamination comes from. Concentrations are linear in exposure, so the split is exact."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.io.output.result_base import Tables
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.evaluate import four_axes
from foodweb.rates.plan import Plan
from foodweb.rates.sums import Sum
from foodweb.results.chemicals import Chemicals
from foodweb.results.risk.doses import Doses
from foodweb.results.tables import WET, names, node_keys
from foodweb.solvers import seasonal, steady
from foodweb.solvers.measures import WHOLE
from foodweb.solvers.run import MEDIA, Run, Solved, annual, running
from foodweb.solvers.trophic_order import steps
from foodweb.studies.question import Question
from foodweb.web.format.schema import DETRITUS

_BATCH_VALUES = 600_000  # in one array, for the sources that are solved together


@dataclass(frozen=True, repr=False)
class Sources(Tables):
    """Shares, and amounts in ng/g ww. The shares of a node and chemical sum to 1. Parts that are 0 have no row.

    Attributes:
        sources: By the zone and medium where the chemical entered the web.
        pathways: By the last step: water, a prey, or the initial burden.
        risk: With toxicity values: each quotient by the zone and medium that it came from. Drinking counts as water.
    """

    sources: pd.DataFrame
    pathways: pd.DataFrame
    risk: pd.DataFrame | None = None
    _about: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # the species and chemical to show first

    def _selected(self) -> pd.DataFrame:
        """Return the rows of `sources` that are of the species and the chemical that were asked about."""
        return self.sources.loc[self.sources[list(self._about)].eq(pd.Series(self._about, dtype=object)).all(axis=1)]

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return super()._headline()[0], self._selected()


class _Parts(NamedTuple):
    """The parts of concentrations, as columns with one entry for each part that is not 0."""

    node: Array
    label: Array  # the position of its chemical, or of its sum
    origin: Array  # the number of its source, or of its pathway
    amount: Array


def solve_each_source(
    plan: Plan, part: Callable[[Run, Solved], Array], only: list[int] | None = None
) -> Iterator[tuple[Array, Array, Array]]:
    """Solve the web for each source alone, and yield a block of chemicals, a batch of sources, and their `part`.

    A source is numbered zone × len(MEDIA) + medium. The sources ride on the draw axis, each with all the others set
    to 0, so they are the last axis of what `part` gives. `only` lists the chemicals to solve; by default all.
    """
    present = _present_sources(plan)
    batches = np.array_split(present, min(len(present), math.ceil(plan.size(len(present)) / _BATCH_VALUES)))
    every_source = np.arange(plan.zone_count * len(MEDIA))
    with running(plan, draws=len(batches[0])) as run:
        run.only = only
        for chemicals in run.blocks():
            for batch in batches:
                is_on = (every_source[:, None] == batch).reshape(plan.zone_count, len(MEDIA), 1, 1, -1)
                run.evaluators.expose({medium: is_on[:, i].astype(float) for i, medium in enumerate(MEDIA)})
                amounts = part(run, run.solve())
                yield chemicals, batch, np.broadcast_to(amounts, (*amounts.shape[:-1], len(batch)))


def _present_sources(plan: Plan) -> Array:
    """Return the numbers of the sources worth solving for, leaving out any medium that cannot reach the web."""
    is_given = {
        name: not np.isnan(plan.model.arrays[name].by_element_and_chemical()).all()
        for name in ("fixed", "young", "initial")
    }
    is_present = dict.fromkeys(MEDIA, True)
    is_present["fixed"] = is_given["fixed"] or is_given["young"]
    is_present["initial"] = is_given["initial"]
    for medium in DETRITUS:
        is_present[medium] = bool(len(plan.eaten[medium].row) or Doses(plan).eats(medium))
    if plan.model.water_follows_sediment.any():
        is_present["sediment"] = True
    return np.flatnonzero(np.tile([is_present[medium] for medium in MEDIA], plan.zone_count))


def _by_pathway(run: Run) -> Iterator[tuple[str, Array]]:
    """Yield each last step into the animals (given, water, initial or a prey), and its (node, chemical) part.

    With age classes, a part is over the whole life so far.
    """
    plan = run.plan
    solved = run.solve()
    balance = solved.balance
    cohorts = run.terms.cohorts()
    nothing = four_axes(0.0)
    no_links = plan.links.take(np.zeros(0, dtype=np.intp))
    unfed_steps = list(steps(plan.node_count, plan.occupant_count, plan.visits, no_links, cohorts.younger))
    has_initial = ~np.isnan(cohorts.initial)
    is_held = ~np.isnan(balance.held)
    is_recruit = (cohorts.younger < 0)[:, None, None, None]

    def retained(supply: Array, initial: Array = nothing, diet: Array = nothing) -> Array:
        """Return the concentration that one `supply` builds up alone, with no other food and nothing given.

        A class with a given initial burden starts at `initial`, and any other youngest class at `diet`.
        """
        alone = balance._replace(supply=supply, held=np.where(is_held, 0.0, np.nan))
        if not plan.seasonal:
            return solved.corrected(steady.walk(unfed_steps, plan.node_count, alone)[0][: plan.node_count])[:, :, 0, 0]
        start = np.where(has_initial, initial, np.where(is_recruit, diet, np.nan))
        daily = seasonal.walk(unfed_steps, alone, cohorts._replace(initial=start)).daily[: plan.node_count]
        return annual(solved.corrected(daily))[..., 0]

    yield "given", annual(solved.corrected(np.nan_to_num(balance.held)))[..., 0]
    yield "water", retained(balance.supply)
    if plan.seasonal:
        yield "initial", retained(nothing, cohorts.initial)
    mix = run.evaluators.mix
    for prey, food in _food_by_prey(plan, solved):
        yield prey, retained(mix(run.evaluators.occupant["kd"] * food), diet=mix(food[:, :, :1], 0))


def _food_by_prey(plan: Plan, solved: Solved) -> Iterator[tuple[str, Array]]:
    """Yield each species or detritus that is eaten, and what it adds to the concentration of each occupant's diet."""
    model = plan.model
    prey_names = [*model.inventory.species.names, *DETRITUS]
    detritus = len(model.inventory.species) + np.repeat(np.arange(len(DETRITUS)), plan.zone_count)
    prey_of_link = np.concatenate([model.nodes.labels.species, detritus])[plan.links.source]
    for prey in np.unique(prey_of_link):
        sum_over_prey = Sum(plan.occupant_count, *plan.links.take(prey_of_link == prey))
        yield prey_names[prey], sum_over_prey(solved.balance.weights.diet, solved.sources)


def _table(chemicals: Chemicals, parts: list[_Parts], wet: Array) -> tuple[pd.DataFrame, Array]:
    """Make a table of the parts' shares and amounts, with rows for the sums too. Return it, and each row's origin.

    `wet` has the whole concentrations, by (node, chemical). Within a node and chemical, the largest part comes first.
    """
    model = chemicals.model
    singles = _joined(parts)
    sums = (
        _summed(singles, total.weights(model)[:, 0], chemicals.labels.index(total.label)) for total in chemicals.sums
    )
    node, label, origin, amount = _joined([singles, *sums])
    order = np.lexsort((-amount, label, node))
    node, label, amount = node[order], label[order], amount[order]
    keys = {**node_keys(model, node), "chemical": names(chemicals.labels, label)}
    whole = chemicals.add_up(wet[:, :, None])[node, label, 0]
    return pd.DataFrame({**keys, "share": amount / whole, WET: amount}), origin[order]


def _joined(parts: list[_Parts]) -> _Parts:
    """Concatenate several sets of parts, column by column."""
    return _Parts(*map(np.concatenate, zip(*parts, strict=True)))


def _summed(singles: _Parts, weights: Array, label: int) -> _Parts:
    """Add up the single chemicals' parts, each times its weight, into the parts of the sum numbered `label`."""
    weighted = pd.Series(singles.amount * weights[singles.label])
    totals = weighted.groupby([singles.node, singles.origin]).sum()
    totals = totals[totals > 0]
    node, origin = (totals.index.get_level_values(level).to_numpy() for level in (0, 1))
    return _Parts(node, np.full(len(totals), label), origin, totals.to_numpy())


def _risk_table(question: Question) -> pd.DataFrame | None:
    """Split each quotient by source, or return None if there are none. An acute one is split on its worst day."""
    plan = question.plan
    quotients = question.quotients()
    if not quotients.assessed_count:
        return None
    parts = np.zeros((len(quotients.keys), YEAR if quotients.by_day else 1, plan.zone_count * len(MEDIA)))
    for _, batch, amounts in solve_each_source(plan, quotients):
        parts[:, :, batch] += amounts
    worst_day = parts.sum(axis=2).argmax(axis=1)
    parts = parts[np.arange(len(parts)), worst_day][: quotients.assessed_count]
    row, source = np.nonzero(parts > 0)
    order = np.lexsort((-parts[row, source], row))
    row, source = row[order], source[order]
    return (
        quotients.keys.iloc[row]
        .assign(
            source_zone=names(plan.model.inventory.zones.names, source // len(MEDIA)),
            medium=names(list(MEDIA), source % len(MEDIA)),
            share=parts[row, source] / parts.sum(axis=1)[row],
            quotient=parts[row, source],
        )
        .reset_index(drop=True)
    )


def find_sources(question: Question) -> Sources:
    """Split every concentration by source and by pathway, and every quotient by source."""
    selection = question.selection
    chemicals = selection.chemicals.with_every_chemical()
    wet = question.result.concentrations[WET].to_numpy().reshape(question.plan.node_count, -1)
    asked = selection.chemicals.asked
    about = {"species": selection.species, "chemical": asked.label if asked else None}
    return Sources(
        sources=_sources_table(question.plan, chemicals, wet),
        pathways=_pathways_table(question.plan, chemicals, wet),
        risk=_risk_table(question),
        input_files=question.files,
        _about={column: name for column, name in about.items() if name},
    )


def _sources_table(plan: Plan, chemicals: Chemicals, wet: Array) -> pd.DataFrame:
    """Make the table of each concentration by the zone and medium where the chemical entered the web."""
    parts = []
    for block, sources, amounts in solve_each_source(plan, lambda run, solved: run.measure(solved, WHOLE)):
        node, column, source = np.nonzero(amounts > 0)
        parts.append(_Parts(node, block[column], sources[source], amounts[node, column, source]))
    table, source = _table(chemicals, parts, wet)
    table.insert(4, "source_zone", names(plan.model.inventory.zones.names, source // len(MEDIA)))
    table.insert(5, "medium", names(list(MEDIA), source % len(MEDIA)))
    return table


def _pathways_table(plan: Plan, chemicals: Chemicals, wet: Array) -> pd.DataFrame:
    """Make the table of each concentration by its last step into the animal: water, a prey, or a given burden."""
    parts = []
    last_steps: dict[str, int] = {}  # each one's number
    with running(plan) as run:
        for block in run.blocks():
            for last_step, part in _by_pathway(run):
                amounts = np.broadcast_to(part, (plan.node_count, len(block)))
                node, column = np.nonzero(amounts > 0)
                number = last_steps.setdefault(last_step, len(last_steps))
                parts.append(_Parts(node, block[column], np.full(len(node), number), amounts[node, column]))
    table, through = _table(chemicals, parts, wet)
    table.insert(4, "through", names(list(last_steps), through))
    return table
