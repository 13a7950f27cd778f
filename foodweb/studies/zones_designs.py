"""Ways to sample a zone for its TMF, and the power that each has to show biomagnification."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from foodweb.errors import refuse
from foodweb.processes.inputs import Array
from foodweb.rates.sums import Sum
from foodweb.results.tmf import Lines
from foodweb.studies.ages import integer_ages
from foodweb.web.model.model import Model

ALPHA = 0.05  # of the one-sided test of TMF > 1


class Composite(NamedTuple):
    """Each node's sample, as a mean over nodes of its species and age in several zones."""

    total: Sum
    weights: Array

    def __call__(self, values: Array) -> Array:
        """Pool (node, chemical, draw) values into each node's sample, in the same shape."""
        return self.total(self.weights, values[:, :, None])[:, :, 0]


def over_predators_range(model: Model, level: Array, time_shares: Array, predator: str | None) -> Composite:
    """Return samples that pool each zone's lower levels over the range of its top predator (McLeod 2014).

    The predator itself, and nodes that move at least as much, are sampled at home. `level` has each node's trophic
    level, and `time_shares` each visit's share of its node's time.
    """
    labels, visits = model.nodes.labels, model.visits
    time_at_home = np.bincount(visits.node, time_shares * (visits.zone == labels.zone[visits.node]))
    named = None if predator is None else model.inventory.species.position(predator)
    classes = list(zip(labels.species.tolist(), integer_ages(labels.age).tolist(), strict=True))
    node_by_zone: dict[tuple[int, int], dict[int, int]] = {}  # for each species and age
    for node, zone in enumerate(labels.zone.tolist()):
        node_by_zone.setdefault(classes[node], {})[zone] = node
    edges: list[tuple[int, int, float]] = []
    for zone in range(len(model.inventory.zones)):
        nodes = np.flatnonzero(labels.zone == zone)
        top = _top_predator(nodes, labels.species, level, time_at_home, named)
        stops = []
        if top is not None:
            stops = [(int(visits.zone[visit]), time_shares[visit]) for visit in np.flatnonzero(visits.node == top)]
        for node in nodes.tolist():
            is_pooled = top is not None and not time_at_home[node] <= time_at_home[top] + 1e-9
            edges += _pooling_edges(node, node_by_zone[classes[node]], stops if is_pooled else [])
    row, source, weight = (np.array(values) for values in zip(*edges, strict=True))
    return Composite(Sum(len(model.nodes), row, source, np.arange(len(row))), weight[:, None, None, None])


def _top_predator(nodes: Array, species: Array, level: Array, time_at_home: Array, named: int | None) -> int | None:
    """Return the widest-ranging top predator among a zone's `nodes`, or None if it has none.

    That is the node with least time at home, of the `named` species or else within one trophic level of the top.
    A tie goes to the higher level.
    """
    near_top = nodes[level[nodes] > level[nodes].max(initial=0) - 1]
    candidates: list[int] = (near_top if named is None else nodes[species[nodes] == named]).tolist()
    return min(candidates, key=lambda node: (round(float(time_at_home[node]), 9), -level[node]), default=None)


def _pooling_edges(
    node: int, node_by_zone: dict[int, int], stops: list[tuple[int, float]]
) -> list[tuple[int, int, float]]:
    """Return (node, source node, weight) for each part of a node's pooled sample. The weights sum to 1.

    `stops` has each zone that the predator visits, with its share of time, and `node_by_zone` the nodes of the same
    species and age. If none of those lives at a stop, the node is sampled at home.
    """
    parts = [(node_by_zone[zone], share) for zone, share in stops if zone in node_by_zone]
    if not parts:
        return [(node, node, 1.0)]
    total = sum(share for _, share in parts)
    return [(node, source, share / total) for source, share in parts]


class Survey(NamedTuple):
    """So many samples of each species, each with a lognormal error of this coefficient of variation."""

    samples: int
    error: float

    def power(
        self, lines: Lines, level: Array, normalised: Array, rng: np.random.Generator, trials: int
    ) -> list[Array]:
        """Return, for each zone, the (label, draw) chance that the t test of the slope finds TMF > 1."""
        return [self._power(lines, points, level, normalised, rng, trials) for points in lines.points_by_zone]

    def _power(
        self, lines: Lines, points: Array, level: Array, normalised: Array, rng: np.random.Generator, trials: int
    ) -> Array:
        """Return the test's (label, draw) power for the line through some nodes, as a mean over simulated surveys.

        The slope's error is normal, and the residual sum of squares, which holds the web's own scatter
        about its line, is a noncentral chi-square. Only the second is simulated.
        """
        if self.samples < 1:
            raise refuse("there must be samples to test", "Give 1 or more a species")
        line = lines.through(points, level, normalised)
        counted = lines.counted[points][:, :, None]
        misses = np.log10(normalised[points]) - line.intercept - line.slope * level[points][:, None]
        scatter_about_line = np.nan_to_num(self.samples * (np.where(counted, misses, 0.0) ** 2).sum(axis=0))
        freedom = self.samples * counted.sum(axis=0) - 2
        variance = max(np.log1p(self.error**2) / np.log(10) ** 2, 1e-14)
        residual_squares = variance * rng.noncentral_chisquare(
            np.maximum(freedom, 1), scatter_about_line / variance, (trials, *scatter_about_line.shape)
        )
        level_squares = self.samples * line.spread
        critical_slope = stdtrit(freedom, 1 - ALPHA) * np.sqrt(residual_squares / freedom / level_squares)
        return np.asarray(ndtr((line.slope - critical_slope) / np.sqrt(variance / level_squares)).mean(axis=0))
