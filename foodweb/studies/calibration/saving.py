"""A fit's draws, as the posterior that a calibrated web holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize

from foodweb.api import Web, prepared
from foodweb.errors import gather_warnings
from foodweb.processes.inputs import Array
from foodweb.studies.calibration.bayes import Draws, Fit
from foodweb.studies.calibration.cells import Cells, fixed_mask, kind_mask
from foodweb.studies.calibration.effects import Correction, axis_names, axis_positions
from foodweb.studies.calibration.inputs import Factor, with_entries
from foodweb.studies.calibration.mixed_model import Rows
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
_THINNING = 4  # only every so many draws are used for the median of a sum


def calibrated_web(site: Site, fit: Fit, draws: Draws, exposure: list[Entry], rng: np.random.Generator) -> Web:
    """Return the site's web with a posterior table that holds the draws, and the `exposure` that they have moved.

    A value that was named with `--fit` becomes an override too, and its draws in the table are about that.
    """
    predictor = site.predictor
    factor_entries = [
        factor.entry._replace(centre=factor.sd * float(normals.mean()), draws=factor.sd * normals)
        for factor, normals in zip(predictor.factors, draws.inputs, strict=False)
    ]
    entries = _variable_entries(site, fit, draws)
    for correction in fit.corrections:
        entries += _correction_entries(site.cells, correction, draws, rng)
    model = predictor.plan.model
    plan = predictor.plan.for_model(model.with_arrays(with_learnt(model.arrays, exposure, model.inventory)))
    medians = _median_entries(site, entries, draws, plain_wet(with_entries(plan, factor_entries)))
    overrides, factor_entries = _centres_as_overrides(predictor.factors, factor_entries)
    web = site.web.set(overrides, note=CALIBRATED) if overrides else site.web
    return web.replace(**{POSTERIOR_TABLE: entries_frame([*factor_entries, *entries, *exposure, *medians])})


def _variable_entries(site: Site, fit: Fit, draws: Draws) -> list[Entry]:
    """Return an entry with the draws of each of the web's own variables that the rows depend on."""
    after_factors = slice(len(site.predictor.factors), None)
    variables = zip(site.predictor.names, draws.inputs[after_factors], fit.is_informed[after_factors], strict=True)
    return [Entry(VARIABLE, name=name, draws=normals) for name, normals, is_informed in variables if is_informed]


def _centres_as_overrides(factors: list[Factor], entries: list[Entry]) -> tuple[dict[str, str], list[Entry]]:
    """Turn the centre of each value that was named with `--fit` into an override.

    Return the overrides, and the factors' `entries` with the draws of those values taken about their overrides.
    """
    overrides = {}
    recentred = list(entries)
    for position, (factor, entry) in enumerate(zip(factors, entries, strict=True)):
        unknown = factor.unknown
        if unknown and not unknown.scales and entry.draws is not None:
            value = unknown.start * np.exp(entry.centre) if entry.term == FACTOR else unknown.start + entry.centre
            value = unknown.value(unknown.scaled(value))  # which keeps it in its range
            overrides[unknown.name] = unknown.typed(float(value))
            change = np.log(value / unknown.start) if entry.term == FACTOR else value - unknown.start
            recentred[position] = entry._replace(centre=0.0, draws=entry.draws - change)
    return overrides, recentred


def with_scores(web: Web, scores: pd.DataFrame) -> Web:
    """Add the figures of a validation to a calibrated web's posterior table, for a report to give."""
    entries = [
        Entry(VALIDATED, row["kind"], f"{row['new']}: {row['model']}", centre=row["rmse"], contrast=row["coverage"])
        for row in scores.to_dict("records")
    ]
    with gather_warnings(pass_on=False):
        return web.replace(**{POSTERIOR_TABLE: entries_frame([*prepared(web).source.tables.posterior, *entries])})


