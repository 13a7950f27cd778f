"""A fit's draws, as the posterior that a calibrated web holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize

from foodweb.api import Web, prepared
from foodweb.errors import gather_warnings
from foodweb.processes.inputs import Array
from foodweb.studies.calibration.bayes import Draws, Fit
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.effects import Correction, corrected_nodes
from foodweb.studies.calibration.inputs import with_entries
from foodweb.studies.calibration.site import Site, plain_wet
from foodweb.studies.calibration.spreads import from_prior
from foodweb.web.format.posterior_table import Entry, entries_frame
from foodweb.web.format.schema import POSTERIOR_TABLE
from foodweb.web.model.learnt_exposure import with_learnt
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import CALIBRATED
from foodweb.web.model.posterior import (
    BY_KOW,
    DETECTED,
    EFFECTS,
    FACTOR,
    KOW,
    MEDIAN,
    MERGED,
    SINGLES,
    VALIDATED,
    VARIABLE,
    Posterior,
)

_FEWEST_SINGLES = 4  # beyond one of each species and zone, from which their scatter can be told


def calibrated_web(site: Site, fit: Fit, draws: Draws, exposure: list[Entry], rng: np.random.Generator) -> Web:
    """A value that was named with `--fit` becomes an override. Every factor stays in the posterior."""
    predictor = site.predictor
    factors = [
        one.entry._replace(centre=one.sd * float(own.mean()), draws=one.sd * own)
        for one, own in zip(predictor.factors, draws.inputs, strict=False)
    ]
    learnt = zip(predictor.names, draws.inputs[len(factors) :], fit.is_informed[len(factors) :], strict=True)
    entries = [Entry(VARIABLE, name=name, draws=own) for name, own, is_informed in learnt if is_informed]
    for correction in fit.corrections:
        entries += _of_kind(site.cells, correction, draws, rng)
    model = predictor.plan.model
    plan = predictor.plan.of(model.with_arrays(with_learnt(model.arrays, exposure, model.inventory)))
    entries += [*exposure, *_medians(site, entries, draws, plain_wet(with_entries(plan, factors)))]
    values = {}
    for position, (factor, entry) in enumerate(zip(predictor.factors, factors, strict=True)):
        if (unknown := factor.unknown) and not unknown.scales and entry.draws is not None:
            value = unknown.start * np.exp(entry.centre) if entry.term == FACTOR else unknown.start + entry.centre
            value = unknown.value(unknown.scaled(value))  # which keeps it in its range
            values[unknown.name] = unknown.typed(float(value))
            taken = np.log(value / unknown.start) if entry.term == FACTOR else value - unknown.start
            factors[position] = entry._replace(centre=0.0, draws=entry.draws - taken)
    web = site.web.set(values, note=CALIBRATED) if values else site.web
    return web.replace(**{POSTERIOR_TABLE: entries_frame([*factors, *entries])})


def with_scores(web: Web, scores: pd.DataFrame) -> Web:
    """The calibrated web with the figures of its validation, for a report to give."""
    entries = [
        Entry(VALIDATED, row["kind"], f"{row['new']}: {row['model']}", centre=row["rmse"], contrast=row["coverage"])
        for row in scores.to_dict("records")
    ]
    with gather_warnings(pass_on=False):
        return web.replace(**{POSTERIOR_TABLE: entries_frame([*prepared(web).source.tables.posterior, *entries])})


def level_entry(model: Model, term: str, kind: str, level: dict[str, int]) -> Entry:
    """From the positions of what a level is of."""
    inventory = model.inventory
    names = {"species": inventory.species, "zone": inventory.zones, "chemical": inventory.chemicals}
    species, zone, chemical = (own[level[what]] if what in level else "" for what, own in names.items())
    return Entry(term, kind, "", species, zone, level["age"] if level.get("age", -1) >= 0 else np.nan, chemical)


def _of_kind(cells: Cells, correction: Correction, draws: Draws, rng: np.random.Generator) -> Iterator[Entry]:
    kind, vectors = correction.kind, draws.vectors[correction.kind]
    scalars = {"bias": vectors[0], "power": 1 + vectors[1]}
    scalars |= {term if term == "size_slope" else f"sd_{term}": own for term, own in draws.values[kind].items()}
    yield from (Entry(term, kind, centre=float(own.mean()), draws=own) for term, own in scalars.items())
    merged = from_prior([term for term in EFFECTS if term not in (*correction.effects, BY_KOW)], vectors.shape[1], rng)
    yield from (Entry(f"sd_{term}", kind, MERGED, centre=float(own.mean()), draws=own) for term, own in merged.items())
    yield from (one._replace(centre=float(own.mean()), draws=own) for one, own in _levels(cells, correction, draws))
    for chemical in np.flatnonzero(correction.kows).tolist():
        yield Entry(KOW, kind, chemical=cells.model.inventory.chemicals[chemical], centre=correction.kows[chemical])
    rows = correction.spreads.model.rows if correction.spreads else None
    yield Entry(DETECTED, kind, centre=len(set(rows.sample[~rows.is_limit].tolist())) if rows else 0)
    if rows:
        of_singles, counts = np.unique(rows.cell[(rows.animals == 1) & ~rows.is_limit], return_counts=True)
        repeated = len(set(rows.sample[np.isin(rows.cell, of_singles[counts > 1]) & (rows.animals == 1)].tolist()))
        if (counts - 1).sum() >= _FEWEST_SINGLES and repeated > _FEWEST_SINGLES:
            yield Entry(SINGLES, kind, centre=repeated)


def _levels(cells: Cells, correction: Correction, draws: Draws) -> Iterator[tuple[Entry, Array]]:
    """Each level's draws. The members of a sum take those of the first, and their pattern."""
    kind, vectors = correction.kind, draws.vectors[correction.kind]
    is_of_kind = np.array(cells.model.inventory.chemistries) == kind
    of_chemicals = {
        own: draws.patterns[own] for own in np.flatnonzero(draws.patterns.any(axis=1) & is_of_kind).tolist()
    }
    for term, columns in correction.columns.items():
        for positions, own in zip(correction.levels[term].tolist(), vectors[columns], strict=True):
            level = dict(zip(EFFECTS[term], positions, strict=True))
            if "chemical" not in level:
                yield level_entry(cells.model, term, kind, level), own
            for chemical in np.flatnonzero(cells.first_alike == level.get("chemical")).tolist():
                if term == "chemical":
                    of_chemicals[chemical] = own + draws.patterns[chemical]
                else:
                    yield level_entry(cells.model, term, kind, level | {"chemical": chemical}), own
    for chemical, own in of_chemicals.items():
        yield level_entry(cells.model, "chemical", kind, {"chemical": chemical}), own


