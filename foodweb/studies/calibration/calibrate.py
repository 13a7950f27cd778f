"""`calibrate`: which rows are fitted, by which method, and the checks on those that are not."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.api import Web, load, prepared
from foodweb.errors import InputError, Problem, gather_warnings, refuse, warn
from foodweb.io.names import choose, listing
from foodweb.processes.inputs import Array
from foodweb.results import agreement
from foodweb.solvers.run import running
from foodweb.studies.calibration import findings, tables, validation
from foodweb.studies.calibration.bayes import fit_and_draw, predictions
from foodweb.studies.calibration.cells import Cells, fixed_mask
from foodweb.studies.calibration.least_squares import LeastSquares
from foodweb.studies.calibration.result import Calibration
from foodweb.studies.calibration.saving import calibrated_web, with_scores
from foodweb.studies.calibration.site import Site
from foodweb.studies.calibration.unknowns import Unknown, find_unknowns
from foodweb.studies.draws.sampling import random_seed
from foodweb.studies.question import Question
from foodweb.web.format.schema import POSTERIOR_TABLE
from foodweb.web.model.groups import shortfall
from foodweb.web.model.model import Model
from foodweb.web.model.observations import Observation
from foodweb.web.model.overrides import CALIBRATED
from foodweb.web.model.sampled import SUM_OF_ONLY

_Names = Iterable[str] | str
_DRAWS, _POINTS = 1000, 256  # of the posterior, and of its SDs


class Method(NamedTuple):
    """What to fit, how, and how to check it. The public function `calibrate` describes these options."""

    name: str
    fit: _Names
    fit_scale: _Names
    hold_out: _Names
    validate: _Names


class _Fitted(NamedTuple):
    """The calibrated web and its figures, as either method gives them."""

    web: Web
    table: pd.DataFrame
    finding: list[str]
    predict: validation.Predict
    effects: pd.DataFrame | None = None
    percentiles: Array | None = None  # (3, row) logarithms, for a new measurement like each


def calibrate_web(question: Question, method: Method) -> Calibration:
    """Fit the web to its observed rows by least squares or by Bayes' rule, and check the fit on any unseen rows."""
    is_bayes = choose(method.name, ("least_squares", "bayes"), "method") == "bayes"
    if question.model.posterior:
        warn("the web holds an earlier Bayesian calibration, which this one replaces")
        question = question.with_web(question.web.replace(**{POSTERIOR_TABLE: None}))
    rows = _rows_to_fit(question, is_bayes)
    ways = _ways_to_validate(method.validate)
    unknowns = []
    if method.fit or method.fit_scale or not is_bayes:
        unknowns = find_unknowns(question.plan, method.fit, method.fit_scale, question.result._used)
    held = _held_out(question.model, rows, method.hold_out)
    is_validated = bool(ways or held.any())
    seed = question.drawing.seed
    before = _observations_before(question)
    site = None
    if is_bayes or is_validated:
        seed = random_seed() if seed is None else seed
        with gather_warnings(pass_on=False):  # the question's deterministic run has given them already
            site = Site(question.web, question.solver, rows, unknowns if is_bayes else [])
    if site and is_bayes:
        fitted = _by_bayes(site, ~held, np.random.default_rng(seed))
    else:
        fitted = _by_least_squares(question, unknowns, before, rows, ~held)
    scores = _validate(question, site, fitted.predict, held, ways, seed or 0) if site and is_validated else None
    web = fitted.web.set(solver=question.solver) if question.solver else fitted.web
    if is_bayes and scores is not None:
        web = with_scores(web, scores)
    after = web.solve()
    return Calibration(
        fit=fitted.table,
        statistics=after.statistics,
        observations=tables.observations(after.observations, rows, held, fitted.percentiles),
        statistics_before=agreement.statistics(before),
        web=_with_its_own_year(web),
        effects=fitted.effects,
        validation=scores,
        finding=(*fitted.finding, *findings.of_validation(scores, is_bayes)),
        seed=seed,
        input_files=question.files,
    )


