"""The web's predictions of its cells, for any values of its uncertain inputs.

Every input is a standard normal under its prior: first the factors of the calibration, then the web's own variables.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from foodweb.api import Web, load
from foodweb.errors import gather_warnings, refuse
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.solvers.measures import NORMALISED, WHOLE, Measure
from foodweb.solvers.run import annual, on_draws, running
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.unknowns import Unknown
from foodweb.studies.draws.experiment import Drawing, Experiment
from foodweb.studies.draws.sampling import Variates, batches
from foodweb.web.format.posterior_table import Entry
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.home_ranges import SHAPING
from foodweb.web.model.learnt_exposure import EXPOSURE, name_of
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import FACTOR, SHIFT, Posterior, picking

_SLIGHT = 0.02  # in logarithms


class Factor(NamedTuple):
    """An input that the calibration varies. Its entry's term says whether it is multiplied or shifted."""

    entry: Entry
    sd: float
    unknown: Unknown | None = None  # if the user named it

    @property
    def label(self) -> str:
        return ".".join(filter(None, (self.entry.species, self.entry.name)))


def with_entries(plan: Plan, entries: Iterable[Entry]) -> Plan:
    """The plan of a web that holds only these entries of a posterior."""
    model = plan.model
    return plan.of(replace(model, posterior=Posterior(list(entries), model.inventory, model.nodes, model.arrays)))


def named_factors(unknowns: list[Unknown]) -> Iterator[Factor]:
    for one in unknowns:
        if one.parameter.name in SHAPING or one.parameter.varies_by in ("receptor", "toxicity", "table"):
            raise refuse(f"--method bayes cannot fit {one.name}", "Give it a distribution in the uncertainty table")
        low, high = one.limits
        if one.is_positive:
            room = np.log(high / one.start) if np.isfinite(high) else np.inf
            yield Factor(Entry(FACTOR, name=one.name), float(np.clip(room / 1.5, 0.3, priors.WIDE)), one)
        else:
            yield Factor(Entry(SHIFT, name=one.name), min((high - low) / 4, max(abs(one.start), 1.0)), one)


def usual_factors(experiment: Experiment, used: dict[str, Array], named: set[str]) -> Iterator[Factor]:
    """For each kind of chemical apart: those that the web reads, and that have no distribution and are not `named`."""
    model = experiment.model
    for name, sd in (priors.OF_EACH_SPECIES | priors.OF_THE_SITE).items():
        if name not in used or name in named or (name == "water" and "water_total" in named):
            continue
        is_drawn = _is_drawn(experiment, name) | (name == "water" and _is_drawn(experiment, "water_total"))
        species = model.arrays[name].labels.species
        for kind in dict.fromkeys(model.inventory.chemistries):
            is_read = used[name] & (np.array(model.inventory.chemistries) == kind)
            for own in np.unique(species).tolist() if name in priors.OF_EACH_SPECIES else [None]:
                where = is_read if own is None else is_read & (species == own)[:, None]
                if where.any() and not (where & is_drawn).any():
                    yield Factor(Entry(FACTOR, kind, name, "" if own is None else model.inventory.species[own]), sd)


def _is_drawn(experiment: Experiment, name: str) -> Array:
    """(element, chemical)."""
    groups, array = experiment.variation.groups.get(name), experiment.model.arrays[name]
    return np.asarray(array.full_index() >= (groups[0].data.start if groups else len(array.data)))


class _Year(NamedTuple):
    experiment: Experiment
    variables: Array  # the position of each of its own among all the inputs
    members: dict[Measure, Array]  # the positions of those that it predicts

    def arrays(self, inputs: Array) -> dict[str, InputArray]:
        """The web's own inputs that are drawn, for (input, draw) normals."""
        normals, others = np.split(inputs[self.variables], self.experiment.variation.counts[:1])
        with on_draws():
            return self.experiment.variation.arrays(Variates(normals, ndtr(others)))


