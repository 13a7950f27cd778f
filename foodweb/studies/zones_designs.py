"""Ways to sample a zone for its TMF, and the power that each has to show biomagnification."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from foodweb.errors import refuse
from foodweb.processes.inputs import Array
from foodweb.rates.sums import Sum
from foodweb.results.tmf import Lines
from foodweb.web.model.model import Model

ALPHA = 0.05  # of the one-sided test of TMF > 1


class Composite(NamedTuple):
    """Each node's sample, as a mean over nodes of its species and age in several zones."""

    total: Sum
    weights: Array

    def __call__(self, values: Array) -> Array:
        """Of (node, chemical, draw) values."""
        return self.total(self.weights, values[:, :, None])[:, :, 0]


def over_predators_range(model: Model, level: Array, shares: Array, predator: str | None) -> Composite:
    """Lower levels pooled over the range of a zone's widest-ranging top predator (McLeod 2014).

    That is the node with least time at home among those within one trophic level of the top. Nodes
    that move at least as much, and the predator itself, are sampled at home. `shares` are by visit.
    """
    labels, visits = model.nodes.labels, model.visits
    at_home = np.bincount(visits.node, shares * (visits.zone == labels.zone[visits.node]))
    named = None if predator is None else model.inventory.species.position(predator)
    ages = np.nan_to_num(labels.age, nan=-1).tolist()
    where = {
        own: node for node, own in enumerate(zip(labels.species.tolist(), ages, labels.zone.tolist(), strict=True))
    }
    edges: list[tuple[int, int, float]] = []
    for zone in range(len(model.inventory.zones)):
        nodes = np.flatnonzero(labels.zone == zone)
        tops = (
            nodes[labels.species[nodes] == named]
            if named is not None
            else nodes[level[nodes] > level[nodes].max(initial=0) - 1]
        )
        top = min(tops.tolist(), key=lambda node: (round(float(at_home[node]), 9), -level[node]), default=None)
        stops = [] if top is None else [(int(visits.zone[v]), shares[v]) for v in np.flatnonzero(visits.node == top)]
        for node in nodes.tolist():
            found = [
                (where[own], share) for z, share in stops if (own := (labels.species[node], ages[node], z)) in where
            ]
            if top is None or at_home[node] <= at_home[top] + 1e-9 or not found:
                found = [(node, 1.0)]
            edges += [(node, source, share / sum(own for _, own in found)) for source, share in found]
    row, source, weight = (np.array(values) for values in zip(*edges, strict=True))
    return Composite(Sum(len(model.nodes), row, source, np.arange(len(row))), weight[:, None, None, None])


class Survey(NamedTuple):
    """So many samples of each species, each with a lognormal error of this coefficient of variation."""

    samples: int
    error: float

    def power(
        self, lines: Lines, level: Array, normalised: Array, rng: np.random.Generator, trials: int
    ) -> list[Array]:
        """For each zone, by (label, draw): the chance that the t test of the slope finds TMF > 1."""
        return [self._power(lines, points, level, normalised, rng, trials) for points in lines.points_by_zone]

    def _power(
        self, lines: Lines, points: Array, level: Array, normalised: Array, rng: np.random.Generator, trials: int
    ) -> Array:
        """The power of the line through some nodes.

        The slope's error is normal, and the residual sum of squares, which holds the web's own scatter
        about its line, is a noncentral chi-square. Only the second is simulated.
        """
        if self.samples < 1:
            raise refuse("there must be samples to test", "Give 1 or more a species")
        line = lines.through(points, level, normalised)
        counted = lines.counted[points][:, :, None]
        missed = np.log10(normalised[points]) - line.intercept - line.slope * level[points][:, None]
        scatter = np.nan_to_num(self.samples * (np.where(counted, missed, 0.0) ** 2).sum(axis=0))
        freedom = self.samples * counted.sum(axis=0) - 2
        variance = max(np.log1p(self.error**2) / np.log(10) ** 2, 1e-14)
        residual = variance * rng.noncentral_chisquare(
            np.maximum(freedom, 1), scatter / variance, (trials, *scatter.shape)
        )
        spread = self.samples * line.spread
        needed = stdtrit(freedom, 1 - ALPHA) * np.sqrt(residual / freedom / spread)
        return np.asarray(ndtr((line.slope - needed) / np.sqrt(variance / spread)).mean(axis=0))