def _medians(site: Site, entries: list[Entry], draws: Draws, plain: Array) -> list[Entry]:
    """For each node and chemical, the correction that takes the `plain` run to the posterior's median.

    That is taken as the mean of the draws' logarithms, which needs no draws of what was not sampled.
    """
    model, contrast, labels = site.cells.model, site.problem.contrast, site.cells.model.nodes.labels
    kinds, ages = model.inventory.chemistries, np.nan_to_num(labels.age, nan=-1).astype(int)
    medians = {}
    for node, chemical in np.ndindex(contrast.shape):
        level = {"species": labels.species[node], "zone": labels.zone[node], "age": ages[node], "chemical": chemical}
        medians[node, chemical] = level_entry(model, MEDIAN, kinds[chemical], level)._replace(
            contrast=float(contrast[node, chemical])
        )
    posterior = Posterior([*entries, *medians.values()], model.inventory, model.nodes, model.arrays)
    powers = np.array([posterior.scalar("power", kind).mean() for kind in kinds])
    of_inputs = np.where(plain > 0, draws.mean_logs - np.log(np.where(plain > 0, plain, 1.0)), 0.0)
    centre = posterior.mean_of_effects() + (powers - 1) * contrast + of_inputs
    members = site.cells.members
    for cell in _summed_cells(site):
        chemicals = np.unique(members.chemical[members.cell == cell])
        centre[:, chemicals] += _for_the_sum(posterior, chemicals, plain[:, chemicals] * np.exp(centre[:, chemicals]))
    is_corrected = sum(corrected_nodes(model, kind) for kind in set(kinds))
    return [one._replace(centre=float(centre[pair])) for pair, one in medians.items() if np.asarray(is_corrected)[pair]]


def _summed_cells(site: Site) -> list[int]:
    """For each kind that has rows of sums, the cell that sums most chemicals."""
    cells, members = site.cells, site.cells.members
    counts = np.bincount(np.unique(np.column_stack([members.cell, members.chemical]), axis=0)[:, 0])
    return list(
        {cells.kinds[cell]: cell for cell in np.argsort(counts, kind="stable").tolist() if counts[cell] > 1}.values()
    )


def _for_the_sum(posterior: Posterior, chemicals: Array, medians: Array) -> Array:
    """(node, chemical) logarithms that raise the members, the least known most, until they add up to the sum's median.

    Where only a total was measured, its members are each uncertain, and their medians would add up to less.
    """
    logs = posterior.log_corrections(chemicals, np.arange(0, posterior.size, 4))
    logs -= logs.mean(axis=2, keepdims=True)
    variances, raised = logs.var(axis=2), np.zeros(medians.shape)
    for node in np.flatnonzero(medians.sum(axis=1) > 0).tolist():
        total = np.exp(np.log(medians[node] @ np.exp(logs[node])).mean())

        def excess(share: float, node: int = node, total: float = total) -> float:
            return float(medians[node] @ np.exp(share * variances[node]) - total)

        if excess(0.0) < 0 < excess(1.0):
            raised[node] = optimize.brentq(excess, 0.0, 1.0) * variances[node]
    return raised
