"""The default mercury elimination, against a refit of Trudel's (1999) chapter 1, table 1."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from foodweb.catalogue.registry import PARAMETERS
from foodweb.processes.chemistry.mercury import allometric_elimination

EXPERIMENTS = pd.read_csv(Path(__file__).parent / "data" / "trudel_elimination.csv")
LONG = EXPERIMENTS[(EXPERIMENTS["form"] == "methyl") & (EXPERIMENTS["duration [d]"] > 90)]

# Equation 1: temperature, ln weight, chronic exposure, intercept.
PUBLISHED = np.array([0.066, -0.20, 0.73, -6.56])
PUBLISHED_ERRORS = np.array([0.019, 0.06, 0.24, 0.45])


def regress(rates, *predictors):
    """Coefficients of ln(rate), their standard errors, the residual SD and R²."""
    y, design = np.log(rates.to_numpy()), np.column_stack([*predictors, np.ones(len(rates))])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, y)
    variance = squares / (len(y) - design.shape[1])
    errors = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))
    return coefficients, errors, np.sqrt(variance), 1 - squares / (len(y) * y.var())


def refit(rates):
    return regress(rates, LONG["temperature [degC]"], np.log(LONG["weight [g]"]), LONG["chronic"] == "yes")


def test_the_table_has_the_counts_of_table_2():
    counts = EXPERIMENTS.groupby(["form", EXPERIMENTS["duration [d]"] > 90]).size()
    assert counts.tolist() == [12, 3, 60, 21]


def test_printed_rates_give_equation_1_within_a_fifth_of_its_standard_errors():
    coefficients, *_ = refit(LONG["elimination [1/d]"])
    assert np.all(np.abs(coefficients - PUBLISHED) < 0.2 * PUBLISHED_ERRORS)


def test_half_lives_which_have_more_digits_come_closer_still():
    coefficients, errors, residual, r2 = refit(np.log(2) / LONG["half_life [d]"])
    assert np.all(np.abs(coefficients - PUBLISHED) < 0.06 * PUBLISHED_ERRORS)
    assert errors == pytest.approx(PUBLISHED_ERRORS, rel=0.025)
    assert (residual, r2) == pytest.approx((0.31, 0.77), abs=0.005)


def test_inorganic_mercury_and_short_experiments_are_faster_by_the_published_factors():
    coefficients, *_ = regress(
        EXPERIMENTS["elimination [1/d]"],
        EXPERIMENTS["form"] == "inorganic",
        EXPERIMENTS["duration [d]"] < 90,
        np.log(EXPERIMENTS["weight [g]"]),
    )
    assert np.exp(coefficients[:2]) == pytest.approx([2.8, 3.1], abs=0.05)


@pytest.mark.parametrize(("weight", "temperature"), [(10, 20), (300, 10), (5000, 4)])
def test_the_defaults_are_the_refit_for_chronic_exposure(weight, temperature):
    (slope, exponent, chronic, intercept), *_ = refit(np.log(2) / LONG["half_life [d]"])
    names = ("elimination_coefficient", "elimination_weight_exponent", "elimination_temperature_slope")
    rate = allometric_elimination(weight, temperature, *(PARAMETERS[n].default_for("mercury") for n in names))
    refitted = np.exp(slope * temperature + exponent * np.log(weight) + chronic + intercept)
    assert rate == pytest.approx(refitted, rel=0.01)
