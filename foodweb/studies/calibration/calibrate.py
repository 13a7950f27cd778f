"""`calibrate`: which rows are fitted, by which method, and the checks on those that are not."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.api import Web, load, prepared
from foodweb.errors import Problem, gather_warnings, refuse, warn
from foodweb.io.names import choose, listing
from foodweb.processes.inputs import Array
from foodweb.studies.calibration import findings, tables, validation
from foodweb.studies.calibration.bayes import fit_and_draw, predictions
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.least_squares import LeastSquares
from foodweb.studies.calibration.result import Calibration
from foodweb.studies.calibration.saving import calibrated_web, with_scores
from foodweb.studies.calibration.site import Site
from foodweb.studies.calibration.unknowns import Unknown, find_unknowns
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
    """The options of `calibrate`, which describes them."""

    name: str
    fit: _Names
    fit_scale: _Names
    hold_out: _Names
    validate: _Names


class _Fitted(NamedTuple):
    """What either method gives."""

    web: Web
    table: pd.DataFrame
    finding: list[str]
    predict: validation.Predict
    effects: pd.DataFrame | None = None
    percentiles: Array | None = None  # (3, row) logarithms, for a new measurement like each


def calibrate_web(question: Question, method: Method) -> Calibration:
    is_bayes = choose(method.name, ("least_squares", "bayes"), "method") == "bayes"
    if question.model.posterior:
        warn("the web holds an earlier Bayesian calibration, which this one replaces")
        question = question.of_web(question.web.replace(**{POSTERIOR_TABLE: None}))
    ways, rows = _listed(method.validate), _rows_to_fit(question, is_bayes)
    ways = (
        list(validation.WAYS) if ways == ["all"] else [choose(way, validation.WAYS, "way to validate") for way in ways]
    )
    is_named = bool(method.fit or method.fit_scale)
    unknowns = (
        find_unknowns(question.plan, method.fit, method.fit_scale, question.result._used)
        if is_named or not is_bayes
        else []
    )
    names = _listed(method.hold_out)
    held = validation.rows_named(Cells(question.model, rows), names) if names else np.zeros(len(rows), dtype=bool)
    is_checked, seed = bool(ways or held.any()), question.drawing.seed
    if seed is None and (is_bayes or is_checked):
        seed = secrets.randbelow(2**31)
    with gather_warnings(pass_on=False):  # its plain run is the question's again
        site = (
            Site(question.web, question.solver, rows, unknowns if is_bayes else []) if is_bayes or is_checked else None
        )
    if site and is_bayes:
        fitted = _by_bayes(site, ~held, np.random.default_rng(seed))
    else:
        fitted = _by_least_squares(question, unknowns, rows, ~held)
    scores = _validate(question, site, fitted.predict, held, ways, seed or 0) if site and is_checked else None
    web = fitted.web.set(solver=question.solver) if question.solver else fitted.web
    web = with_scores(web, scores) if is_bayes and scores is not None else web
    after = web.solve()
    return Calibration(
        fit=fitted.table,
        statistics=after.statistics,
        observations=tables.observations(after.observations, rows, held, fitted.percentiles),
        statistics_before=question.result.statistics,
        web=_with_its_own_year(web),
        effects=fitted.effects,
        validation=scores,
        finding=(*fitted.finding, *findings.of_validation(scores, is_bayes)),
        seed=seed,
        input_files=question.files,
    )


def _listed(names: _Names) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) and names else names))


def _by_least_squares(question: Question, unknowns: list[Unknown], rows: Array, fitted: Array) -> _Fitted:
    method = LeastSquares(question, unknowns, rows)
    table, overrides, misfits = method.solve(fitted)
    web = question.web.set(overrides | {"note": CALIBRATED})
    return _Fitted(web, table, findings.of_least_squares(misfits, int(fitted.sum())), method.predict)


def _by_bayes(site: Site, fitted: Array, rng: np.random.Generator) -> _Fitted:
    findings.warn_of_few_rows(site.cells, fitted)
    fit, draws = fit_and_draw(site.problem, fitted, _DRAWS, _POINTS, rng)
    percentiles = predictions(site.problem, draws, list(np.arange(len(fitted))[:, None])) + site.offsets
    effects, table = tables.effects(site, fit, draws), tables.inputs(site, draws)
    exposure = site.predictor.learnt_exposure(draws.inputs)
    finding = [*findings.of_bayes(site, fitted, draws, effects, table), *findings.of_exposure(exposure)]
    predict = partial(validation.by_bayes, site.problem, site.offsets)
    return _Fitted(calibrated_web(site, fit, draws, list(exposure), rng), table, finding, predict, effects, percentiles)


def _validate(
    question: Question, site: Site, predict: validation.Predict, held: Array, ways: list[str], seed: int
) -> pd.DataFrame:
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
    """The positions of the observations that are of the selected chemicals, and have a logarithm."""
    table, selected = question.result.observations, set(question.selection.chemicals.positions)
    table = table.loc[[one.is_comparable and selected.issuperset(one.chemicals) for one in question.model.observations]]
    if is_bayes:
        table = _without_wider_sums(question.model, _of_modelled_nodes(question, table))
    if not ((table["detected"] | is_bayes) & (table["observed"] > 0)).any():
        mend = "Add rows with role = observed, and a detected value, to its concentrations table"
        raise refuse("the web has nothing to fit to", mend)
    if zeros := int((table["observed"] <= 0).sum()):
        warn(f"{zeros} observations of 0 have no logarithm and are left out")
    if unbounded := int(table["observed"].isna().sum()):
        warn(f"{unbounded} non-detects have no limit and are left out: write each like <0.5")
    exposure, undated = (
        question.model.exposure,
        sum(question.model.observations[row].year is None for row in table.index),
    )
    if undated and len(exposure.years) > 1 and not prepared(question.web).source.settings.has_chosen_year:
        message = f"{undated:,} observed rows have no year, so they are fitted to the {exposure.description}"
        warn(Problem(message, "If they are from another, give them a year column, or give --year"), decisive=True)
    return table.index[table["observed"] > 0].to_numpy()


def _of_modelled_nodes(question: Question, table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of a concentration that the web is given, which say nothing of the model's error."""
    model = question.model
    is_given = np.broadcast_to(
        ~np.isnan(model.arrays["fixed"].plain()), (len(model.nodes), len(model.inventory.chemicals))
    )
    observations = (model.observations[row] for row in table.index)
    rows: Array = np.array([is_given[one.nodes][:, one.chemicals].all() for one in observations], dtype=np.bool_)
    if rows.any():
        species = listing(table.loc[rows, "species"])
        warn(f"{rows.sum():,} rows are of a fixed concentration, and are not fitted: {species}")
    return table.loc[~rows]


