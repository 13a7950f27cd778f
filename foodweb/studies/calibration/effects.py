"""The correction of one kind of chemical: its bias, power and effects, and their draws given the inputs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.processes.inputs import Array
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.mixed_model import MixedModel, Rows, Values
from foodweb.studies.calibration.spreads import Spreads
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import BY_KOW, EFFECTS

_ROUNDS_FOR_SUMS = 4
_FEWEST_KOWS = 3


def corrected_nodes(model: Model, kind: str) -> Array:
    """(node, chemical): those of a kind whose concentration is the model's, and not given."""
    is_given = ~np.isnan(model.arrays["fixed"].plain())
    return np.asarray(~is_given & (np.array(model.inventory.chemistries) == kind))


def positions(model: Model, node: Array, chemical: Array) -> dict[str, Array]:
    """What the levels of effects are of, for some pairs of a node and a chemical."""
    labels = model.nodes.labels.take(node)
    ages = np.nan_to_num(labels.age, nan=-1).astype(int)
    return {"species": labels.species, "zone": labels.zone, "age": ages, "chemical": chemical}


def centred_kows(cells: Cells, kind: str) -> Array:
    """By chemical: its log Kow, less the mean of its kind's. Those of one sum share theirs. All 0 if few differ."""
    model = cells.model
    is_of_kind = np.array(model.inventory.chemistries) == kind
    kows = pd.Series(np.broadcast_to(model.arrays["log_kow"].plain()[0], len(is_of_kind))).where(is_of_kind)
    kows = kows.groupby(cells.first_alike).transform("mean")
    if not CHEMISTRIES[kind].follows_kow or kows.nunique() < _FEWEST_KOWS:
        return np.zeros(len(kows))
    return np.asarray((kows - kows.mean()).fillna(0.0))


def distinct_effects(cells: Cells, kind: str) -> list[str]:
    """Effects that the rows could never tell apart are one: in a single zone, a species' there is the species' own."""
    node, chemical = np.nonzero(corrected_nodes(cells.model, kind))
    own = positions(cells.model, node, cells.first_alike[chemical])
    varies = {what for what in ("species", "zone", "chemical") if len(set(own[what].tolist())) > 1}
    if len(set(zip(own["species"].tolist(), own["age"].tolist(), strict=True))) > len(set(own["species"].tolist())):
        varies.add("age")
    first = {frozenset[str](): "bias"}
    for term, of in EFFECTS.items():
        first.setdefault(frozenset(varies.intersection(of)), term)
    distinct = [term for term in list(first.values())[1:] if term != BY_KOW]
    return [*distinct, BY_KOW] if centred_kows(cells, kind).any() else distinct


class Conditional(NamedTuple):
    """The rows' evidence at some SDs, with the effects integrated out."""

    cholesky: Array
    means: Array  # of the fitted cells, less their prior's
    noise: Array  # (cell, draw)


