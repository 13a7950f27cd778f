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
_FURTHEST = 100.0  # two samples would otherwise allow any factor at all
_NORMALS = np.linspace(-7, 7, 1401)


@cache
def _students_t(freedom: int) -> Array:
    lower = stdtrit(freedom, ndtr(-np.abs(_NORMALS)))
    return np.asarray(np.where(_NORMALS > 0, -lower, lower))


def true_over_sampled_mean(normals: Array, error: float, count: int) -> Array:
    """Draws of that ratio, whose median is 1, for `count` samples whose mean has this relative standard `error`."""
    shift = error * np.interp(normals, _NORMALS, _students_t(max(count - 1, 1)))
    shift[shift > 0] *= 1 + _FOR_SKEW * np.sqrt(error)
    return np.asarray(np.clip(np.exp(np.arcsinh(shift)), 1 / _FURTHEST, _FURTHEST))  # e^shift, but with a linear tail


class _Family(NamedTuple):
    members: Array
    shares: Array  # of their sum
    error: float  # the sum's relative standard error


class Survey:
    """The means of one medium, zone and year. `rows` are their positions among the data that are drawn."""

    def __init__(self, rows: list[int], data: Sequence[Datum], kinds: Sequence[str]) -> None:
        """The `data` are as they were typed, so that an override moves no draw but its own."""
        sampled = [datum.samples for datum in data if datum.samples]
        means = np.array([datum.value for datum in data])
        self.rows, self.errors = np.array(rows), np.array([datum.sd for datum in data]) / means
        self.counts, self.is_spread = [len(own.names) for own in sampled], sampled[0].is_spread
        correlation = _correlation(sampled)
        sizes, directions = np.linalg.eigh(correlation)
        self.mixing = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
        self.families = []
        for kind in dict.fromkeys(kinds):
            if len(members := np.flatnonzero(np.array(kinds) == kind)) > 1:
                shares = means[members] / means[members].sum()
                parts = shares * self.errors[members]
                variance = parts @ correlation[np.ix_(members, members)] @ parts
                self.families.append(_Family(members, shares, float(np.sqrt(max(variance, 1e-24)))))

    def multipliers(self, independent_normals: Array) -> Array:
        """(mean, draw)."""
        normals = self.mixing @ independent_normals
        if self.is_spread:  # lognormal about the mean, as any other SD is
            variance = np.log1p(self.errors**2)[:, None]
            return np.asarray(np.exp(np.sqrt(variance) * normals - variance / 2))
        drawn = np.array(list(map(true_over_sampled_mean, normals, self.errors, self.counts)))
        for members, shares, error in self.families:
            parts = shares * self.errors[members]
            count = self.counts[members[np.argmax(parts)]]
            of_sum = true_over_sampled_mean(parts @ normals[members] / error, error, count)
            drawn[members] *= of_sum / (shares @ drawn[members])
        return drawn


class MappedSurvey:
    """The area-weighted means of one family, medium and year. In each zone its members move as one."""

    def __init__(self, rows: list[int], sampled: Sequence[Sampled]) -> None:
        self.rows = np.array(rows)
        _, self.first, self.zone = np.unique([own.survey[1] for own in sampled], return_index=True, return_inverse=True)
        low, median, high, shared = np.array([own.values for own in sampled]).T[:, :, None]
        self.median, self.below, self.above = median, np.log(median / low) / _P95, np.log(high / median) / _P95
        correlation = np.full((len(self.first), len(self.first)), min(shared.mean(), 0.999))
        np.fill_diagonal(correlation, 1.0)
        self.mixing = np.linalg.cholesky(correlation)

    def multipliers(self, independent_normals: Array) -> Array:
        """(mean, draw): lognormal on each side of the median, through the simulation's percentiles."""
        normals = (self.mixing @ independent_normals[self.first])[self.zone]
        return np.asarray(self.median * np.exp(normals * np.where(normals < 0, self.below, self.above)))


def _correlation(sampled: Sequence[Sampled]) -> Array:
    """Between the means. A sample that one of two lacks adds nothing to theirs."""
    columns = {name: column for column, name in enumerate(dict.fromkeys(name for own in sampled for name in own.names))}
    departures = np.zeros((len(sampled), len(columns)))
    for row, own in zip(departures, sampled, strict=True):
        np.add.at(row, [columns[name] for name in own.names], np.array(own.values) - np.mean(own.values))
    departures /= np.maximum(np.linalg.norm(departures, axis=1, keepdims=True), 1e-300)
    correlation = departures @ departures.T
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)


def surveys_among(model: Model, data: Sequence[Datum], chemicals: Array) -> list[Survey | MappedSurvey]:
    """Of the data that are drawn by their own SDs, each of which is of one of the `chemicals`."""
    typed, rows = [datum.typed or datum for datum in data], defaultdict[object, list[int]](list)
    mapped = defaultdict[object, dict[int, Sampled]](dict)
    for row, datum in enumerate(typed):
        if datum.samples and datum.samples.simulated:
            medium, _, year = datum.samples.survey
            mapped[medium, year, datum.samples.simulated][row] = datum.samples
        elif datum.samples and datum.value > 0:
            rows[datum.samples.survey, datum.samples.is_spread].append(row)
    surveys = [
        Survey(own, [typed[row] for row in own], [_kind(model, chemicals[row]) + typed[row].basis for row in own])
        for own in rows.values()
    ]
    return [*surveys, *(MappedSurvey(list(own), list(own.values())) for own in mapped.values())]


def _kind(model: Model, chemical: int) -> str:
    family = family_of(model.inventory.chemicals[chemical])
    return family.name if family else model.inventory.chemistries[chemical]


def doubts(model: Model) -> Iterator[Problem]:
    """Where the draws leave out some of the samples' error."""
    alone, apart = [], []
    for medium in MEDIA:
        array = model.arrays[medium]
        for zone, positions in enumerate(array.full_index()):
            data = [array.data[position].typed or array.data[position] for position in np.unique(positions)]
            where = f"{medium} in {model.inventory.zones[zone]}"
            if any(datum.samples and len(datum.samples.names) == 1 and not datum.sd > 0 for datum in data):
                alone.append(where)
            if sum(f"{medium}: mean of" in datum.note and datum.sd > 0 and not datum.samples for datum in data) > 1:
                apart.append(where)
    if alone:
        message = f"one sample shows no error, so the draws take these as exact, and are too sure: {listing(alone)}"
        yield Problem(message, "Give each an _sd, such as the spread of the samples in a like zone")
    if apart:
        message = (
            f"these means do not list their samples, so each is drawn alone, and a sum is too sure: {listing(apart)}"
        )
        yield Problem(message, "Make them again with summarise")
