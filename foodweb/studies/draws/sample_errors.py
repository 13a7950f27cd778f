"""The errors of means that come from the same samples, drawn together.

Each mean's error is Student's t on its own standard error, widened on its upper side. They correlate as the samples
do. The members of a family are then scaled, so that their sum is drawn just as one chemical with its samples would be.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from foodweb.catalogue.families import family_of
from foodweb.errors import Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Sampled
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.model import Model

# A few samples of a skewed site usually miss its highest spots, and then both their mean and its error are too low.
# This widening is model-written: it brings the 90% limit to 85 to 95% in simulated lognormal and gamma surveys.
_FOR_SKEW = 1.25
_P95 = 1.645  # of a standard normal
_LARGEST_FACTOR = 100.0  # two samples would otherwise allow any factor at all
_NORMALS = np.linspace(-7, 7, 1401)  # the grid on which Student's t is tabulated


@cache
def _students_t(freedom: int) -> Array:
    """Return Student's t at the same quantile as each of `_NORMALS`, for so many degrees of freedom."""
    lower = stdtrit(freedom, ndtr(-np.abs(_NORMALS)))
    return np.asarray(np.where(_NORMALS > 0, -lower, lower))


def true_over_sampled_mean(normals: Array, error: float, count: int) -> Array:
    """Map standard normals to draws of the true mean over the mean of `count` samples. Their median is 1.

    `error` is the relative standard error of the samples' mean.
    """
    shift = error * np.interp(normals, _NORMALS, _students_t(max(count - 1, 1)))
    shift[shift > 0] *= 1 + _FOR_SKEW * np.sqrt(error)
    ratio = np.exp(np.arcsinh(shift))  # e^shift, but with a linear tail
    return np.asarray(np.clip(ratio, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR))


class _Family(NamedTuple):
    """The means of a survey that are of one family of chemicals, and so add up to a sum."""

    members: Array
    shares: Array  # of their sum
    error: float  # the sum's relative standard error


class Survey:
    """The means of one medium, zone and year. `rows` are their positions among the data that are drawn."""

    def __init__(self, rows: list[int], data: Sequence[Datum], family_names: Sequence[str]) -> None:
        """Work out the means' relative errors, their correlations, and the error of each family's sum.

        The `data` must be as they were typed, so that an override moves no draw but its own.
        """
        sampled = [datum.samples for datum in data if datum.samples]
        means = np.array([datum.value for datum in data])
        self.rows = np.array(rows)
        self.errors = np.array([datum.sd for datum in data]) / means
        self.counts = [len(samples.names) for samples in sampled]
        self.is_spread = sampled[0].is_spread
        correlation = _correlation(sampled)
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        self.mixing = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T  # its square root
        self.families = []
        for name in dict.fromkeys(family_names):
            members = np.flatnonzero(np.array(family_names) == name)
            if len(members) > 1:
                shares = means[members] / means[members].sum()
                weighted_errors = shares * self.errors[members]
                variance = weighted_errors @ correlation[np.ix_(members, members)] @ weighted_errors
                self.families.append(_Family(members, shares, float(np.sqrt(max(variance, 1e-24)))))

    def multipliers(self, independent_normals: Array) -> Array:
        """Map independent (mean, draw) standard normals to correlated factors on the survey's means."""
        normals = self.mixing @ independent_normals
        if self.is_spread:  # lognormal about the mean, as any other SD is
            variance = np.log1p(self.errors**2)[:, None]
            return np.asarray(np.exp(np.sqrt(variance) * normals - variance / 2))
        factors = np.array(list(map(true_over_sampled_mean, normals, self.errors, self.counts)))
        for members, shares, error in self.families:
            weighted_errors = shares * self.errors[members]
            count = self.counts[members[np.argmax(weighted_errors)]]
            sum_factor = true_over_sampled_mean(weighted_errors @ normals[members] / error, error, count)
            factors[members] *= sum_factor / (shares @ factors[members])  # the members now add up to the sum's draw
        return factors


