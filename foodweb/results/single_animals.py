"""The share of a population's single animals that are above a limit, by the scatter that a calibration has found."""

import numpy as np
from scipy.special import ndtr

from foodweb.processes.inputs import Array
from foodweb.results.chemicals import Chemicals
from foodweb.solvers.run import Run
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import Posterior


def shows_scatter(model: Model) -> bool:
    """Return whether the model has a calibration that shows the scatter of single animals, for any chemistry."""
    posterior = model.posterior
    return bool(posterior and any(map(posterior.shows_single_animals, set(model.inventory.chemistries))))


def _variances(posterior: Posterior, chemistry: str, picks: Array | None) -> Array:
    """Return the variances of ln concentration between samples, between animals, and between single results.

    They are those of the posterior's draws `picks`, or with none, the squares of the median SDs.
    """
    sds = np.array([posterior.draws_of(f"sd_{term}", chemistry) for term in ("sample", "animal", "result")])
    return np.asarray((np.median(sds, axis=1) if picks is None else sds[:, picks]) ** 2)


def shares_above(run: Run, chemicals: Chemicals, means: Array, limit: float) -> Array:
    """Return the (node, label, draw) share of animals above a limit, from (node, chemical, draw) population `means`.

    Animals are lognormal about their mean. Each chemical's own scatter averages out in a sum; the animal's does not.
    The share is NaN where the calibration had no rows that show the scatter.
    """
    model, picks, arrays = run.model, run.evaluators.picks, run.evaluators.arrays
    assert model.posterior
    totals = chemicals.add_up(means, arrays)
    shares = []
    for label, is_member in enumerate(chemicals.members):
        chemistry = model.inventory.chemistries[int(np.argmax(is_member))]
        of_sample, of_animal, of_result = _variances(model.posterior, chemistry, picks)
        parts = means[:, is_member]
        if label >= len(chemicals.singles):
            parts = parts * chemicals.sums[label - len(chemicals.singles)].weights(model, arrays)[is_member]
        shared_variance = of_sample + of_animal
        averaged_variance = of_result * np.square(parts / totals[:, [label]]).sum(axis=1)
        z = (np.log(totals[:, label] / limit) - shared_variance / 2) / np.sqrt(shared_variance + averaged_variance)
        share = np.nan_to_num(ndtr(z))
        shares.append(share if model.posterior.shows_single_animals(chemistry) else share * np.nan)
    return np.stack(shares, axis=1)
