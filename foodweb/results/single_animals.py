"""The share of a population's single animals that are above a limit, by the scatter that a calibration has found."""

import numpy as np
from scipy.special import ndtr

from foodweb.processes.inputs import Array
from foodweb.results.chemicals import Chemicals
from foodweb.solvers.run import Run
from foodweb.web.model.model import Model


def shows_scatter(model: Model) -> bool:
    posterior = model.posterior
    return bool(posterior and any(map(posterior.shows_single_animals, set(model.inventory.chemistries))))


def shares_above(run: Run, chemicals: Chemicals, means: Array, limit: float) -> Array:
    """(node, label, draw), from the (node, chemical, draw) population `means`; NaN where no rows show the scatter.

    Animals are lognormal about their mean. Each chemical's own scatter averages out in a sum; the animal's does not.
    """
    model, picks, arrays = run.model, run.evaluators.picks, run.evaluators.arrays
    assert model.posterior
    totals, shares = chemicals.add_up(means, arrays), []
    for label, is_member in enumerate(chemicals.members):
        kind = model.inventory.chemistries[int(np.argmax(is_member))]
        sds = np.array([model.posterior.scalar(f"sd_{term}", kind) for term in ("sample", "animal", "result")])
        of_sample, of_animal, of_result = (np.median(sds, axis=1) if picks is None else sds[:, picks]) ** 2
        parts = means[:, is_member]
        if label >= len(chemicals.singles):
            parts = parts * chemicals.sums[label - len(chemicals.singles)].weights(model, arrays)[is_member]
        shared, own = of_sample + of_animal, of_result * np.square(parts / totals[:, [label]]).sum(axis=1)
        share = np.nan_to_num(ndtr((np.log(totals[:, label] / limit) - shared / 2) / np.sqrt(shared + own)))
        shares.append(share if model.posterior.shows_single_animals(kind) else share * np.nan)
    return np.stack(shares, axis=1)
