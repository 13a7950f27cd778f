"""A web and its distributions, made ready to be solved for any random numbers."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.api import Web, prepared
from foodweb.errors import InputError, Place, Problem, refuse, warn, warn_of_each
from foodweb.io.names import choose, key
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates import explain
from foodweb.rates.plan import Plan, grows_itself
from foodweb.rates.shares import Closure
from foodweb.results.inputs_used import masks_of_risk, masks_of_run
from foodweb.solvers.run import running
from foodweb.solvers.trophic_order import order_of
from foodweb.studies.arguments import relative_spread
from foodweb.studies.draws import sample_errors
from foodweb.studies.draws.fit_errors import fitted_values
from foodweb.studies.draws.groups import SD_COLUMN, Group
from foodweb.studies.draws.sampling import Design, Variates, batches, checked_design
from foodweb.studies.draws.variation import Variation
from foodweb.studies.draws.workers import Backend, Progress
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.distributions import Distribution, names_of_sets
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.model import Model
from foodweb.web.model.plausibility import too_wide_spreads
from foodweb.web.model.targets import Members, Target

_LOG10_ERROR_OF_KM = 0.60  # the scatter between the rates of Arnot et al. (2008) and their model of 2009
_BATCH_VALUES = 260_000  # in one array; more leave the cache, and fewer leave Python the larger share
_HELD_VALUES = 3_000_000  # in all chemicals' concentrations, or one drawn input, for the draws at hand together
_FEWEST_TOGETHER = 16  # draws; a smaller batch may be slower than one draw at a time
_SMALLEST_CHUNK, _LARGEST_CHUNK = 16, 4096  # draws; a batch is no larger either
_BELOW_ZERO = "; a temperature's _sd is cut at 0 °C, and a row of the uncertainty table at -2 °C"
_AGAINST_THE_FIELD = (
    "At six field sites, unfitted predictions typically missed by a factor of 2.5 to 6, and at one with PAHs by 17."
    " To include that error, calibrate with --method bayes."
)
COVERS_INPUTS = f"These draws cover the inputs alone, not the model's own error. {_AGAINST_THE_FIELD}"
COVERS_A_FIT = f"These draws cover the inputs and their fit alone, not the model's own error. {_AGAINST_THE_FIELD}"
COVERS_THE_MODEL = "These draws include the model's own error, as calibration found it at this site."
CUT_OFF = 1e-3  # if a larger share of a distribution is cut off, there is a warning
_SHAPE_COLUMNS = ["distribution", "relative", "centre", "sd", "min", "max"]
_INPUT_COLUMNS = ["parameter", "of", "value", "unit", *_SHAPE_COLUMNS, "cut_off", "variable", "origin"]


class Drawing(NamedTuple):
    """The options of every Monte Carlo study."""

    draws: int | None = 0
    seed: int | None = None
    distributions: str | None = None
    spread: str | float | None = None
    sampling: str = "random"
    workers: int = 1
    scheduler: str | None = None
    progress: Progress | None = None

    @property
    def backend(self) -> Backend:
        """Where the draws are to be worked out."""
        return Backend(self.workers, self.scheduler, self.progress)


def _declared_distributions(model: Model, chosen_set: str | None) -> list[Distribution]:
    """Return the web's own distributions, from the lowest priority to the highest.

    The errors of the library's rates come first, then the `_sd` columns, then the uncertainty table's rows for every
    set, and last its rows for the chosen set. Among the rows, the narrower come later.
    """
    known_sets = names_of_sets(model.distributions)
    set_name = choose(chosen_set, known_sets, "set of distributions") if chosen_set else model.default_set
    if not set_name and known_sets:
        set_name = known_sets[0]
        if len(known_sets) > 1:
            warn(f"the web has several sets of distributions, so the first, '{set_name}', is used")
    rows = [row for row in model.distributions if key(row.set) in ("", key(set_name))]
    rows.sort(key=lambda row: (bool(row.set), row.target.narrowness))
    return [*_library_rate_errors(model), *_sd_column_distributions(model), *rows]


def _sd_column_distributions(model: Model) -> Iterator[Distribution]:
    """Yield a distribution for each parameter that has an SD: a lognormal, or for a temperature a normal cut at 0."""
    for array in model.arrays.values():
        if array.parameter.can_vary and any(datum.sd > 0 for datum in array.data):
            target = Target(array.parameter, everyone=True)
            if array.parameter.unit == "degC":
                yield Distribution(target, "normal", place=SD_COLUMN, floor=0.0)
            else:
                yield Distribution(target, "lognormal", place=SD_COLUMN)


def _library_rate_errors(model: Model) -> list[Distribution]:
    """Return the distribution of the kM values that fish take from the library, or an empty list if they take none.

    The library's value is the median.
    """
    rates = model.arrays["reference_metabolism"]
    in_library = np.array([(datum.typed or datum).layer == Layer.LIBRARY for datum in rates.data])[rates.index[0]]
    lacks_own_rate = np.isnan(model.arrays["metabolism"].by_element_and_chemical()).any(axis=0)
    chemicals = np.flatnonzero(np.broadcast_to(in_library & lacks_own_rate, len(model.inventory.chemicals)))
    if not len(chemicals):
        return []
    target = Target(rates.parameter, chemicals=Members(chemicals.tolist()))
    sd = float(np.sqrt(np.expm1((_LOG10_ERROR_OF_KM * np.log(10)) ** 2)))
    return [Distribution(target, "lognormal", relative=True, sd=sd, place=Place("chemical library"), keeps_median=True)]


def declares_uncertainty(model: Model, chosen: str | None) -> bool:
    """Return whether the web has any uncertainty of its own to draw from, given the `chosen` set of distributions."""
    return bool(_declared_distributions(model, chosen) or fitted_values(model) or model.posterior)


def _blanket_distributions(model: Model, spread: str | float) -> list[Distribution]:
    """Return a lognormal of the same relative spread for every input that is not exact.

    An input whose range would cut the lognormal off, and so shift it, is drawn with its value as the median.
    """
    sd = relative_spread(spread, "spread")
    distributions = []
    for array in model.arrays.values():
        parameter = array.parameter
        if parameter.can_vary and not parameter.exact:
            target = Target(parameter, everyone=True)
            is_bounded = parameter.limits[0] != 0 or parameter.limits[1] == 1
            distributions.append(
                Distribution(target, "lognormal", relative=True, sd=sd, place=Place("spread"), keeps_median=is_bounded)
            )
    return distributions


def _distributions(model: Model, drawing: Drawing) -> list[Distribution]:
    """Return the distributions to draw from: the web's own, or with a warning those of a blanket spread."""
    if drawing.spread is None:
        chosen = _declared_distributions(model, drawing.distributions)
        if objections := list(too_wide_spreads(model.arrays.values(), chosen)):
            raise InputError(*objections)
        return chosen
    if drawing.distributions:
        raise refuse("a blanket spread replaces the web's distributions", "Give one or the other")
    if fitted_values(model) or model.posterior:
        message = "the blanket spread replaces the errors of this web's calibration, as it does its distributions"
        warn(message, decisive=bool(model.posterior))
    if any(datum.samples and datum.sd > 0 for name in MEDIA for datum in model.arrays[name].data):
        warn("the blanket spread replaces the errors that the samples of the exposure show", decisive=True)
    if _library_rate_errors(model):
        warn("the blanket spread replaces the far wider error of the library's biotransformation", decisive=True)
    return _blanket_distributions(model, drawing.spread)


