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
from foodweb.results.inputs_used import of_risk, used
from foodweb.solvers.run import running
from foodweb.solvers.trophic_order import order_of
from foodweb.studies.arguments import relative_spread
from foodweb.studies.draws import sample_errors
from foodweb.studies.draws.fit_errors import fitted_values
from foodweb.studies.draws.sampling import Design, Variates, design
from foodweb.studies.draws.variation import SD_COLUMN, Variation
from foodweb.studies.draws.workers import Backend, Progress
from foodweb.web.format.datum import Layer
from foodweb.web.model.distributions import Distribution, sets
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.model import Model
from foodweb.web.model.plausibility import too_wide_spreads
from foodweb.web.model.targets import Members, Target

_LOG10_ERROR_OF_KM = 0.60  # the scatter between the rates of Arnot et al. (2008) and their model of 2009
_BATCH_VALUES = 260_000  # in one array; more leave the cache, and fewer leave Python the larger share
_HELD_VALUES = 3_000_000  # in all chemicals' concentrations, or one drawn input, for the draws at hand together
_FEWEST_TOGETHER = 16
_BELOW_ZERO = "; a temperature's _sd is cut at 0 °C, and a row of the uncertainty table at -2 °C"
_AGAINST_THE_FIELD = (
    "At six field sites, unfitted predictions typically missed by a factor of 2.5 to 6, and at one with PAHs by 17."
    " To include that error, calibrate with --method bayes."
)
COVERS_INPUTS = f"These draws cover the inputs alone, not the model's own error. {_AGAINST_THE_FIELD}"
COVERS_A_FIT = f"These draws cover the inputs and their fit alone, not the model's own error. {_AGAINST_THE_FIELD}"
COVERS_THE_MODEL = "These draws include the model's own error, as calibration found it at this site."
CUT_OFF = 1e-3  # a share of a distribution that must not be lost in silence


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
        return Backend(self.workers, self.scheduler, self.progress)


def declared(model: Model, chosen: str | None) -> list[Distribution]:
    """The `_sd` columns, then the table's rows for every set, then those of the chosen set."""
    known = sets(model.distributions)
    name = choose(chosen, known, "set of distributions") if chosen else model.default_set
    if not name and known:
        name = known[0]
        if len(known) > 1:
            warn(f"the web has several sets of distributions, so the first, '{name}', is used")
    found = _of_library_rates(model)
    for array in model.arrays.values():
        if array.parameter.can_vary and any(datum.sd > 0 for datum in array.data):
            one = Distribution(Target(array.parameter, everyone=True), "lognormal", place=SD_COLUMN)
            found.append(one._replace(family="normal", floor=0.0) if array.parameter.unit == "degC" else one)
    rows = [one for one in model.distributions if key(one.set) in ("", key(name))]
    return found + sorted(rows, key=lambda one: (bool(one.set), one.target.narrowness))


def _of_library_rates(model: Model) -> list[Distribution]:
    """The error of each kM that fish take from the library. The library's value is the median."""
    rates = model.arrays["reference_metabolism"]
    is_listed = np.array([(datum.typed or datum).layer == Layer.LIBRARY for datum in rates.data])[rates.index[0]]
    is_taken = np.isnan(model.arrays["metabolism"].plain()).any(axis=0)
    if not len(drawn := np.flatnonzero(np.broadcast_to(is_listed & is_taken, len(model.inventory.chemicals)))):
        return []
    target = Target(rates.parameter, chemicals=Members(drawn.tolist()))
    sd = float(np.sqrt(np.expm1((_LOG10_ERROR_OF_KM * np.log(10)) ** 2)))
    return [Distribution(target, "lognormal", True, sd=sd, place=Place("chemical library"), keeps_median=True)]


def declares_any(model: Model, chosen: str | None) -> bool:
    return bool(declared(model, chosen) or fitted_values(model) or model.posterior)


def blanket(model: Model, spread: str | float) -> list[Distribution]:
    """A lognormal for every input. One that its range would cut off, and so shift, is drawn about its median."""
    sd, distributions = relative_spread(spread, "spread"), []
    for parameter in (array.parameter for array in model.arrays.values()):
        if parameter.can_vary and not parameter.exact:
            target, is_bounded = Target(parameter, everyone=True), parameter.limits[0] != 0 or parameter.limits[1] == 1
            distributions.append(
                Distribution(target, "lognormal", True, sd=sd, place=Place("spread"), keeps_median=is_bounded)
            )
    return distributions


