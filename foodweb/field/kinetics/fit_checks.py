"""Warnings about a kinetic fit that its numbers alone would not give away."""

import math
from contextlib import suppress

import numpy as np
from scipy.special import fdtrc

from foodweb.errors import InputError, Problem, warn
from foodweb.field.kinetics.assay import Assay
from foodweb.field.kinetics.compartment import Experiment, Fit
from foodweb.field.kinetics.conditions import Exposure
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import read_amount_unit
from foodweb.field.measurements.joins import comparable_text
from foodweb.processes.inputs import Array

_SIGNIFICANCE = 0.002  # the p below which a pattern in the residuals is reported
_MOST_GROUPS = 50
_EXPOSURES_AGREE = 0.05  # the largest difference, in natural logarithms


def _groups_improve_fit(fit: Fit, groups: list[object], scale: Array) -> bool:
    """Return whether a term for each group lowers the residuals by more than chance, by an F test.

    `groups` has each sample's group, and `scale` how far its group's term moves it.
    """
    names = list(dict.fromkeys(groups))
    if not 2 <= len(names) <= _MOST_GROUPS:
        return False
    is_member = np.array([[group == name for name in names] for group in groups])
    design = np.column_stack([fit.jacobian, is_member * scale[:, None]])
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    effects, _, rank, _ = np.linalg.lstsq(design, fit.residuals, rcond=1e-4)
    added_terms = int(rank) - fit.jacobian.shape[1]
    freedom = len(groups) - int(rank)
    squares_before = np.sum(fit.residuals**2)
    squares_after = np.sum((fit.residuals - design @ effects) ** 2)
    too_close_to_matter = squares_before < 1e-4 * len(groups)
    if added_terms < 1 or freedom < 1 or too_close_to_matter:
        return False
    f_ratio = (squares_before - squares_after) / added_terms / max(squares_after / freedom, 1e-30)
    return bool(fdtrc(added_terms, freedom, f_ratio) < _SIGNIFICANCE)


def check_groups(measurements: Measurements, assay: Assay, experiment: Experiment, fit: Fit, rows: list[int]) -> None:
    """Warn of each other column that explains the residuals: whatever its name, it may hide a mix of exposures."""
    scale = np.ones(len(rows)) if experiment.log else fit.fitted
    for column in assay.other_columns:
        groups: list[object] = [
            comparable_text(measurements.text(row, column), measurements.table.decimal) for row in rows
        ]
        if _groups_improve_fit(fit, groups, scale):
            message = "the rows differ by this column more than chance allows, yet are fitted as one test"
            mend = f"If they had different exposures, pick one with --where {measurements.names[column]}=VALUE"
            warn(Problem(message, mend, measurements.table.place(None, column)))


def check_curve(measurements: Measurements, experiment: Experiment, fit: Fit, r2: float) -> None:
    """Warn if the curve fits poorly or misses the replicates' means, or if no sample is from depuration."""
    place = measurements.table.place()._replace(row=None)
    if r2 < 0.5:
        mend = "Check --uptake-days, and that the rows are of one exposure level"
        warn(Problem(f"the curve explains little of the samples (R² = {r2:.2f})", mend, place))
    elif _groups_improve_fit(fit, list(experiment.time), np.ones(len(experiment.time))):
        mend = "Check --uptake-days; otherwise the loss may have a fast and a slow phase"
        warn(Problem("the curve misses the samples by more than replicates differ", mend, place))
    if experiment.time.max() <= experiment.uptake_days:
        mend = "Check --uptake-days and --where, and that time runs on through depuration"
        warn(Problem("no sample is from depuration, so k2 rests on the bend of the uptake curve", mend, place))


def check_exposure(measurements: Measurements, assay: Assay, exposure: Exposure) -> None:
    """Warn of each column that lists an exposure other than the one given with `--exposure`."""
    for column, listed in assay.listed_exposures.items():
        if listed <= 0:
            continue
        log_ratio = math.log(listed / exposure.number)
        log_ratio -= math.log(1000) * round(log_ratio / math.log(1000))  # with no unit, any prefix may be meant
        if measurements.units[column] and exposure.amount:
            with suppress(InputError):
                scale = read_amount_unit(measurements.units[column], exposure.amount.in_water).scale
                log_ratio = math.log(listed * scale / exposure.value)
        if abs(log_ratio) > _EXPOSURES_AGREE:
            message = f"the rows list an exposure of {listed:g}, which is not that of --exposure"
            warn(Problem(message, "The fit uses --exposure", measurements.table.place(None, column)))
