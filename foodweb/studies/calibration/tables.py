"""The tables of a Bayesian calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from foodweb.processes.inputs import Array
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.bayes import Draws, Fit
from foodweb.studies.calibration.effects import Correction, axis_names
from foodweb.studies.calibration.result import FIT_COLUMNS
from foodweb.studies.calibration.site import Site
from foodweb.web.model.posterior import FACTOR

_PERCENTILES = np.array([0.5, 0.05, 0.95])
_NORMAL = ndtri(_PERCENTILES)  # a standard normal at those percentiles
_EFFECT_COLUMNS = ["kind", "effect", "of", "value", "low", "high", "unit", "prior", "prior_low", "prior_high"]
_UNINFORMED = 0.95  # of its prior's SD: an input that keeps more was hardly learnt about


def observations(table: pd.DataFrame, rows: Array, held: Array, percentiles: Array | None) -> pd.DataFrame:
    """Add to the calibrated web's table of observations whether each was held out, and any interval for it.

    `rows` are the positions of those that the fit could use. `held` is a mask over them, and `percentiles` has their
    (3, row) logarithms.
    """
    table = table.assign(held_out=np.isin(np.arange(len(table)), rows[held]))
    if percentiles is not None:
        table.insert(list(table).index("predicted") + 1, "low", np.nan)
        table.insert(list(table).index("low") + 1, "high", np.nan)
        table.loc[rows, ["low", "predicted", "high"]] = np.exp(percentiles.T)
    return table


def inputs(site: Site, draws: Draws) -> pd.DataFrame:
    """Make the table of each input that the calibration varies, with its posterior and its prior."""
    rows = []
    for factor, normals in zip(site.predictor.factors, draws.inputs, strict=False):
        unknown = factor.unknown
        start, unit = (unknown.start, unknown.unit) if unknown and not unknown.scales else (1.0, "factor")
        changes = factor.sd * np.array([np.quantile(normals, _PERCENTILES), _NORMAL])  # the posterior's, the prior's
        values = start * np.exp(changes) if factor.entry.term == FACTOR else start + changes
        posterior, prior = np.clip(values, *unknown.limits) if unknown else values
        note = "the rows say little of it" if normals.std() > _UNINFORMED else ""
        rows.append((factor.label, *posterior, unit, start, note, factor.entry.kind, *prior[1:]))
    return pd.DataFrame(rows, columns=[*FIT_COLUMNS, "kind", "prior_low", "prior_high"])


def effects(site: Site, fit: Fit, draws: Draws) -> pd.DataFrame:
    """Make the table of each kind of chemical's bias, power, SDs and main effects, beside their priors."""
    rows = [(correction.kind, *row) for correction in fit.corrections for row in _effect_rows(site, correction, draws)]
    return pd.DataFrame(rows, columns=_EFFECT_COLUMNS)


def _effect_rows(site: Site, correction: Correction, draws: Draws) -> Iterator[tuple[object, ...]]:
    """Yield one kind's rows of `_EFFECT_COLUMNS`, without the kind. With no fitted rows, its SDs are the prior's."""
    vectors = draws.vectors[correction.kind]
    sample = draws.samples.get(correction.kind)
    yield "bias", "", *np.exp(np.quantile(vectors[0], _PERCENTILES)), "factor", *np.exp(priors.BIAS * _NORMAL)
    if len(site.cells.model.inventory.zones) > 1:
        yield "power", "", *np.quantile(1 + vectors[1], _PERCENTILES), "", *(1 + priors.POWER * _NORMAL)
    sd_prior = priors.OF_SDS * ndtri((1 + _PERCENTILES) / 2)
    for term in draws.values[correction.kind]:
        posterior = sd_prior
        if sample:
            posterior = np.quantile(sample.values[term], _PERCENTILES, weights=sample.weights, method="inverted_cdf")
        if term == "size_slope":
            yield term, "", *posterior, "", *(priors.SIZE_SLOPE * _NORMAL)
        else:
            yield f"sd_{term}", "", *posterior, "ln", *sd_prior
    for term, names in axis_names(site.cells.model).items():
        if term in correction.columns:
            for (level,), logs in zip(correction.levels[term], vectors[correction.columns[term]], strict=True):
                yield term, names[level], *np.exp(np.quantile(logs, _PERCENTILES)), "factor", np.nan, np.nan, np.nan
