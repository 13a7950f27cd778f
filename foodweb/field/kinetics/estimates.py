"""The table of a kinetic fit's estimates: rate constants, half-life and BCF or BMF, with their intervals."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from foodweb.errors import Problem, warn
from foodweb.field.kinetics.assay import Assay
from foodweb.field.kinetics.compartment import NO_GROWTH, Experiment
from foodweb.field.kinetics.conditions import Conditions, Exposure
from foodweb.field.kinetics.intervals import Intervals

_UPTAKE, _K2, _INITIAL, _UPTAKE_GROWTH, _DEPURATION_GROWTH = np.eye(5)  # the model's values, as weights of a sum

_Row = tuple[str, float, float, float, str]  # the name, estimate, lower limit, upper limit and unit


def estimates_table(
    intervals: Intervals, assay: Assay, conditions: Conditions, experiment: Experiment, growth_form: str
) -> pd.DataFrame:
    """Return every estimate that the test allows, with its interval and unit."""
    grows = experiment.growth is not NO_GROWTH
    has_uptake = conditions.uptake_days > 0
    uptake_rows = list(_uptake_rows(intervals, assay, conditions, grows)) if has_uptake else []
    loss_rows = list(_loss_rows(intervals))
    if grows:
        loss_rows += _growth_rows(intervals, by_phase=growth_form == "phases" and has_uptake)
    rows = uptake_rows[:1] + loss_rows + uptake_rows[1:]  # so that k2 follows k1
    if experiment.fits_initial:
        rows.append(("initial", *_with_low_at_least_zero(intervals.of_sum(_INITIAL)), assay.unit))
    return pd.DataFrame(rows, columns=["parameter", "value", "low", "high", "unit"])


def _with_low_at_least_zero(interval: tuple[float, float, float]) -> tuple[float, float, float]:
    estimate, low, high = interval
    return estimate, max(low, 0.0), high


def _factor_unit(assay: Assay, exposure: Exposure) -> str:
    """Return the unit of the BCF or BMF, such as `L/kg` or `g dw/g lw`. Wet weight goes unnamed."""
    if not assay.amount or not exposure.amount:
        return "concentration/exposure"
    food = "" if exposure.amount.basis == "ww" else f" {exposure.amount.basis}"
    body = "" if assay.amount.basis == "ww" else f" {assay.amount.basis}"
    return f"g{food}/g{body}" if exposure.by_diet else f"L/kg{body}"


def _uptake_rows(intervals: Intervals, assay: Assay, conditions: Conditions, grows: bool) -> Iterator[_Row]:
    """Yield k1, the assimilation efficiency if there is a ration, and the BCF or BMF without and with any growth."""
    exposure = conditions.exposure
    k1 = _UPTAKE * (assay.amount.scale if assay.amount else 1.0) / exposure.value
    unit = _factor_unit(assay, exposure)
    yield "k1", *_with_low_at_least_zero(intervals.of_sum(k1)), f"{unit}/d"
    if conditions.ration > 0:
        efficiency, low, high = _with_low_at_least_zero(intervals.of_sum(k1 / conditions.ration))
        if efficiency > 1:
            message = f"an assimilation efficiency of {efficiency:.3g} is more than was eaten"
            warn(Problem(message, "Check the ration and the food's concentration, and that both are wet or both dry"))
        yield "assimilation_efficiency", efficiency, low, high, "fraction"
    factor = "bmf" if exposure.by_diet else "bcf"
    yield factor, *intervals.of_ratio(k1, _K2), unit
    if grows:
        yield f"{factor}_growing", *intervals.of_ratio(k1, _K2 + _UPTAKE_GROWTH), unit


def _loss_rows(intervals: Intervals) -> Iterator[_Row]:
    """Yield k2 and the half-life, and warn if the samples cannot tell k2 from 0. A k2 that is not positive is NaN."""
    k2, low, high = intervals.of_sum(_K2)
    if low <= 0:
        message = "the samples show no loss of chemical" if k2 <= 0 else "k2 cannot be told from 0"
        effect = "no value" if k2 <= 0 else "no upper limit"
        warn(Problem(f"{message}, so the half-life and any BCF or BMF have {effect}", "Depuration must last longer"))
    k2 = k2 if k2 > 0 else math.nan
    high = high if high > 0 else math.nan
    yield "k2", k2, max(low, 0.0), high, "1/d"
    longest = math.log(2) / low if low > 0 else math.inf
    yield "half_life", math.log(2) / k2, math.log(2) / high, longest, "d"


def _growth_rows(intervals: Intervals, by_phase: bool) -> Iterator[_Row]:
    """Yield the growth rate, or that of each phase, and the rate of loss in depuration with growth included."""
    yield "growth_rate", *intervals.of_sum(_UPTAKE_GROWTH), "1/d"
    if by_phase:
        yield "growth_rate_depuration", *intervals.of_sum(_DEPURATION_GROWTH), "1/d"
    yield "k2_with_growth", *intervals.of_sum(_K2 + _DEPURATION_GROWTH), "1/d"
