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
from foodweb.studies.ages import integer_ages
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.cells import Cells, kind_mask
from foodweb.studies.calibration.unknowns import Unknown
from foodweb.studies.draws.experiment import Drawing, Experiment
from foodweb.studies.draws.sampling import Variates, batches
from foodweb.web.format.posterior_table import Entry
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.home_ranges import SHAPING
from foodweb.web.model.learnt_exposure import EXPOSURE, name_of_mean
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import FACTOR, SHIFT, Posterior, picks_array

_SLIGHT = 0.02  # in logarithms: a mean of the exposure that moves less is left as it was


class Factor(NamedTuple):
    """An input that the calibration varies. Its entry's term says whether it is multiplied or shifted."""

    entry: Entry
    sd: float
    unknown: Unknown | None = None  # if the user named it

    @property
    def label(self) -> str:
        """Its name in the table of the fit, such as `walleye.ration`."""
        return ".".join(filter(None, (self.entry.species, self.entry.name)))


def with_entries(plan: Plan, entries: Iterable[Entry]) -> Plan:
    """Return the plan of the same web, with a posterior that holds only these entries."""
    model = plan.model
    return plan.for_model(
        replace(model, posterior=Posterior(list(entries), model.inventory, model.nodes, model.arrays))
    )


def named_factors(unknowns: list[Unknown]) -> Iterator[Factor]:
    """Yield a factor or a shift for each unknown that the user named, with a prior that is wide within its range."""
    for unknown in unknowns:
        if unknown.parameter.name in SHAPING or unknown.parameter.varies_by in ("receptor", "toxicity", "table"):
            mend = "Give it a distribution in the uncertainty table"
            raise refuse(f"--method bayes cannot fit {unknown.name}", mend)
        low, high = unknown.limits
        if unknown.is_positive:
            log_room_above = np.log(high / unknown.start) if np.isfinite(high) else np.inf
            sd = float(np.clip(log_room_above / 1.5, 0.3, priors.WIDE))
            yield Factor(Entry(FACTOR, name=unknown.name), sd, unknown)
        else:
            sd = min((high - low) / 4, max(abs(unknown.start), 1.0))
            yield Factor(Entry(SHIFT, name=unknown.name), sd, unknown)


def usual_factors(experiment: Experiment, used: dict[str, Array], named: set[str]) -> Iterator[Factor]:
    """Yield a factor on each poorly known input of `priors`, for each kind of chemical and some for each species.

    An input is left out if it is not `used`, if it has a distribution, or if the user `named` it.
    """
    model = experiment.model
    for name, sd in (priors.OF_EACH_SPECIES | priors.OF_THE_SITE).items():
        if name not in used or name in named or (name == "water" and "water_total" in named):
            continue
        is_drawn = _is_drawn(experiment, name)
        if name == "water":
            is_drawn = is_drawn | _is_drawn(experiment, "water_total")
        for kind in dict.fromkeys(model.inventory.chemistries):
            for species, scope in _scopes(model, name, used[name] & kind_mask(model, kind)):
                if scope.any() and not (scope & is_drawn).any():
                    yield Factor(Entry(FACTOR, kind, name, species), sd)


def _scopes(model: Model, parameter: str, is_read: Array) -> Iterator[tuple[str, Array]]:
    """Split an (element, chemical) mask into the parts that take a factor each, and yield each with its species' name.

    A parameter of the whole site has one part, whose name is "".
    """
    if parameter not in priors.OF_EACH_SPECIES:
        yield "", is_read
        return
    species_of_element = model.arrays[parameter].labels.species
    for species in np.unique(species_of_element).tolist():
        yield model.inventory.species[species], is_read & (species_of_element == species)[:, None]


def _is_drawn(experiment: Experiment, parameter: str) -> Array:
    """Return an (element, chemical) mask of the values of a parameter that have a distribution."""
    groups = experiment.variation.groups.get(parameter)
    array = experiment.model.arrays[parameter]
    first_drawn = groups[0].data.start if groups else len(array.data)  # the drawn data come last
    return np.asarray(array.full_index() >= first_drawn)


