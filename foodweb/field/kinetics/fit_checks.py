"""Warnings about a kinetic fit that its numbers alone would not give away."""

import math
from contextlib import suppress

import numpy as np
from scipy.special import fdtrc

from foodweb.errors import InputError, Problem, warn
from foodweb.field.kinetics.assay import Assay, Exposure
from foodweb.field.kinetics.compartment import Experiment, Fit
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import amount
from foodweb.field.measurements.joins import label
from foodweb.processes.inputs import Array

_SURE = 0.002  # the p below which a pattern in the residuals is reported
_MOST_GROUPS = 50


def _improves(fit: Fit, groups: list[object], scale: Array) -> bool:
    """Whether a term for each group lowers the residuals by more than chance (an F test)."""
    names = list(dict.fromkeys(groups))
    if not 2 <= len(names) <= _MOST_GROUPS:
        return False
    member = np.array([[group == name for name in names] for group in groups])
    design = np.column_stack([fit.jacobian, member * scale[:, None]])
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    effects, _, rank, _ = np.linalg.lstsq(design, fit.residuals, rcond=1e-4)
    added, spare = int(rank) - fit.jacobian.shape[1], len(groups) - int(rank)
    before, after = np.sum(fit.residuals**2), np.sum((fit.residuals - design @ effects) ** 2)
    if added < 1 or spare < 1 or before < 1e-4 * len(groups):  # too close a fit to matter
        return False
    return bool(fdtrc(added, spare, (before - after) / added / max(after / spare, 1e-30)) < _SURE)


def check_groups(data: Measurements, assay: Assay, experiment: Experiment, fit: Fit, rows: list[int]) -> None:
    """Any other column may hide a mix of exposure levels, whatever it is called."""
    scale = np.ones(len(rows)) if experiment.log else fit.fitted
    for column in assay.other_columns:
        groups: list[object] = [label(data.text(row, column), data.table.decimal) for row in rows]
        if _improves(fit, groups, scale):
            message = "the rows differ by this column more than chance allows, yet are fitted as one test"
            mend = f"If they had different exposures, pick one with --where {data.names[column]}=VALUE"
            warn(Problem(message, mend, data.table.place(None, column)))


def check_curve(data: Measurements, experiment: Experiment, fit: Fit, r2: float) -> None:
    place = data.table.place()._replace(row=None)
    if r2 < 0.5:
        mend = "Check --uptake-days, and that the rows are of one exposure level"
        warn(Problem(f"the curve explains little of the samples (R² = {r2:.2f})", mend, place))
    elif _improves(fit, list(experiment.time), np.ones(len(experiment.time))):
        mend = "Check --uptake-days; otherwise the loss may have a fast and a slow phase"
        warn(Problem("the curve misses the samples by more than replicates differ", mend, place))
    if experiment.time.max() <= experiment.uptake_days:
        mend = "Check --uptake-days and --where, and that time runs on through depuration"
        warn(Problem("no sample is from depuration, so k2 rests on the bend of the uptake curve", mend, place))


def check_exposure(data: Measurements, assay: Assay, exposure: Exposure) -> None:
    """A table that lists its exposure should agree with the one given."""
    for column, listed in assay.listed_exposures.items():
        if listed <= 0:
            continue
        apart = math.log(listed / exposure.number)
        apart -= math.log(1000) * round(apart / math.log(1000))  # with no unit, any prefix may be meant
        if data.units[column] and exposure.amount:
            with suppress(InputError):
                scale = amount(data.units[column], exposure.amount.in_water).scale
                apart = math.log(listed * scale / exposure.value)
        if abs(apart) > 0.05:
            message = f"the rows list an exposure of {listed:g}, which is not that of --exposure"
            warn(Problem(message, "The fit uses --exposure", data.table.place(None, column)))