def _observations_before(question: Question) -> pd.DataFrame:
    """Return the observed rows beside the unfitted web's predictions, with fillets compared as the fit will do it."""
    model = question.model
    if not any(observation.is_fillet for observation in model.observations):
        return question.result.observations
    with running(question.plan.for_model(replace(model, is_start_of_fit=True))) as run:
        predicted = sum(agreement.predict(run, run.solve(), model.observed_exposures) for _ in run.blocks())
    return agreement.observations(model, np.asarray(predicted)[:, 0])


def _listed(names: _Names) -> list[str]:
    """Return one name or several as a list with no repeats. An empty text names nothing."""
    if isinstance(names, str):
        return [names] if names else []
    return list(dict.fromkeys(names))


def _ways_to_validate(typed: _Names) -> list[str]:
    """Return the ways to cross-validate that were asked for, each spelt as in `WAYS`. `all` stands for every way."""
    ways = _listed(typed)
    if ways == ["all"]:
        return list(validation.WAYS)
    return [choose(way, validation.WAYS, "way to validate") for way in ways]


def _held_out(model: Model, rows: Array, typed: _Names) -> Array:
    """Return a mask over the `rows`, of those in the zones or of the species that are to be held out."""
    names = _listed(typed)
    return validation.rows_named(Cells(model, rows), names) if names else np.zeros(len(rows), dtype=bool)


def _by_least_squares(
    question: Question, unknowns: list[Unknown], before: pd.DataFrame, rows: Array, fitted: Array
) -> _Fitted:
    """Fit the unknowns to those of the `rows` in the mask `fitted`, and set the estimates in the web.

    `before` has every observed row, with its prediction before the fit.
    """
    method = LeastSquares(question, unknowns, before, rows)
    table, overrides, misfits = method.solve(fitted)
    try:
        web = question.web.set(overrides | {"note": CALIBRATED})
    except InputError as error:
        message = f"the fit ran to a value that is impossible: {error.problems[0].message}"
        raise refuse(message, "Fit other parameters, or use --method bayes") from None
    return _Fitted(web, table, findings.of_least_squares(misfits, int(fitted.sum())), method.predict)


def _by_bayes(site: Site, fitted: Array, rng: np.random.Generator) -> _Fitted:
    """Draw the posterior from the site's rows in the mask `fitted`, and save it in the web."""
    findings.warn_of_few_rows(site.cells, fitted)
    fit, draws = fit_and_draw(site.problem, fitted, _DRAWS, _POINTS, rng)
    each_row_alone = list(np.arange(len(fitted))[:, None])
    percentiles = predictions(site.problem, draws, each_row_alone) + site.offsets
    effects = tables.effects(site, fit, draws)
    table = tables.inputs(site, draws)
    exposure = site.predictor.learnt_exposure(draws.inputs)
    finding = [*findings.of_bayes(site, fitted, draws, effects, table), *findings.of_exposure(exposure)]
    predict = partial(validation.by_bayes, site.problem, site.offsets)
    return _Fitted(calibrated_web(site, fit, draws, list(exposure), rng), table, finding, predict, effects, percentiles)


def _validate(
    question: Question, site: Site, predict: validation.Predict, held: Array, ways: list[str], seed: int
) -> pd.DataFrame:
    """Score predictions of the rows that are `held` out, and of the folds of each way to cross-validate.

    The calibrated web is scored beside the unfitted one and, where there is an exposure, a plain ratio to that.
    """
    models = {validation.CALIBRATED: predict}
    if ratio := site.without_a_food_web():
        models[validation.RATIO] = partial(validation.by_bayes, ratio, site.offsets)
    checks = validation.Validation(site, models, ~held, seed)
    if held.any():
        checks.folds.append((validation.HELD_OUT, held))
    for way in ways:
        checks.add_folds(way)
    return checks.table(question.drawing.backend)


