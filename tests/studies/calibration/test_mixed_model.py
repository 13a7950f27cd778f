"""The condensed mixed model against the plain covariance of all its rows."""

import numpy as np
import pytest
from scipy import sparse, stats

from foodweb.studies.calibration.mixed_model import MixedModel, Rows

VALUES = {"zone": 0.6, "sample": 0.3, "animal": 0.4, "result": 0.2, "size_slope": 0.25}
CELL, SAMPLE = np.array([0, 1, 0, 1, 1, 2, 2, 3, 4]), np.array([0, 0, 1, 1, 2, 3, 4, 5, 5])


def model(is_limit):
    rng = np.random.default_rng(1)
    rows = Rows(
        CELL, SAMPLE, rng.normal(size=9), is_limit, np.array([1, 5, 2, 1, 1, 9.0])[SAMPLE], rng.normal(size=6)[SAMPLE]
    )
    prior = rng.normal(size=5), rng.normal(size=(5, 2)), np.ones((5, 1)), np.eye(2)[[0, 0, 1, 1, 1]]
    mixed = MixedModel(rows)
    mixed.set_prior(*prior[:3], {"zone": sparse.csr_array(prior[3])})
    return mixed, rows, prior


def plainly(rows, prior, values):
    mean, inputs, known, zones = (own[rows.cell] for own in prior)
    of_sample = values["sample"] ** 2 + values["animal"] ** 2 / rows.animals
    covariance = inputs @ inputs.T + known @ known.T + values["zone"] ** 2 * zones @ zones.T
    covariance += (rows.sample[:, None] == rows.sample) * of_sample + (values["result"] ** 2 + 1e-4) * np.eye(9)
    return mean + values["size_slope"] * rows.size - of_sample / 2, covariance


def test_the_likelihood_and_its_slopes():
    mixed, rows, prior = model(np.zeros(9, dtype=bool))

    def density(**changed):
        return stats.multivariate_normal(*plainly(rows, prior, VALUES | changed)).logpdf(rows.value)

    assert mixed.given(VALUES).log_likelihood - 4.5 * np.log(2 * np.pi) == pytest.approx(density())
    for term, value in VALUES.items():
        slope = (density(**{term: value + 1e-6}) - density(**{term: value - 1e-6})) / 2e-6
        assert mixed.given(VALUES).slopes()[term] == pytest.approx(slope, rel=1e-5)


def test_one_nondetect_pulls_as_a_truncated_normal_does():
    mixed, rows, prior = model(np.arange(9) == 0)
    for _ in range(30):
        mixed.update_nondetects(VALUES)
    mean, covariance = plainly(rows, prior, VALUES)
    gain = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    centre, sd = mean[0] + gain @ (rows.value - mean)[1:], np.sqrt(covariance[0, 0] - gain @ covariance[1:, 0])
    expected = np.append(stats.truncnorm(-np.inf, (rows.value[0] - centre) / sd, centre, sd).mean(), rows.value[1:])
    assert mixed.given(VALUES).pulls == pytest.approx(np.linalg.solve(covariance, expected - mean), rel=1e-5)
