"""The correction of one kind of chemical: its bias, power and effects, and their draws given the inputs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.processes.inputs import Array
from foodweb.studies.ages import integer_ages
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.cells import Cells, fixed_mask, kind_mask
from foodweb.studies.calibration.mixed_model import MixedModel, Rows, Values
from foodweb.studies.calibration.spreads import Spreads
from foodweb.web.model.inventory import Names
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import BY_KOW, EFFECTS

_ROUNDS_FOR_SUMS = 4  # a sum's logarithm is not linear in the effects, so a draw is refined so many times
_FEWEST_KOWS = 3  # distinct values, for a slope on log Kow


def corrected_nodes(model: Model, kind: str) -> Array:
    """Return a (node, chemical) mask of the concentrations that a kind's correction applies to: those not fixed."""
    return np.asarray(~fixed_mask(model) & kind_mask(model, kind))


def axis_positions(model: Model, node: Array, chemical: Array) -> dict[str, Array]:
    """Return the species, zone, age and chemical of some (node, chemical) pairs: the axes that effects vary along."""
    labels = model.nodes.labels.take(node)
    return {"species": labels.species, "zone": labels.zone, "age": integer_ages(labels.age), "chemical": chemical}


def axis_names(model: Model) -> dict[str, Names]:
    """Return the names along each axis of the effects that has any, which is all but the age."""
    inventory = model.inventory
    return {"species": inventory.species, "zone": inventory.zones, "chemical": inventory.chemicals}


def centred_kows(cells: Cells, kind: str) -> Array:
    """Return each chemical's log Kow less the mean for its kind, and 0 for those of other kinds.

    Chemicals that the rows cannot tell apart share their mean. All are 0 if the kind does not follow Kow, or has too
    few distinct values for a slope.
    """
    model = cells.model
    is_of_kind = kind_mask(model, kind)
    kows = pd.Series(np.broadcast_to(model.arrays["log_kow"].by_chemical(), len(is_of_kind))).where(is_of_kind)
    kows = kows.groupby(cells.first_alike).transform("mean")
    if not CHEMISTRIES[kind].follows_kow or kows.nunique() < _FEWEST_KOWS:
        return np.zeros(len(kows))
    return np.asarray((kows - kows.mean()).fillna(0.0))


def distinct_effects(cells: Cells, kind: str) -> list[str]:
    """Return the effects to fit for a kind of chemical, keeping one of any that the rows could not tell apart.

    With a single zone, for example, a species' effect in that zone is just the species' effect.
    """
    node, chemical = np.nonzero(corrected_nodes(cells.model, kind))
    positions = axis_positions(cells.model, node, cells.first_alike[chemical])
    varying = {axis for axis in ("species", "zone", "chemical") if len(set(positions[axis].tolist())) > 1}
    species = positions["species"].tolist()
    age_classes = set(zip(species, positions["age"].tolist(), strict=True))
    if len(age_classes) > len(set(species)):
        varying.add("age")
    first_by_axes = {frozenset[str](): "bias"}  # an effect that varies along no axis is part of the bias
    for term, axes in EFFECTS.items():
        first_by_axes.setdefault(frozenset(varying.intersection(axes)), term)
    distinct = [term for term in first_by_axes.values() if term not in ("bias", BY_KOW)]
    return [*distinct, BY_KOW] if centred_kows(cells, kind).any() else distinct


def _error_terms(rows: Rows, of_kind: Array) -> list[str]:
    """Return the errors that the rows in a mask can show.

    A sample's is always one. An animal's needs a composite sample, and a result's a sample with several rows.
    """
    terms = ["sample"]
    if (rows.animals[of_kind] > 1).any():
        terms.append("animal")
    if of_kind.any() and np.bincount(rows.sample[of_kind]).max() > 1:
        terms.append("result")
    return terms