def _level_entry(model: Model, term: str, kind: str, level: dict[str, int]) -> Entry:
    """Return an entry that names a level, from its position along each of its axes. An age of -1 is none."""
    species, zone, chemical = (names[level[axis]] if axis in level else "" for axis, names in axis_names(model).items())
    age = level["age"] if level.get("age", -1) >= 0 else np.nan
    return Entry(term, kind, species=species, zone=zone, age=age, chemical=chemical)


def _with_draws(entry: Entry, draws: Array) -> Entry:
    """Return the entry with these draws, and their mean as its centre."""
    return entry._replace(centre=float(draws.mean()), draws=draws)


def _correction_entries(
    cells: Cells, correction: Correction, draws: Draws, rng: np.random.Generator
) -> Iterator[Entry]:
    """Yield the entries of one kind of chemical: its bias, power, SDs, levels, log Kows and counts of samples."""
    kind = correction.kind
    vectors = draws.vectors[kind]
    yield _with_draws(Entry("bias", kind), vectors[0])
    yield _with_draws(Entry("power", kind), 1 + vectors[1])
    for term, values in draws.values[kind].items():
        yield _with_draws(Entry(term if term == "size_slope" else f"sd_{term}", kind), values)
    # An effect that was merged with another keeps its prior, in case the web later gains a zone or a species.
    merged = [term for term in EFFECTS if term not in (*correction.effects, BY_KOW)]
    for term, sds in from_prior(merged, vectors.shape[1], rng).items():
        yield _with_draws(Entry(f"sd_{term}", kind, MERGED), sds)
    yield from _level_entries(cells, correction, draws)
    for chemical in np.flatnonzero(correction.kows).tolist():
        yield Entry(KOW, kind, chemical=cells.model.inventory.chemicals[chemical], centre=correction.kows[chemical])
    if correction.spreads:
        yield from _sample_counts(kind, correction.spreads.model.rows)
    else:
        yield Entry(DETECTED, kind, centre=0)


def _sample_counts(kind: str, rows: Rows) -> Iterator[Entry]:
    """Yield the count of samples with a detected value, and that of single animals if enough show their scatter."""
    yield Entry(DETECTED, kind, centre=len(set(rows.sample[~rows.is_limit].tolist())))
    is_single = rows.animals == 1
    cells, counts = np.unique(rows.cell[is_single & ~rows.is_limit], return_counts=True)
    replicated = len(set(rows.sample[np.isin(rows.cell, cells[counts > 1]) & is_single].tolist()))
    if (counts - 1).sum() >= _FEWEST_SINGLES and replicated > _FEWEST_SINGLES:
        yield Entry(SINGLES, kind, centre=replicated)


def _level_entries(cells: Cells, correction: Correction, draws: Draws) -> Iterator[Entry]:
    """Yield an entry with the draws of each level of each effect, with the chemicals' own effects last.

    Chemicals that were measured only as a sum all take that sum's levels, and each adds its pattern to its own effect.
    """
    model, kind = cells.model, correction.kind
    has_pattern = draws.patterns.any(axis=1) & kind_mask(model, kind)
    chemical_effects = {chemical: draws.patterns[chemical] for chemical in np.flatnonzero(has_pattern).tolist()}
    for term, columns in correction.columns.items():
        for positions, effect in zip(correction.levels[term].tolist(), draws.vectors[kind][columns], strict=True):
            level = dict(zip(EFFECTS[term], positions, strict=True))
            if "chemical" not in level:
                yield _with_draws(_level_entry(model, term, kind, level), effect)
                continue
            for chemical in np.flatnonzero(cells.first_alike == level["chemical"]).tolist():
                if term == "chemical":
                    chemical_effects[chemical] = effect + draws.patterns[chemical]
                else:
                    yield _with_draws(_level_entry(model, term, kind, level | {"chemical": chemical}), effect)
    for chemical, effect in chemical_effects.items():
        yield _with_draws(_level_entry(model, "chemical", kind, {"chemical": chemical}), effect)