def _rows_to_fit(question: Question, is_bayes: bool) -> Array:
    """Return the positions of the observations that are of the selected chemicals and have a logarithm.

    Warn of those that are left out, and refuse if there is nothing to fit.
    """
    model = question.model
    selected = set(question.selection.chemicals.positions)
    is_selected = [
        observed.is_comparable and selected.issuperset(observed.chemicals) for observed in model.observations
    ]
    table = question.result.observations.loc[is_selected]
    if is_bayes:
        table = _without_repeated_sums(model, _without_fixed_nodes(model, table))
    if not ((table["detected"] | is_bayes) & (table["observed"] > 0)).any():
        mend = "Add rows with role = observed, and a detected value, to its concentrations table"
        raise refuse("the web has nothing to fit to", mend)
    if zeros := int((table["observed"] <= 0).sum()):
        warn(f"{zeros} observations of 0 have no logarithm and are left out")
    if unbounded := int(table["observed"].isna().sum()):
        warn(f"{unbounded} non-detects have no limit and are left out: write each like <0.5")
    undated = sum(model.observations[row].year is None for row in table.index)
    if undated and len(model.exposure.years) > 1 and not prepared(question.web).source.settings.has_chosen_year:
        message = f"{undated:,} observed rows have no year, so they are fitted to the {model.exposure.description}"
        warn(Problem(message, "If they are from another, give them a year column, or give --year"), decisive=True)
    return table.index[table["observed"] > 0].to_numpy()


def _without_fixed_nodes(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Drop, with a warning, the observations of a fixed concentration, which say nothing of the model's error."""
    is_fixed = fixed_mask(model)
    observations = (model.observations[row] for row in table.index)
    dropped: Array = np.array(
        [is_fixed[observation.nodes][:, observation.chemicals].all() for observation in observations], dtype=np.bool_
    )
    if dropped.any():
        species = listing(table.loc[dropped, "species"])
        warn(f"{dropped.sum():,} rows are of a fixed concentration, and are not fitted: {species}")
    return table.loc[~dropped]


def _without_repeated_sums(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Drop, with a warning, each observed sum whose named sample has a row for every one of its members too.

    The sum would count them twice, and may hold others besides. The sums that stay must not be whole mixtures.
    """
    observations = {row: model.observations[row] for row in table.index}
    singles = set()
    for observation in observations.values():
        if len(observation.chemicals) == 1:
            singles.add((_sample_key(observation), observation.chemicals[0]))
    repeated, remaining = [], []
    for row, observation in observations.items():
        if len(observation.chemicals) > 1:
            sample = _sample_key(observation)
            has_every_member = all((sample, chemical) in singles for chemical in observation.chemicals)
            if observation.row.words.get("sample") and has_every_member:
                repeated.append(row)
            else:
                remaining.append(observation)
    if repeated:
        names = listing(table.loc[repeated, "chemical"])
        warn(f"{len(repeated):,} rows of {names} are not fitted, since the rows of their members are")
    _refuse_whole_mixtures(model, remaining)
    return table.drop(index=repeated)


def _sample_key(observation: Observation) -> tuple[object, ...]:
    """Return what the rows of one sample have in common: its name, its year and its nodes."""
    return observation.row.words.get("sample"), observation.year, *observation.nodes.tolist()


def _refuse_whole_mixtures(model: Model, sums: list[Observation]) -> None:
    """Refuse an observed sum that may be of a whole mixture, if the toxicity table says that the web has only part.

    Fitted to the whole mixture, the web's few members would stand for it, and a risk would still divide by their share.
    """
    coverage = {
        assessment.members: assessment.data["coverage"].value
        for assessment in model.receptors.assessments
        if "coverage" in assessment.data
    }
    for observation in sums:
        name = observation.row.words["chemical"]
        share = coverage.get(tuple(observation.chemicals), 1.0)
        is_of_members_only = SUM_OF_ONLY in observation.row.words.get("note", "")
        if share < 1 and shortfall(model.inventory, name, observation.chemicals) and not is_of_members_only:
            message = f"the toxicity table says that the web's chemicals are only {share:.0%} of {name}"
            mend = (
                f"If these rows are of the whole mixture, multiply them by {share:g}. Then, or if they are of the"
                " web's own members already, name them by a group or a pattern, such as PCB*"
            )
            raise refuse(message, mend, observation.row.place())


def _with_its_own_year(web: Web) -> Web:
    """Return the web in its own default year, so that a year chosen for the fit does not become its default."""
    settings = prepared(web).source.settings
    other_changes = tuple(change for change in settings.changes if change.origin != "year")
    default_year = replace(settings, changes=other_changes).year
    if default_year == settings.year:
        return web
    return load(web, year="none" if default_year is None else default_year)