class Conditional(NamedTuple):
    """The rows' evidence at some SDs, with the effects integrated out."""

    cholesky: Array  # the lower factor of the covariance of the means
    means: Array  # of the fitted cells, less their prior's
    noise: Array  # (cell, draw): errors like those of the means


class Correction:
    """The model's own error for one kind of chemical, as a linear model of the logarithms of its members.

    Its vector has the bias, the power less 1, and then the levels of each effect.

    Attributes:
        kind: The chemistry.
        effects: The terms of its effects.
        errors: The terms of its rows' errors.
        members: The positions of its own members among those of all the cells.
        kows: Each chemical's centred log Kow.
        levels: By effect, the (level, axis) positions of what each level is of.
        columns: By effect, its slice of the vector.
        design: The (member, element) matrix that takes a vector to the members' logarithmic corrections.
        mean: The estimate of the vector.
        cells: The positions of its cells that have fitted rows.
        summing: The (fitted cell, member) weights.
        spreads: The posterior of its SDs, or None if it has no fitted rows.
        loadings: Once linearised, the (fitted cell, element) slopes on the vector.
        slopes: Once linearised, the (fitted cell, input) slopes on the web's inputs.
    """

    def __init__(self, kind: str, cells: Cells, contrast: Array, rows: Rows, fitted: Array, bias_sd: float) -> None:
        """Lay out a kind's effects, and the mixed model of its rows. `fitted` is a mask over all the cells' `rows`."""
        self.kind = kind
        self._bias_sd = bias_sd
        self.effects = distinct_effects(cells, kind)
        self.members = np.flatnonzero(cells.kinds[cells.members.cell] == kind)
        self.kows = centred_kows(cells, kind)
        self._lay_out_design(cells, contrast)
        self.mean = np.zeros(self.design.shape[1])
        of_kind = cells.kinds[rows.cell] == kind
        self.errors = _error_terms(rows, of_kind)
        kind_rows = Rows(*(column[fitted & of_kind] for column in rows))
        self.cells, cell = np.unique(kind_rows.cell, return_inverse=True)
        self.summing = cells.summing[self.cells][:, self.members]
        self.spreads: Spreads | None = None
        if len(self.cells):
            _, sample = np.unique(kind_rows.sample, return_inverse=True)
            model = MixedModel(kind_rows._replace(cell=cell, sample=sample))  # both numbered anew, with no gaps
            self.spreads = Spreads(model, [*self.effects, *self.errors])

    def _lay_out_design(self, cells: Cells, contrast: Array) -> None:
        """Set the `design` matrix, and each effect's `levels` and `columns`. A fixed member's row is all zeros."""
        count = len(self.members)
        node = cells.members.node[self.members]
        chemical = cells.members.chemical[self.members]
        positions = axis_positions(cells.model, node, cells.first_alike[chemical])
        parts = [sparse.csr_array(np.column_stack([np.ones(count), contrast[node, chemical]]))]  # the bias and power
        self.levels: dict[str, Array] = {}
        self.columns: dict[str, slice] = {}
        for term in self.effects:
            keys = np.column_stack([positions[axis] for axis in EFFECTS[term]])
            self.levels[term], level = np.unique(keys, axis=0, return_inverse=True)
            start = sum(part.shape[1] for part in parts)
            width = len(self.levels[term])
            self.columns[term] = slice(start, start + width)
            covariate = self.kows[chemical] if term == BY_KOW else np.ones(count)
            parts.append(sparse.csr_array((covariate, (np.arange(count), level.ravel())), (count, width)))
        is_corrected = corrected_nodes(cells.model, self.kind)[node, chemical]
        self.design = sparse.csr_array(sparse.hstack(parts, format="csr") * is_corrected[:, None])

    def prior_sds(self, values: Values) -> Array:
        """Return the prior SD of each element of the vector, given each effect's SD in `values`."""
        sds = np.empty(len(self.mean))
        sds[:2] = self._bias_sd, priors.POWER
        for term, columns in self.columns.items():
            sds[columns] = values[term]
        return sds

    def linearise(self, members: Array, slopes: Array, inputs: Array) -> None:
        """Make the cells' logarithms a straight line in the vector and the inputs, and set that as the model's prior.

        The line is drawn about the `mean` and the `inputs`. There the web gives `members`, and the cells have the
        (cell, input) `slopes`; both are of every kind.
        """
        assert self.spreads
        parts = self.summing * (members[self.members] * np.exp(self.design @ self.mean))
        totals = parts.sum(axis=1)
        self.loadings = sparse.csr_array((parts / totals[:, None]) @ self.design)
        self.slopes = slopes[self.cells]
        prior_mean = np.log(totals) - self.loadings @ self.mean - self.slopes @ inputs
        of_bias_and_power = self.loadings[:, :2].toarray() * [self._bias_sd, priors.POWER]
        effects = {term: self.loadings[:, columns] for term, columns in self.columns.items()}
        self.spreads.model.set_prior(prior_mean, self.slopes, of_bias_and_power, effects)

    def conditional(self, values: Values, normals: Array | None = None) -> Conditional:
        """Return the rows' evidence at some SDs. Its noise comes from the (cell, draw) `normals`, or else is 0."""
        assert self.spreads
        likelihood = self.spreads.model.given(values)
        noise = np.zeros((len(self.cells), 1)) if normals is None else likelihood.noise_draws(normals)
        return Conditional(likelihood.cholesky(with_inputs=False), likelihood.means, noise)

    def cell_logs(self, members: Array, vectors: Array) -> Array:
        """Return the corrected logarithms of the fitted cells, by (cell, draw).

        `members` has the (member, draw) concentrations of every kind, and `vectors` is (element, draw).
        """
        return np.asarray(np.log(self.summing @ (members[self.members] * np.exp(self.design @ vectors))))

    def _change_for(self, residuals: Array, values: Values, cholesky: Array) -> Array:
        """Return the expected change in the vector, given (cell, draw) residuals whose covariance has this factor."""
        pulls = linalg.cho_solve((cholesky, True), residuals, check_finite=False)
        return np.asarray(self.prior_sds(values)[:, None] ** 2 * (self.loadings.T @ pulls))

    def update_mean(self, members: Array, residuals: Array, values: Values, cholesky: Array) -> float:
        """Set the `mean` from the (cell, 1) residuals of the uncorrected web, which gives the (member, 1) `members`.

        Return the most by which the straight line misses a cell's change. Only a cell that is a sum can be missed.
        """
        before = self.mean
        self.mean = self._change_for(residuals, values, cholesky)[:, 0]
        logs = self.cell_logs(members, np.column_stack([before, self.mean]))
        return float(np.abs(logs[:, 1] - logs[:, 0] - self.loadings @ (self.mean - before)).max())

    def draw_vectors(self, members: Array, values: Values, rng: np.random.Generator) -> Array:
        """Draw an (element, draw) vector for each draw of the web's own `members`, at the SDs in `values`.

        Each is a draw from the prior, moved by what it misses of the rows (Matheron's rule). As that is against the
        solver's own result, the straight line through the web was needed only to draw the inputs.
        """
        from_prior = self.prior_sds(values)[:, None] * rng.standard_normal((len(self.mean), members.shape[1]))
        if not self.spreads:
            return from_prior
        cholesky, means, noise = self.conditional(values, rng.standard_normal((len(self.cells), members.shape[1])))
        targets = (self.spreads.model.prior_mean + means)[:, None] - noise
        has_sums = self.summing.nnz > len(self.cells)
        vectors = from_prior
        for _ in range(_ROUNDS_FOR_SUMS if has_sums else 1):
            residuals = targets - self.cell_logs(members, vectors) + self.loadings @ (vectors - from_prior)
            vectors = from_prior + self._change_for(residuals, values, cholesky)
        return vectors