def _distributions(model: Model, drawing: Drawing) -> list[Distribution]:
    """The web's own, or else the blanket's."""
    if drawing.spread is None:
        chosen = declared(model, drawing.distributions)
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
    if _of_library_rates(model):
        warn("the blanket spread replaces the far wider error of the library's biotransformation", decisive=True)
    return blanket(model, drawing.spread)


class Experiment:
    def __init__(self, web: Web, solver: str | None, drawing: Drawing) -> None:
        self.drawing = drawing._replace(progress=None)  # this goes to workers, and a callback may not pickle
        with_fits = drawing.spread is None
        chosen = _distributions(prepared(web).model, drawing)
        drawn = (*chosen, *(fit.distribution for fit in fitted_values(prepared(web).model)))
        plain = prepared(web).plan(solver, varying=(one.target.parameter.name for one in drawn))
        # A draw can take a branch that the plain run does not, so a few draws show which inputs matter.
        self._prepare(plain, Variation(plain.model, chosen, None, with_fits))
        trial = design(2 if plain.seasonal else 16, 0, "lhs", 16).variates(0, *self.variation.counts)
        with running(self.plan, self.variation.arrays(trial), trial.uniform.shape[1]) as run:
            if lacking := [problem for _ in run.blocks() for problem in explain.lacking(run.evaluators)]:
                raise InputError(*lacking)
            self._prepare(plain, Variation(plain.model, chosen, used(run) | of_risk(plain.model), with_fits))
        if watching := self.variation.watching():
            with running(self.plan, watching) as run:
                for _ in run.blocks():
                    run.terms.balance()
        self._warn()
        results = self.plan.count * len(self.model.inventory.chemicals)
        held = max([results, *(self.model.arrays[name].full_index().size for name in self.variation.groups)])
        self.batch = int(np.clip(min(_BATCH_VALUES // self.plan.size(), _HELD_VALUES // held), 1, 4096))
        self.batch = 1 if self.batch < _FEWEST_TOGETHER and _is_quicker_alone(self.plan) else self.batch

    @property
    def is_of_posterior(self) -> bool:
        """Whether the draws hold the model's own error, as a Bayesian calibration has found it."""
        return bool(self.model.posterior) and self.drawing.spread is None

    @property
    def covers(self) -> str:
        """A sentence on what the draws' confidence is of."""
        if self.is_of_posterior:
            return COVERS_THE_MODEL
        return COVERS_A_FIT if self.variation.fitted else COVERS_INPUTS

    @cached_property
    def gaps(self) -> list[Problem]:
        """The errors of sampling that the draws leave out. A posterior's effects of zones take those in."""
        is_of_samples = self.drawing.spread is None and not self.is_of_posterior
        return list(sample_errors.doubts(self.model)) if is_of_samples else []

    def _prepare(self, plain: Plan, variation: Variation) -> None:
        self.variation, self.model = variation, variation.model
        self.plan = plain.of(self.model)

    def _warn(self) -> None:
        for one in self.variation.idle.values():
            if one.place.row:
                message = f"this varies nothing: no {one.target.parameter.name} that it is for is given and used"
                warn(Problem(message, place=one.place))
        warn_of_each(self.variation.clashes)
        for gap in self.gaps:
            warn(gap, decisive=True)
        table = self.inputs()
        if len(beyond := table[table["cut_off"] > 1 - 1e-6]) and self.drawing.spread is None:
            message = f"a distribution of {beyond['parameter'].iloc[0]} lies wholly outside the parameter's range"
            mend = "Check its numbers and units" + _BELOW_ZERO * (beyond["parameter"].iloc[0] == "temperature")
            raise refuse(message, mend, Place(beyond["origin"].iloc[0]))
        if len(cut := table[table["cut_off"] > CUT_OFF].groupby("parameter", sort=False)["cut_off"].max()):
            parts = ", ".join(f"{name} (up to {share:.1%})" for name, share in cut.items())
            how = _BELOW_ZERO if "temperature" in cut else ""
            if self.drawing.spread is not None:
                how = "; they are cut at both ends, to stay centred"
            warn(f"distributions are cut off where they leave their parameter's range: {parts}{how}")

    def inputs(self) -> pd.DataFrame:
        """Each value that is drawn. Rows with the same `variable` share their random numbers."""
        rows: list[tuple[object, ...]] = []
        for name, groups in self.variation.groups.items():
            array = self.model.arrays[name]
            for group in groups:
                one, moves = group.distribution, group.moves[:, :, 0].T.tolist()
                listed = zip(array.data[group.data], group.labels, group.variables, group.lost, moves, strict=True)
                for datum, label, variable, cut, move in listed:
                    unit = array.parameter._unit_of(datum.basis) or array.parameter.unit
                    times, plus = (1, 0) if one.relative else move
                    centre, low, high = (number * times + plus for number in (one.centre, one.low, one.high))
                    sd, origin = one.sd * times, one.place
                    if one.place == SD_COLUMN:
                        sd, origin, low = datum.sd, (datum.typed or datum).place, one.floor if one.floor == 0 else low
                    samples = (datum.typed or datum).samples if one.place == SD_COLUMN else None
                    family = "mean of samples" if samples and not samples.is_spread else one.family
                    shape = family, one.relative, centre, sd, low, high
                    rows.append((name, label, datum.value, unit, *shape, cut, variable + 1, str(origin)))
        for fit in self.variation.fitted:
            one = fit.distribution
            shape = one.family, one.relative, one.centre, one.sd, np.nan, np.nan
            name, label = one.target.parameter.name, f"fit of {fit.error.name}"
            cut = fit.lost(self.model.arrays[name])
            rows.append((name, label, np.nan, "", *shape, cut, fit.variables[0] + 1, str(one.place)))
        if self.is_of_posterior:
            label, one, *_ = self.variation.variables[-1]
            shape = one.family, False, np.nan, np.nan, np.nan, np.nan
            rows.append((one.factor, label, np.nan, "", *shape, 0.0, len(self.variation.variables), str(one.place)))
        shape_columns = ["distribution", "relative", "centre", "sd", "min", "max", "cut_off"]
        return pd.DataFrame(rows, columns=["parameter", "of", "value", "unit", *shape_columns, "variable", "origin"])

    def drawn_inputs(self, variates: Variates) -> Array:
        """(input, draw), in the order of `inputs`: shares once rescaled, and for a formula the quantile drawn."""
        arrays, quantiles = self.variation.arrays(variates), self.variation.conditioned(variates).quantiles()
        parts = [quantiles[:0]]
        for name, groups in self.variation.groups.items():
            for group in groups:
                if arrays[name].group is not None:
                    own = self.model.receptors.diet if name == "receptor_diet" else self.model.diet
                    split = own.split if arrays[name].axis == "diet" else np.ones(len(arrays[name].labels.zone))
                    closure = Closure(arrays[name], split)
                    shares = closure(arrays[name].values)[closure.position[group.elements], 0, 0]
                    parts.append(shares / split[group.elements, None])
                else:
                    parts.append(arrays[name].values[group.data] if group.shaped else quantiles[group.variables])
        parts += [fit.quantiles(variates)[None] for fit in self.variation.fitted]
        return np.concatenate([*parts, quantiles[-1:]] if self.is_of_posterior else parts)

    def design(self) -> Design:
        """The chunks go by the count of nodes, which no override changes, so a seed gives it the same numbers."""
        drawing, values = self.drawing, self.plan.count * (YEAR if self.plan.seasonal else 1)
        return design(
            drawing.draws or 0, drawing.seed, drawing.sampling, int(np.clip(_BATCH_VALUES // values, 16, 4096))
        )

    def pieces(self, design: Design, outputs: int) -> list[slice]:
        """Split a chunk, so that a piece of so many outputs is not too large to hold."""
        return list(batches(design.size, max(_HELD_VALUES // outputs, 1)))


def _is_quicker_alone(plan: Plan) -> bool:
    """numpy's inner loops run over the draws, so a lone draw's days make longer ones than a few draws do.

    That pays if one draw is large, and nothing steps through its days in Python.
    """
    if not plan.seasonal or plan.size() * len(plan.model.inventory.chemicals) < 2 * _BATCH_VALUES:
        return False
    return not (grows_itself(plan.model).any() or any(step.loops for step in order_of(plan, by_age=True)))


def batches(total: int, most: int) -> Iterator[slice]:
    size = -(-total // -(-total // most))
    return (slice(start, min(start + size, total)) for start in range(0, total, size))