class _Year(NamedTuple):
    """The web with the exposure of one observed year."""

    experiment: Experiment
    variables: Array  # the position of each of the experiment's variables among all the inputs
    members: dict[Measure, Array]  # by measure: the positions of the members that this year predicts

    def arrays(self, inputs: Array) -> dict[str, InputArray]:
        """Return the arrays of the web's own uncertain inputs, for the (input, draw) normals of all inputs."""
        normal_count, _ = self.experiment.variation.counts
        normals, for_uniforms = np.split(inputs[self.variables], [normal_count])
        with on_draws():
            return self.experiment.variation.arrays(Variates(normals, ndtr(for_uniforms)))


class Predictor:
    """The web as a function from its uncertain inputs to the concentrations of the cells' members.

    Attributes:
        usual_year: The year of most of the rows.
        plan: The web's plan in that year.
        factors: The first inputs: those that the calibration itself varies.
        names: The names of the other inputs, which are the variables of the web's own distributions.
        count: The number of inputs.
        years: The web in each observed year.
    """

    def __init__(self, web: Web, solver: str | None, cells: Cells, named: list[Factor], used: dict[str, Array]) -> None:
        """Prepare the web for each observed year, and list its inputs: those `named`, the usual ones, and its own."""
        self.cells = cells
        year_of_row = [cells.years[cell] for cell in cells.of_row]
        self.usual_year = max(dict.fromkeys(cells.years), key=year_of_row.count)
        experiments = {}
        for year in dict.fromkeys([self.usual_year, *cells.years]):
            with gather_warnings(pass_on=False):  # the calibrated web's own draws will give them
                experiments[year] = Experiment(load(web, year=year), solver, Drawing())
        self.plan = experiments[self.usual_year].plan
        named_parameters = {factor.unknown.parameter.name for factor in named if factor.unknown}
        self.factors = [*named, *usual_factors(experiments[self.usual_year], used, named_parameters)]
        variables = (variable for experiment in experiments.values() for variable in experiment.variation.variables)
        self.names = list(dict.fromkeys(variable.name for variable in variables))
        self.count = len(self.factors) + len(self.names)
        self.years = {year: self._prepare_year(year, experiment) for year, experiment in experiments.items()}

    def _prepare_year(self, year: int | None, experiment: Experiment) -> _Year:
        """Find which of the inputs a year's experiment reads, and which members it predicts in each measure."""
        position_by_name = {name: position for position, name in enumerate(self.names, len(self.factors))}
        positions = [position_by_name[variable.name] for variable in experiment.variation.variables]
        by_measure = defaultdict[Measure, list[int]](list)
        for member, cell in enumerate(self.cells.members.cell.tolist()):
            if self.cells.years[cell] == year:
                by_measure[self.cells.measures[cell]].append(member)
        members = {measure: np.array(of_measure) for measure, of_measure in by_measure.items()}
        return _Year(experiment, np.array(positions, dtype=np.intp), members)

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]:
        """Yield the (member, draw) concentrations for (input, draw) normals, a batch at a time; NaN where impossible.

        `log_sums` is (2, node, chemical). The usual year's logarithms are added to its first part, and their counts to
        its second.
        """
        for batch in batches(inputs.shape[1], self.years[self.usual_year].experiment.batch):
            values = np.empty((len(self.cells.members.cell), batch.stop - batch.start))
            for year, web_in_year in self.years.items():
                self._solve_into(values, web_in_year, inputs[:, batch], log_sums if year == self.usual_year else None)
            yield values

    def _solve_into(self, values: Array, year: _Year, inputs: Array, log_sums: Array | None) -> None:
        """Solve one year for (input, draw) normals, and write its members into the (member, draw) `values`."""
        members = self.cells.members
        draws = inputs.shape[1]
        arrays = year.arrays(inputs)
        if self.factors:  # they reach the run as a posterior, whose draws are taken in order
            arrays |= picks_array(np.arange(draws))
        entries = (
            factor.entry._replace(draws=factor.sd * normals)
            for factor, normals in zip(self.factors, inputs, strict=False)
        )
        with running(with_entries(year.experiment.plan, entries), arrays, draws) as run:
            wet, *by_measure = run.measures(WHOLE, *year.members)
            is_impossible = np.zeros(draws, dtype=bool)
            for ruled_out in run.impossible().values():
                is_impossible |= ruled_out.any(axis=0)
            for rows, measured in zip(year.members.values(), by_measure, strict=True):
                values[rows] = np.where(is_impossible, np.nan, measured[members.node[rows], members.chemical[rows]])
            if log_sums is not None:
                has_log = (wet > 0) & ~is_impossible
                log_sums += [np.log(np.where(has_log, wet, 1.0)).sum(axis=2), has_log.sum(axis=2)]

    def learnt_exposure(self, inputs: Array) -> dict[Entry, int | None]:
        """Return an entry for each mean of the exposure that the (input, draw) normals move, mapped to its year."""
        entries = {}
        for year in self.years.values():
            model = year.experiment.model
            for parameter, drawn in year.arrays(inputs).items():
                if parameter in MEDIA:
                    for entry in _moved_means(model, parameter, drawn):
                        entries[entry] = model.exposure.year_in_force
        return entries

    def plain_members(self) -> Array:
        """Return each member's concentration with every input at the web's own value."""
        members = self.cells.members
        values = np.empty(len(members.cell))
        for year in self.years.values():
            with running(year.experiment.plan) as run:
                for rows, measured in zip(year.members.values(), run.measures(*year.members), strict=True):
                    values[rows] = measured[members.node[rows], members.chemical[rows], 0]
        return values

    def ratios_to_exposure(self, plain: Array) -> Array:
        """Return the members as they would be if each normalised concentration were equal to its exposure.

        The exposure is the sediment's, or the water's for a kind of chemical that lacks sediment in any cell. `plain`
        has the web's own members, which carry each one's measure.
        """
        members = self.cells.members
        ratios = np.full((2, len(plain)), np.nan)
        for year in self.years.values():
            rows = np.concatenate(list(year.members.values()))
            nodes, chemicals = members.node[rows], members.chemical[rows]
            with np.errstate(all="ignore"):
                ratios[:, rows] = plain[rows] * _exposure_over_tissue(year.experiment.plan)[:, nodes, chemicals]
        ratios[:, plain == 0] = 0.0  # of a member of a sum
        by_sediment, by_water = ratios
        kinds_without_sediment = set(self.cells.kinds[~(self.cells.summing @ by_sediment > 0)])
        takes_water = np.isin(self.cells.kinds[members.cell], list(kinds_without_sediment))
        return np.asarray(np.where(takes_water, by_water, by_sediment))