def _median_entries(site: Site, entries: list[Entry], draws: Draws, plain: Array) -> list[Entry]:
    """Return an entry for each predicted node and chemical, with the correction that takes `plain` to the median.

    `plain` has the (node, chemical) concentrations of the calibrated inputs, and `entries` are the posterior's others.
    """
    model, contrast = site.cells.model, site.problem.contrast
    nodes, chemicals = (axis.ravel() for axis in np.indices(contrast.shape))
    positions = axis_positions(model, nodes, chemicals)
    medians = {}
    for i, (node, chemical) in enumerate(np.ndindex(contrast.shape)):
        level = {axis: along_axis[i] for axis, along_axis in positions.items()}
        entry = _level_entry(model, MEDIAN, model.inventory.chemistries[chemical], level)
        medians[node, chemical] = entry._replace(contrast=float(contrast[node, chemical]))
    posterior = Posterior([*entries, *medians.values()], model.inventory, model.nodes, model.arrays)
    centres = _median_corrections(site, posterior, draws, plain)
    is_fixed = fixed_mask(model)
    return [entry._replace(centre=float(centres[pair])) for pair, entry in medians.items() if not is_fixed[pair]]


def _median_corrections(site: Site, posterior: Posterior, draws: Draws, plain: Array) -> Array:
    """Return the (node, chemical) logarithms of the factors that take the `plain` run to the posterior's median.

    The median is taken as the mean of the draws' logarithms, which needs no draws of what was not sampled.
    """
    powers = np.array([posterior.draws_of("power", kind).mean() for kind in site.cells.model.inventory.chemistries])
    of_inputs = np.where(plain > 0, draws.mean_logs - np.log(np.where(plain > 0, plain, 1.0)), 0.0)
    logs = posterior.mean_of_effects() + (powers - 1) * site.problem.contrast + of_inputs
    members = site.cells.members
    for cell in _widest_sums(site.cells):
        chemicals = np.unique(members.chemical[members.cell == cell])
        medians = plain[:, chemicals] * np.exp(logs[:, chemicals])
        logs[:, chemicals] += _raise_to_sums_median(posterior, chemicals, medians)
    return np.asarray(logs)


def _widest_sums(cells: Cells) -> list[int]:
    """Return, for each kind that has rows of sums, the cell that sums the most chemicals."""
    pairs = np.unique(np.column_stack([cells.members.cell, cells.members.chemical]), axis=0)
    chemical_counts = np.bincount(pairs[:, 0])
    widest = {}
    for cell in np.argsort(chemical_counts, kind="stable").tolist():  # so a wider one replaces a narrower
        if chemical_counts[cell] > 1:
            widest[cells.kinds[cell]] = cell
    return list(widest.values())


def _raise_to_sums_median(posterior: Posterior, chemicals: Array, medians: Array) -> Array:
    """Return (node, chemical) logarithms that raise the members' `medians` until they add up to their sum's median.

    Where only a total was measured, its members are each uncertain, and their medians would add up to less. The least
    known are raised most.
    """
    logs = posterior.log_corrections(chemicals, np.arange(0, posterior.size, _THINNING))
    logs -= logs.mean(axis=2, keepdims=True)
    variances = logs.var(axis=2)
    raised = np.zeros(medians.shape)
    for node in np.flatnonzero(medians.sum(axis=1) > 0).tolist():
        total = np.exp(np.log(medians[node] @ np.exp(logs[node])).mean())

        def excess(share: float, node: int = node, total: float = total) -> float:
            """Return by how much the members pass the total, if each is raised by this share of its variance."""
            return float(medians[node] @ np.exp(share * variances[node]) - total)

        if excess(0.0) < 0 < excess(1.0):
            raised[node] = optimize.brentq(excess, 0.0, 1.0) * variances[node]
    return raised