class Correction:
    """Its vector has the bias, the power less 1, and then the levels of each effect."""

    def __init__(self, kind: str, cells: Cells, contrast: Array, rows: Rows, fitted: Array, bias_sd: float) -> None:
        """`rows` are those of all the cells, and `fitted` is a mask over them."""
        self.kind, self.effects, self._bias_sd = kind, distinct_effects(cells, kind), bias_sd
        self.members = np.flatnonzero(cells.kinds[cells.members.cell] == kind)
        node, chemical = cells.members.node[self.members], cells.members.chemical[self.members]
        own, count = positions(cells.model, node, cells.first_alike[chemical]), len(self.members)
        parts = [sparse.csr_array(np.column_stack([np.ones(count), contrast[node, chemical]]))]
        self.levels, self.columns, self.kows = {}, {}, centred_kows(cells, kind)
        for term in self.effects:
            keys = np.column_stack([own[what] for what in EFFECTS[term]])
            self.levels[term], level = np.unique(keys, axis=0, return_inverse=True)
            start = sum(part.shape[1] for part in parts)
            self.columns[term] = slice(start, start + len(self.levels[term]))
            times = self.kows[chemical] if term == BY_KOW else np.ones(count)
            parts.append(sparse.csr_array((times, (np.arange(count), level.ravel())), (count, len(self.levels[term]))))
        self.design = sparse.hstack(parts, format="csr")
        is_given = ~corrected_nodes(cells.model, kind)[node, chemical]
        self.design = sparse.csr_array(self.design * ~is_given[:, None])  # (member, its vector)
        self.mean = np.zeros(self.design.shape[1])
        own_rows = fitted & (cells.kinds[rows.cell] == kind)
        self.cells, cell = np.unique(rows.cell[own_rows], return_inverse=True)  # those that are fitted
        self.summing, self.spreads = cells.summing[self.cells][:, self.members], None
        of_kind = cells.kinds[rows.cell] == kind
        self.errors = ["sample"]
        if (rows.animals[of_kind] > 1).any():
            self.errors.append("animal")
        if of_kind.any() and np.bincount(rows.sample[of_kind]).max() > 1:
            self.errors.append("result")
        if own_rows.any():
            sample = np.unique(rows.sample[own_rows], return_inverse=True)[1]
            model = MixedModel(Rows(cell, sample, *(column[own_rows] for column in rows[2:])))
            self.spreads = Spreads(model, [*self.effects, *self.errors])

    def sds(self, values: Values) -> Array:
        """Of each element of the vector, under its prior."""
        sds = np.empty(len(self.mean))
        sds[:2] = self._bias_sd, priors.POWER
        for term, columns in self.columns.items():
            sds[columns] = values[term]
        return sds

    def linearise(self, members: Array, slopes: Array, inputs: Array) -> None:
        """About the `mean`, and the `inputs` at which the web gives all the `members` and its cells these `slopes`."""
        assert self.spreads
        parts = self.summing * (members[self.members] * np.exp(self.design @ self.mean))
        totals = parts.sum(axis=1)
        self.loadings, self.slopes = sparse.csr_array((parts / totals[:, None]) @ self.design), slopes[self.cells]
        prior_mean = np.log(totals) - self.loadings @ self.mean - self.slopes @ inputs
        known = self.loadings[:, :2].toarray() * [self._bias_sd, priors.POWER]
        effects = {term: self.loadings[:, columns] for term, columns in self.columns.items()}
        self.spreads.model.set_prior(prior_mean, self.slopes, known, effects)

    def conditional(self, values: Values, normals: Array | None = None) -> Conditional:
        assert self.spreads
        given = self.spreads.model.given(values)
        noise = np.zeros((len(self.cells), 1)) if normals is None else given.noise_draws(normals)
        return Conditional(given.cholesky(with_inputs=False), given.means, noise)

    def cell_logs(self, members: Array, vectors: Array) -> Array:
        """(fitted cell, draw), from all the (member, draw) concentrations and (element, draw) vectors."""
        return np.asarray(np.log(self.summing @ (members[self.members] * np.exp(self.design @ vectors))))

    def toward(self, misses: Array, values: Values, cholesky: Array) -> Array:
        """The change in the vector that (cell, draw) misses call for."""
        pulls = linalg.cho_solve((cholesky, True), misses, check_finite=False)
        return np.asarray(self.sds(values)[:, None] ** 2 * (self.loadings.T @ pulls))

    def draws(self, members: Array, values: Values, rng: np.random.Generator) -> Array:
        """(element, draw): a vector for each draw of the web's own `members`.

        Each is a draw from the prior, moved by what it misses of the rows (Matheron's rule). As that is against the
        solver's own result, the straight line through the web was needed only to draw the inputs.
        """
        from_prior = self.sds(values)[:, None] * rng.standard_normal((len(self.mean), members.shape[1]))
        if not self.spreads:
            return from_prior
        cholesky, means, noise = self.conditional(values, rng.standard_normal((len(self.cells), members.shape[1])))
        aims, vectors = (self.spreads.model.prior_mean + means)[:, None] - noise, from_prior
        for _ in range(_ROUNDS_FOR_SUMS if self.summing.nnz > len(self.cells) else 1):
            misses = aims - self.cell_logs(members, vectors) + self.loadings @ (vectors - from_prior)
            vectors = from_prior + self.toward(misses, values, cholesky)
        return vectors