class Predictor:
    """`names` are those of the web's own variables. The `usual_year` is that of most of the rows."""

    def __init__(self, web: Web, solver: str | None, cells: Cells, named: list[Factor], used: dict[str, Array]) -> None:
        self.cells, experiments = cells, {}
        self.usual_year = max(dict.fromkeys(cells.years), key=[cells.years[cell] for cell in cells.of_row].count)
        for year in dict.fromkeys([self.usual_year, *cells.years]):
            with gather_warnings(pass_on=False):  # the calibrated web's own draws will give them
                experiments[year] = Experiment(load(web, year=year), solver, Drawing())
        self.plan = experiments[self.usual_year].plan
        taken = {one.unknown.parameter.name for one in named if one.unknown}
        self.factors = [*named, *usual_factors(experiments[self.usual_year], used, taken)]
        self.names = list(dict.fromkeys(one.name for own in experiments.values() for one in own.variation.variables))
        self.count, self.years = len(self.factors) + len(self.names), {}
        positions = {name: position for position, name in enumerate(self.names, len(self.factors))}
        for year, experiment in experiments.items():
            variables = np.array([positions[one.name] for one in experiment.variation.variables], dtype=np.intp)
            members = defaultdict[Measure, list[int]](list)
            for member, cell in enumerate(cells.members.cell.tolist()):
                if cells.years[cell] == year:
                    members[cells.measures[cell]].append(member)
            self.years[year] = _Year(experiment, variables, {own: np.array(rows) for own, rows in members.items()})

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]:
        """From (input, draw) normals, the (member, draw) concentrations, a batch at a time; NaN where impossible.

        The usual year's logarithms are added to any (2, node, chemical) `log_sums`, and counted in them.
        """
        for batch in batches(inputs.shape[1], self.years[self.usual_year].experiment.batch):
            values = np.empty((len(self.cells.members.cell), batch.stop - batch.start))
            for year, own in self.years.items():
                self._solve(own, inputs[:, batch], values, log_sums if year == self.usual_year else None)
            yield values

    def _solve(self, year: _Year, inputs: Array, values: Array, log_sums: Array | None) -> None:
        members, draws = self.cells.members, inputs.shape[1]
        arrays = year.arrays(inputs) | (picking(np.arange(draws)) if self.factors else {})
        entries = (one.entry._replace(draws=one.sd * own) for one, own in zip(self.factors, inputs, strict=False))
        with running(with_entries(year.experiment.plan, entries), arrays, draws) as run:
            wet, *measured = run.measures(WHOLE, *year.members)
            is_impossible = np.zeros(draws, dtype=bool)
            for ruled_out in run.impossible().values():
                is_impossible |= ruled_out.any(axis=0)
            for rows, own in zip(year.members.values(), measured, strict=True):
                values[rows] = np.where(is_impossible, np.nan, own[members.node[rows], members.chemical[rows]])
            if log_sums is not None:
                counts = (wet > 0) & ~is_impossible
                log_sums += [np.log(np.where(counts, wet, 1.0)).sum(axis=2), counts.sum(axis=2)]

    def learnt_exposure(self, inputs: Array) -> dict[Entry, int | None]:
        """An entry for each mean of the exposure that the (input, draw) normals move; and its year."""
        entries = {}
        for own in self.years.values():
            inventory, year = own.experiment.model.inventory, own.experiment.model.exposure.year_in_force
            for medium, drawn in own.arrays(inputs).items():
                if medium not in MEDIA:
                    continue
                with np.errstate(all="ignore"):
                    logs = np.log(np.median(drawn.values, axis=1) / own.experiment.model.arrays[medium].values[:, 0])
                index = np.broadcast_to(drawn.index, (len(inventory.zones), len(inventory.chemicals)))
                for zone, chemical in np.argwhere((np.isfinite(logs) & (np.abs(logs) > _SLIGHT))[index]).tolist():
                    datum = index[zone, chemical]
                    names = name_of(medium, drawn.data[datum]), "", inventory.zones[zone]
                    entry = Entry(EXPOSURE, "", *names, chemical=inventory.chemicals[chemical], centre=logs[datum])
                    entries[entry] = year
        return entries

    def plain_members(self) -> Array:
        """With every input at the web's own value."""
        members, values = self.cells.members, np.empty(len(self.cells.members.cell))
        for year in self.years.values():
            with running(year.experiment.plan) as run:
                for rows, own in zip(year.members.values(), run.measures(*year.members), strict=True):
                    values[rows] = own[members.node[rows], members.chemical[rows], 0]
        return values

    def ratios_to_exposure(self, plain: Array) -> Array:
        """The members as a plain ratio would have them: the same normalised concentration for the same exposure.

        That is the sediment's, or for a kind of chemical that lacks it anywhere, the water's.
        """
        members = self.cells.members
        ratios = np.full((2, len(plain)), np.nan)
        for year in self.years.values():
            rows = np.concatenate(list(year.members.values()))
            nodes, chemicals = members.node[rows], members.chemical[rows]
            with np.errstate(all="ignore"):
                ratios[:, rows] = plain[rows] * _exposure_over_tissue(year.experiment.plan)[:, nodes, chemicals]
        kinds = self.cells.kinds[members.cell]
        ratios[:, plain == 0] = 0.0  # of a member of a sum
        lacks_sediment = np.isin(kinds, list(set(self.cells.kinds[~(self.cells.summing @ ratios[0] > 0)])))
        return np.asarray(np.where(lacks_sediment, ratios[1], ratios[0]))


def _exposure_over_tissue(plan: Plan) -> Array:
    """(2, node, chemical): the home zone's sediment, and its water, over the normalised concentration."""
    ratios = np.zeros((2, plan.count, len(plan.model.inventory.chemicals)))
    with running(plan) as run:
        for block in run.blocks():
            normalised = run.measure(run.solve(), NORMALISED)
            for own, name in zip(ratios, ("zone_sediment_per_oc", "zone_water"), strict=True):
                own[:, block] = (annual(run.evaluators.node[name]) / normalised)[:, :, 0]
    return ratios


def contrasts(model: Model, wet: Array) -> Array:
    """(node, chemical): ln of a plain concentration, less its mean over the zones."""
    labels = model.nodes.labels
    _, alike = np.unique(
        np.column_stack([labels.species, np.nan_to_num(labels.age, nan=-1)]), axis=0, return_inverse=True
    )
    is_known, logs = wet > 0, np.log(np.where(wet > 0, wet, 1.0))
    sums, counts = np.zeros((2, alike.max() + 1, wet.shape[1]))
    np.add.at(sums, alike.ravel(), logs)
    np.add.at(counts, alike.ravel(), is_known)
    return np.where(is_known, logs - (sums / np.maximum(counts, 1))[alike.ravel()], 0.0)