def _without_wider_sums(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Without a sample's sum beside all of its members: it would count them twice, and may hold others too."""
    observations = {row: model.observations[row] for row in table.index}
    samples = {row: (one.row.words.get("sample"), one.year, *one.nodes.tolist()) for row, one in observations.items()}
    singles = {(samples[row], *one.chemicals) for row, one in observations.items() if len(one.chemicals) == 1}
    sums = [row for row, one in observations.items() if len(one.chemicals) > 1]
    repeated = [
        row
        for row in sums
        if samples[row][0] and all((samples[row], own) in singles for own in observations[row].chemicals)
    ]
    if repeated:
        names = listing(table.loc[repeated, "chemical"])
        warn(f"{len(repeated):,} rows of {names} are not fitted, since the rows of their members are")
    _refuse_whole_mixtures(model, [observations[row] for row in sorted(set(sums) - set(repeated))])
    return table.drop(index=repeated)


def _refuse_whole_mixtures(model: Model, sums: list[Observation]) -> None:
    """Fitted to a whole mixture, a few members would stand for it, and a risk would still divide by their share."""
    shares = {one.members: one.data["coverage"].value for one in model.receptors.assessments if "coverage" in one.data}
    for one in sums:
        name, share = one.row.words["chemical"], shares.get(tuple(one.chemicals), 1.0)
        if (
            share < 1
            and shortfall(model.inventory, name, one.chemicals)
            and SUM_OF_ONLY not in one.row.words.get("note", "")
        ):
            message = f"the toxicity table says that the web's chemicals are only {share:.0%} of {name}"
            mend = (
                f"If these rows are of the whole mixture, multiply them by {share:g}. Then, or if they are of the"
                " web's own members already, name them by a group or a pattern, such as PCB*"
            )
            raise refuse(message, mend, one.row.place())


def _with_its_own_year(web: Web) -> Web:
    """The estimates are for the year of the fit, but that does not become the web's default."""
    settings = prepared(web).source.settings
    own_year = replace(settings, changes=tuple(one for one in settings.changes if one.origin != "year")).year
    return web if own_year == settings.year else load(web, year="none" if own_year is None else own_year)