class Experiment:
    """A web with the distributions of the inputs that it uses.

    Attributes:
        drawing: The study's options.
        variation: What varies, and how random numbers become input arrays.
        model: The web's model, with a datum of its own for everything that is drawn.
        plan: That model's plan.
        batch: How many draws are solved together.
    """

    def __init__(self, web: Web, solver: str | None, drawing: Drawing) -> None:
        """Work out what varies, and refuse or warn of distributions that cannot be drawn as they were given."""
        self.drawing = drawing._replace(progress=None)  # this goes to workers, and a callback may not pickle
        with_fits = drawing.spread is None
        distributions = _distributions(prepared(web).model, drawing)
        fit_errors = [fit.distribution for fit in fitted_values(prepared(web).model)]
        varying = (distribution.target.parameter.name for distribution in (*distributions, *fit_errors))
        plain = prepared(web).plan(solver, varying=varying)
        # Everything is drawn at first, to find the inputs that are used. From then on, only those are.
        self._set_variation(plain, Variation(plain.model, distributions, None, with_fits))
        used_inputs = self._inputs_used_in_trial_draws() | masks_of_risk(plain.model)
        self._set_variation(plain, Variation(plain.model, distributions, used_inputs, with_fits))
        self._record_formula_cut_offs()
        self._warn_of_unused_distributions()
        self._check_cut_offs()
        self.batch = self._batch_size()

    @property
    def is_of_posterior(self) -> bool:
        """Whether the draws hold the model's own error, as a Bayesian calibration has found it."""
        return bool(self.model.posterior) and self.drawing.spread is None

    @property
    def covers(self) -> str:
        """A sentence that says which errors the draws include."""
        if self.is_of_posterior:
            return COVERS_THE_MODEL
        return COVERS_A_FIT if self.variation.fitted else COVERS_INPUTS

    @cached_property
    def gaps(self) -> list[Problem]:
        """The errors of sampling the exposure that the draws leave out.

        There are none with a blanket spread, or with a posterior, whose effects of zones take those errors in.
        """
        draws_sample_errors = self.drawing.spread is None and not self.is_of_posterior
        return list(sample_errors.undrawn_errors(self.model)) if draws_sample_errors else []

    def _set_variation(self, plain: Plan, variation: Variation) -> None:
        """Adopt a variation, with its model and the `plain` plan carried over to that model."""
        self.variation = variation
        self.model = variation.model
        self.plan = plain.for_model(self.model)

    def _inputs_used_in_trial_draws(self) -> dict[str, Array]:
        """Run a few draws, and return where they read each input. Refuse the web if they need one that it lacks.

        The deterministic run would not do, since a draw can take a branch that it does not.
        """
        draws = 2 if self.plan.seasonal else 16
        variates = Design(draws, seed=0, sampling="lhs", chunks=1).variates(0, *self.variation.counts)
        with running(self.plan, self.variation.arrays(variates), draws) as run:
            if lacking := [problem for _ in run.blocks() for problem in explain.lacking(run.evaluators)]:
                raise InputError(*lacking)
            return masks_of_run(run)

    def _record_formula_cut_offs(self) -> None:
        """Work out the rates once, so that each group drawn about a formula records the share that is cut off."""
        if recording := self.variation.arrays_that_record_cut_offs():
            with running(self.plan, recording) as run:
                for _ in run.blocks():
                    run.terms.balance()

    def _batch_size(self) -> int:
        """Return how many draws to solve together, so that their arrays fit the cache and the memory."""
        concentrations = self.plan.node_count * len(self.model.inventory.chemicals)
        drawn_inputs = (self.model.arrays[name].full_index().size for name in self.variation.groups)
        held_per_draw = max([concentrations, *drawn_inputs])
        affordable = min(_BATCH_VALUES // self.plan.size(), _HELD_VALUES // held_per_draw)
        size = int(np.clip(affordable, 1, _LARGEST_CHUNK))
        return 1 if size < _FEWEST_TOGETHER and _is_quicker_alone(self.plan) else size

    def _warn_of_unused_distributions(self) -> None:
        """Warn of rows that vary nothing or clash with an override, and of errors of sampling that are not drawn."""
        for distribution in self.variation.idle:
            if distribution.place.row:
                parameter = distribution.target.parameter.name
                message = f"this varies nothing: no {parameter} that it is for is given and used"
                warn(Problem(message, place=distribution.place))
        warn_of_each(self.variation.clashes)
        for gap in self.gaps:
            warn(gap, decisive=True)

    def _check_cut_offs(self) -> None:
        """Refuse a distribution that lies wholly outside its parameter's range, and warn of those partly outside."""
        inputs = self.inputs()
        wholly_outside = inputs[inputs["cut_off"] > 1 - 1e-6]
        if len(wholly_outside) and self.drawing.spread is None:
            parameter = wholly_outside["parameter"].iloc[0]
            message = f"a distribution of {parameter} lies wholly outside the parameter's range"
            mend = "Check its numbers and units"
            if parameter == "temperature":
                mend += _BELOW_ZERO
            raise refuse(message, mend, Place(wholly_outside["origin"].iloc[0]))
        largest_cuts = inputs[inputs["cut_off"] > CUT_OFF].groupby("parameter", sort=False)["cut_off"].max()
        if len(largest_cuts):
            details = ", ".join(f"{name} (up to {share:.1%})" for name, share in largest_cuts.items())
            if self.drawing.spread is not None:
                details += "; they are cut at both ends, to stay centred"
            elif "temperature" in largest_cuts:
                details += _BELOW_ZERO
            warn(f"distributions are cut off where they leave their parameter's range: {details}")

    def inputs(self) -> pd.DataFrame:
        """Make the table of every value that is drawn. Rows with the same `variable` share their random numbers."""
        rows: list[tuple[object, ...]] = []
        for name, groups in self.variation.groups.items():
            for group in groups:
                rows += _input_rows(name, self.model.arrays[name], group)
        for fit in self.variation.fitted:
            error = fit.distribution
            name = error.target.parameter.name
            shape = error.family, error.relative, error.centre, error.sd, np.nan, np.nan
            cut_off = fit.cut_off(self.model.arrays[name])
            label = f"fit of {fit.error.name}"
            rows.append((name, label, np.nan, "", *shape, cut_off, fit.variables[0] + 1, str(error.place)))
        if self.is_of_posterior:
            label, pick, *_ = self.variation.variables[-1]  # the variable that picks one of the posterior's draws
            shape = pick.family, False, np.nan, np.nan, np.nan, np.nan
            rows.append((pick.factor, label, np.nan, "", *shape, 0.0, len(self.variation.variables), str(pick.place)))
        return pd.DataFrame(rows, columns=_INPUT_COLUMNS)

    def drawn_inputs(self, variates: Variates) -> Array:
        """Return the (input, draw) values that some random numbers give, in the order of the table of `inputs`.

        Shares are given after rescaling. For a formula, a fit's error or the posterior, the quantile drawn is given.
        """
        arrays = self.variation.arrays(variates)
        quantiles = self.variation.conditioned(variates).quantiles()
        parts = [quantiles[:0]]  # no rows, so that the result has its shape even if nothing varies
        for name, groups in self.variation.groups.items():
            for group in groups:
                if arrays[name].group is not None:
                    parts.append(self._rescaled_shares(arrays[name], group.elements))
                elif group.shaped:
                    parts.append(arrays[name].values[group.data])
                else:
                    parts.append(quantiles[group.variables])
        parts += [fit.quantiles(variates)[None] for fit in self.variation.fitted]
        if self.is_of_posterior:
            parts.append(quantiles[-1:])
        return np.concatenate(parts)

    def _rescaled_shares(self, array: InputArray, elements: Array) -> Array:
        """Return the (element, draw) shares of a drawn diet or movement array, once they are rescaled to sum to 1."""
        diet = self.model.receptors.diet if array.parameter.name == "receptor_diet" else self.model.diet
        split = diet.split if array.axis == "diet" else np.ones(len(array.labels.zone))
        closure = Closure(array, split)
        shares = closure(array.values)[closure.position[elements], 0, 0]
        return np.asarray(shares / split[elements, None])

    def design(self) -> Design:
        """Return the design of the study's draws.

        The size of a chunk goes by the count of nodes, which no override changes, so that a seed gives a changed web
        the same random numbers.
        """
        drawing = self.drawing
        days = YEAR if self.plan.seasonal else 1
        largest_chunk = int(np.clip(_BATCH_VALUES // (self.plan.node_count * days), _SMALLEST_CHUNK, _LARGEST_CHUNK))
        return checked_design(drawing.draws or 0, drawing.seed, drawing.sampling, largest_chunk)

    def pieces(self, design: Design, outputs: int) -> list[slice]:
        """Split a chunk's draws into slices that are small enough to hold, with so many outputs for each draw."""
        return list(batches(design.size, max(_HELD_VALUES // outputs, 1)))


def _is_quicker_alone(plan: Plan) -> bool:
    """Return whether a plan's draws are solved faster one at a time than a few together.

    numpy's inner loops run over the draws, so a lone draw's days make longer loops than a few draws do. That pays if
    one draw is large, and nothing steps through its days in Python.
    """
    if not plan.seasonal or plan.size() * len(plan.model.inventory.chemicals) < 2 * _BATCH_VALUES:
        return False
    return not (grows_itself(plan.model).any() or any(step.loops for step in order_of(plan, by_age=True)))


def _input_rows(parameter: str, array: InputArray, group: Group) -> Iterator[tuple[object, ...]]:
    """Yield a row of `_INPUT_COLUMNS` for each datum of a group."""
    moves = group.moves[:, :, 0].T.tolist()
    by_datum = zip(array.data[group.data], group.labels, group.variables, group.cut_off, moves, strict=True)
    for datum, label, variable, cut_off, (times, plus) in by_datum:
        unit = array.parameter._unit_of(datum.basis) or array.parameter.unit
        shape = _shape_cells(group.distribution, datum, times, plus)
        origin = group.distribution.place
        if origin == SD_COLUMN:
            origin = (datum.typed or datum).place
        yield parameter, label, datum.value, unit, *shape, cut_off, variable + 1, str(origin)


def _shape_cells(distribution: Distribution, datum: Datum, times: float, plus: float) -> tuple[object, ...]:
    """Return the `_SHAPE_COLUMNS` of a datum's distribution, after overrides have moved it by `times` and `plus`."""
    if distribution.relative:
        times, plus = 1, 0
    centre, low, high = (number * times + plus for number in (distribution.centre, distribution.low, distribution.high))
    family = distribution.family
    sd = distribution.sd * times
    if distribution.place == SD_COLUMN:
        sd = datum.sd
        if distribution.floor == 0:
            low = distribution.floor
        samples = (datum.typed or datum).samples
        if samples and not samples.is_spread:
            family = "mean of samples"
    return family, distribution.relative, centre, sd, low, high