class MappedSurvey:
    """The area-weighted means of one family, medium and year. In each zone its members move as one."""

    def __init__(self, rows: list[int], sampled: Sequence[Sampled]) -> None:
        """Read each mean's simulated percentiles, and the correlation between the zones."""
        self.rows = np.array(rows)
        zones = [samples.survey[1] for samples in sampled]
        _, self.first_of_zone, self.zone = np.unique(zones, return_index=True, return_inverse=True)
        p05, median, p95, between_zones = np.array([samples.values for samples in sampled]).T[:, :, None]
        self.median = median
        self.log_sd_below = np.log(median / p05) / _P95
        self.log_sd_above = np.log(p95 / median) / _P95
        zone_count = len(self.first_of_zone)
        correlation = np.full((zone_count, zone_count), min(between_zones.mean(), 0.999))
        np.fill_diagonal(correlation, 1.0)
        self.mixing = np.linalg.cholesky(correlation)

    def multipliers(self, independent_normals: Array) -> Array:
        """Map independent (mean, draw) standard normals to correlated factors on the means.

        A factor is lognormal on each side of its median, and passes through the simulation's percentiles.
        """
        normals = (self.mixing @ independent_normals[self.first_of_zone])[self.zone]
        return np.asarray(self.median * np.exp(normals * np.where(normals < 0, self.log_sd_below, self.log_sd_above)))


def _correlation(sampled: Sequence[Sampled]) -> Array:
    """Return the matrix of correlations between some means, from the samples that they share.

    A sample that only one of two means has adds nothing to their covariance.
    """
    sample_names = dict.fromkeys(name for samples in sampled for name in samples.names)
    columns = {name: column for column, name in enumerate(sample_names)}
    departures = np.zeros((len(sampled), len(columns)))
    for row, samples in zip(departures, sampled, strict=True):
        np.add.at(row, [columns[name] for name in samples.names], np.array(samples.values) - np.mean(samples.values))
    departures /= np.maximum(np.linalg.norm(departures, axis=1, keepdims=True), 1e-300)
    correlation = departures @ departures.T
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)


def surveys_among(model: Model, data: Sequence[Datum], chemicals: Array) -> list[Survey | MappedSurvey]:
    """Gather the data that are means of samples into surveys, each of which is drawn together.

    `data` are those that are drawn by their own SDs, and `chemicals` has the chemical of each.
    """
    typed = [datum.typed or datum for datum in data]
    rows_by_survey = defaultdict[object, list[int]](list)
    samples_by_map = defaultdict[object, dict[int, Sampled]](dict)
    for row, datum in enumerate(typed):
        if datum.samples and datum.samples.simulated:
            medium, _, year = datum.samples.survey
            samples_by_map[medium, year, datum.samples.simulated][row] = datum.samples
        elif datum.samples and datum.value > 0:
            rows_by_survey[datum.samples.survey, datum.samples.is_spread].append(row)
    surveys: list[Survey | MappedSurvey] = []
    for rows in rows_by_survey.values():
        families = [_family_name(model, chemicals[row]) + typed[row].basis for row in rows]  # a sum has one basis
        surveys.append(Survey(rows, [typed[row] for row in rows], families))
    for samples_by_row in samples_by_map.values():
        surveys.append(MappedSurvey(list(samples_by_row), list(samples_by_row.values())))
    return surveys


def _family_name(model: Model, chemical: int) -> str:
    """Return the name of a chemical's family, or of its chemistry if it has no family."""
    family = family_of(model.inventory.chemicals[chemical])
    return family.name if family else model.inventory.chemistries[chemical]


def undrawn_errors(model: Model) -> Iterator[Problem]:
    """Yield a problem for each way in which the draws leave out some of the exposure's error of sampling.

    A mean of one sample has no error to draw, and means that do not list their samples cannot be drawn together.
    """
    single_samples, unlisted_samples = [], []
    for medium in MEDIA:
        array = model.arrays[medium]
        for zone, positions in enumerate(array.full_index()):
            data = [array.data[position].typed or array.data[position] for position in np.unique(positions)]
            description = f"{medium} in {model.inventory.zones[zone]}"
            if any(datum.samples and len(datum.samples.names) == 1 and not datum.sd > 0 for datum in data):
                single_samples.append(description)
            if sum(f"{medium}: mean of" in datum.note and datum.sd > 0 and not datum.samples for datum in data) > 1:
                unlisted_samples.append(description)
    if single_samples:
        places = listing(single_samples)
        message = f"one sample shows no error, so the draws take these as exact, and are too sure: {places}"
        yield Problem(message, "Give each an _sd, such as the spread of the samples in a like zone")
    if unlisted_samples:
        places = listing(unlisted_samples)
        message = f"these means do not list their samples, so each is drawn alone, and a sum is too sure: {places}"
        yield Problem(message, "Make them again with summarise")