def _moved_means(model: Model, medium: str, drawn: InputArray) -> Iterator[Entry]:
    """Yield an entry for each zone and chemical in which the median of a medium's draws is not the web's value."""
    inventory = model.inventory
    with np.errstate(all="ignore"):
        log_factors = np.log(np.median(drawn.values, axis=1) / model.arrays[medium].values[:, 0])
    has_moved = np.isfinite(log_factors) & (np.abs(log_factors) > _SLIGHT)
    index = np.broadcast_to(drawn.index, (len(inventory.zones), len(inventory.chemicals)))
    for zone, chemical in np.argwhere(has_moved[index]).tolist():
        datum = index[zone, chemical]
        yield Entry(
            EXPOSURE,
            name=name_of_mean(medium, drawn.data[datum]),
            zone=inventory.zones[zone],
            chemical=inventory.chemicals[chemical],
            centre=log_factors[datum],
        )


def _exposure_over_tissue(plan: Plan) -> Array:
    """Return the home zone's sediment, and its water, over the normalised concentration, as (2, node, chemical)."""
    ratios = np.zeros((2, plan.node_count, len(plan.model.inventory.chemicals)))
    with running(plan) as run:
        for block in run.blocks():
            normalised = run.measure(run.solve(), NORMALISED)
            for of_medium, quantity in zip(ratios, ("zone_sediment_per_oc", "zone_water"), strict=True):
                of_medium[:, block] = (annual(run.evaluators.node[quantity]) / normalised)[:, :, 0]
    return ratios


def contrasts(model: Model, concentrations: Array) -> Array:
    """Return each (node, chemical) logarithm less its mean over the zones, for the same species and age.

    A concentration of 0 is not counted, and has a contrast of 0.
    """
    labels = model.nodes.labels
    _, age_class = np.unique(np.column_stack([labels.species, integer_ages(labels.age)]), axis=0, return_inverse=True)
    age_class = age_class.ravel()
    is_positive = concentrations > 0
    logs = np.log(np.where(is_positive, concentrations, 1.0))
    sums, counts = np.zeros((2, age_class.max() + 1, concentrations.shape[1]))
    np.add.at(sums, age_class, logs)
    np.add.at(counts, age_class, is_positive)
    return np.where(is_positive, logs - (sums / np.maximum(counts, 1))[age_class], 0.0)
