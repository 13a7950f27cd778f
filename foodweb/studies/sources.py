"""Whose contamination is in each node. Concentrations are linear in exposure, so the split is exact."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from foodweb.io.output.result_base import Tables
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.evaluate import four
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

_BATCH_VALUES = 600_000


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
        return self.sources.loc[self.sources[list(self._about)].eq(pd.Series(self._about, dtype=object)).all(axis=1)]

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return super()._headline()[0], self._selected()


def by_source(
    plan: Plan, part: Callable[[Run, Solved], Array], only: list[int] | None = None
) -> Iterator[tuple[Array, Array, Array]]:
    """Chemicals, sources (zone × len(MEDIA) + medium), and what `part` gives of those, with the sources last.

    The sources ride on the draw axis, each with all the others set to 0.
    """
    given = {medium: ~np.isnan(plan.model.arrays[medium].plain()).all() for medium in ("fixed", "young", "initial")}
    absent = {"fixed": not (given["fixed"] or given["young"]), "initial": not given["initial"]}
    absent |= {medium: not (len(plan.eaten[medium].row) or Doses(plan).eats(medium)) for medium in DETRITUS}
    absent["sediment"] &= not plan.model.water_follows_sediment.any()
    present = np.flatnonzero(np.tile([not absent.get(medium) for medium in MEDIA], plan.zones))
    batches = np.array_split(present, min(len(present), -(-plan.size(len(present)) // _BATCH_VALUES)))
    with running(plan, draws=len(batches[0])) as run:
        run.only = only
        for chemicals in run.blocks():
            for batch in batches:
                lit = (np.arange(plan.zones * len(MEDIA))[:, None] == batch).reshape(plan.zones, len(MEDIA), 1, 1, -1)
                run.evaluators.expose({medium: lit[:, i].astype(float) for i, medium in enumerate(MEDIA)})
                found = part(run, run.solve())
                yield chemicals, batch, np.broadcast_to(found, (*found.shape[:-1], len(batch)))


def _by_pathway(run: Run) -> Iterator[tuple[str, Array]]:
    """Each last step, and its (node, chemical) part. With age classes, that is over the whole life so far."""
    plan, solved, model = run.plan, run.solve(), run.model
    balance, cohorts, nothing = solved.balance, run.terms.cohorts(), four(0.0)
    unfed = list(
        steps(plan.count, plan.occupants, plan.visits, plan.links.take(np.zeros(0, dtype=np.intp)), cohorts.younger)
    )
    given, held = ~np.isnan(cohorts.initial), ~np.isnan(balance.held)
    recruit = (cohorts.younger < 0)[:, None, None, None]

    def kept(supply: Array, initial: Array = nothing, diet: Array = nothing) -> Array:
        alone = balance._replace(supply=supply, held=np.where(held, 0.0, np.nan))
        if not plan.seasonal:
            return solved.corrected(steady.walk(unfed, plan.count, alone)[0][: plan.count])[:, :, 0, 0]
        start = np.where(given, initial, np.where(recruit, diet, np.nan))
        daily = seasonal.walk(unfed, alone, cohorts._replace(initial=start)).daily[: plan.count]
        return annual(solved.corrected(daily))[..., 0]

    yield "given", annual(solved.corrected(np.nan_to_num(balance.held)))[..., 0]
    yield "water", kept(balance.supply)
    if plan.seasonal:
        yield "initial", kept(nothing, cohorts.initial)
    labels = [*model.inventory.species.names, *DETRITUS]
    detritus = len(model.inventory.species) + np.repeat(np.arange(len(DETRITUS)), plan.zones)
    prey = np.concatenate([model.nodes.labels.species, detritus])[plan.links.source]
    for one in np.unique(prey):
        food = Sum(plan.occupants, *plan.links.take(prey == one))(balance.weights.diet, solved.sources)
        yield (
            labels[one],
            kept(run.evaluators.mix(run.evaluators.occupant["kd"] * food), diet=run.evaluators.mix(food[:, :, :1], 0)),
        )


def _table(chemicals: Chemicals, parts: list[tuple[Array, ...]], wet: Array) -> tuple[pd.DataFrame, Array]:
    """Make a table of (node, chemical, part's number, amount) columns, with the sums' rows too.

    `wet` has the whole concentrations, by (node, chemical). The part's number is given beside the table.
    """
    model, columns = chemicals.model, tuple(map(np.concatenate, zip(*parts, strict=True)))
    sums = (
        _summed(columns, total.weights(model)[:, 0], chemicals.labels.index(total.label)) for total in chemicals.sums
    )
    node, label, part, amount = map(np.concatenate, zip(columns, *sums, strict=True))
    order = np.lexsort((-amount, label, node))
    node, label, amount = node[order], label[order], amount[order]
    keys = {**node_keys(model, node), "chemical": names(chemicals.labels, label)}
    whole = chemicals.add_up(wet[:, :, None])[node, label, 0]
    return pd.DataFrame({**keys, "share": amount / whole, WET: amount}), part[order]


def _summed(columns: tuple[Array, ...], weights: Array, label: int) -> tuple[Array, ...]:
    """The same four columns, for a sum in which each chemical has some weight."""
    node, chemical, part, amount = columns
    total = pd.Series(amount * weights[chemical]).groupby([node, part]).sum().loc[lambda amounts: amounts > 0]
    nodes, parts = (total.index.get_level_values(level).to_numpy() for level in (0, 1))
    return nodes, np.full(len(total), label), parts, total.to_numpy()


def _of_quotients(question: Question) -> pd.DataFrame | None:
    """Split each quotient by source. An acute one is split as it is on its worst day."""
    plan, quotients = question.plan, question.quotients()
    if not quotients.count:
        return None
    parts = np.zeros((len(quotients.keys), YEAR if quotients.by_day else 1, plan.zones * len(MEDIA)))
    for _, batch, found in by_source(plan, quotients):
        parts[:, :, batch] += found
    parts = parts[np.arange(len(parts)), parts.sum(axis=2).argmax(axis=1)][: quotients.count]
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
    selection = question.selection
    chemicals = selection.chemicals.with_every_chemical()
    wet = question.result.concentrations[WET].to_numpy().reshape(question.plan.count, -1)
    about = {"species": selection.species, "chemical": selection.chemicals.asked and selection.chemicals.asked.label}
    return Sources(
        sources=_sources(question.plan, chemicals, wet),
        pathways=_pathways(question.plan, chemicals, wet),
        risk=_of_quotients(question),
        input_files=question.files,
        _about={column: name for column, name in about.items() if name},
    )


def _sources(plan: Plan, chemicals: Chemicals, wet: Array) -> pd.DataFrame:
    parts: list[tuple[Array, ...]] = []
    for block, sources, amounts in by_source(plan, lambda run, solved: run.measure(solved, WHOLE)):
        node, column, source = np.nonzero(amounts > 0)
        parts.append((node, block[column], sources[source], amounts[node, column, source]))
    table, source = _table(chemicals, parts, wet)
    table.insert(4, "source_zone", names(plan.model.inventory.zones.names, source // len(MEDIA)))
    table.insert(5, "medium", names(list(MEDIA), source % len(MEDIA)))
    return table


def _pathways(plan: Plan, chemicals: Chemicals, wet: Array) -> pd.DataFrame:
    parts, last_steps = list[tuple[Array, ...]](), dict[str, int]()
    with running(plan) as run:
        for block in run.blocks():
            for last_step, part in _by_pathway(run):
                amounts = np.broadcast_to(part, (plan.count, len(block)))
                node, column = np.nonzero(amounts > 0)
                number = last_steps.setdefault(last_step, len(last_steps))
                parts.append((node, block[column], np.full(len(node), number), amounts[node, column]))
    table, through = _table(chemicals, parts, wet)
    table.insert(4, "through", names(list(last_steps), through))
    return table
