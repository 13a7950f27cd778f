"""Results that follow from the inputs, but that are far from anything measured."""

from collections.abc import Iterator

import numpy as np

from foodweb.errors import Doubt, Problem
from foodweb.io.names import listing
from foodweb.results import measures
from foodweb.solvers.run import Run, Solved


def unlikely_fish(run: Run, solved: Solved) -> Iterator[Problem]:
    """A species is judged by its highest class and zone, since the young start at their diet's concentration."""
    model, chemicals, usual = run.model, run.evaluators.chemicals, run.evaluators.chemistry.usual_bmf
    if not usual:
        return
    free = np.isnan(solved.balance.held[:, :, 0, 0]) & (model.kind == "fish")[:, None]
    ratios = np.broadcast_to(measures.bmf(run, solved)[:, :, 0], (run.plan.count, len(chemicals)))
    ratios = np.where(free & np.isfinite(ratios), ratios, -1.0)
    highest = np.full((len(model.inventory.species), len(chemicals)), -1.0)
    np.maximum.at(highest, model.nodes.labels.species, ratios)
    for chemical, own in zip(chemicals, highest.T, strict=True):
        if len(odd := np.flatnonzero((own > usual[1]) | ((own >= 0) & (own < usual[0])))):
            fish = listing(f"{model.inventory.species[species]} ({own[species]:.3g} times)" for species in odd.tolist())
            yield Doubt(
                f"the {model.inventory.chemicals[chemical]} in these fish, over that in their diet, is implausible:"
                f" {fish}. Fish in the field lie well within {usual[0]:g} to {usual[1]:g} times",
                "Check their ration, growth and elimination; a measured ration or an energy budget is best",
                decisive=True,
            )
