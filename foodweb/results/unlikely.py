"""Results that follow from the inputs, but that are far from anything measured."""

from collections.abc import Iterator

import numpy as np

from foodweb.catalogue.chemicals import is_mercury
from foodweb.errors import Doubt, Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results import measures
from foodweb.solvers.measures import WHOLE
from foodweb.solvers.run import Run, Solved, running
from foodweb.web.format.datum import Datum
from foodweb.web.format.schema import ANIMALS
from foodweb.web.model.arrays import with_data
from foodweb.web.model.model import Model

# Model-written limits. In ng/g ww, about what kills by narcosis; and twice the mercury of the worst sites' fish.
_MOST_HELD, _MOST_MERCURY = 1e6, 1e5
_QUICK_HALF_LIFE = 20  # days, in a 10 g fish
_WORTH_SAYING = 1.1  # the factor by which metabolism must lower a fish's concentration


def unlikely_fish(run: Run, solved: Solved) -> Iterator[Problem]:
    """Yield a doubt for each current chemical whose BMF in some fish is outside its chemistry's usual range.

    A species is judged by its highest class and zone, since the young start at their diet's concentration.
    """
    model, chemicals = run.model, run.evaluators.chemicals
    usual = run.evaluators.chemistry.usual_bmf
    if not usual:
        return
    low, high = usual
    is_modelled_fish = np.isnan(solved.balance.held[:, :, 0, 0]) & (model.kind == "fish")[:, None]
    bmfs = np.broadcast_to(measures.bmf(run, solved)[:, :, 0], (run.plan.node_count, len(chemicals)))
    bmfs = np.where(is_modelled_fish & np.isfinite(bmfs), bmfs, -1.0)  # -1 is not judged
    highest = np.full((len(model.inventory.species), len(chemicals)), -1.0)
    np.maximum.at(highest, model.nodes.labels.species, bmfs)
    for chemical, bmf in zip(chemicals, highest.T, strict=True):
        unusual = np.flatnonzero((bmf > high) | ((bmf >= 0) & (bmf < low))).tolist()
        if unusual:
            fish = listing(f"{model.inventory.species[species]} ({bmf[species]:.3g} times)" for species in unusual)
            yield Doubt(
                f"the {model.inventory.chemicals[chemical]} in these fish, over that in their diet, is implausible:"
                f" {fish}. Fish in the field lie well within {low:g} to {high:g} times",
                "Check their ration, growth and elimination; a measured ration or an energy budget is best",
                decisive=True,
            )


def impossible_tissues(model: Model, wet: Array) -> Iterator[Problem]:
    """Yield doubts of concentrations that no animal could hold: predicted (node, chemical) ng/g ww, or observed."""
    names = model.inventory.chemicals.names
    mend = "Check the units of the exposure, and the chemical's name and kind"
    limits = np.array([_MOST_MERCURY if is_mercury(name) else _MOST_HELD for name in names])
    in_animals = np.where(np.isin(model.kind, ANIMALS)[:, None], wet, 0)
    for chemical in np.flatnonzero(in_animals.max(axis=0) > limits):
        node = in_animals[:, chemical].argmax(axis=0, keepdims=True)
        message = f"no animal could hold the {wet[node[0], chemical]:,.0f} ng/g ww of {names[chemical]}"
        message += f" that is predicted in {model.describe(node)}"
        yield Doubt(message, mend, decisive=True, topic=mend, subject=names[chemical])
    for observation in model.observations:
        if observation.datum.basis == "ww" and observation.datum.value > limits[observation.chemicals].max():
            message = f"no animal could hold {observation.datum.value:,.0f} ng/g ww of this"
            place = observation.datum.place
            yield Doubt(message, "Check its unit", place, decisive=True, topic="observed", subject=f"row {place.row}")


def missing_metabolism(plan: Plan, wet: Array) -> Iterator[Problem]:
    """Say what the library's kM would do, for the chemicals that fish break down quickly and are given none for.

    `wet` holds the (node, chemical) concentrations without it. The chemical that would fall furthest comes first.
    """
    model = plan.model
    is_quick = model.arrays["reference_metabolism"].by_chemical() > np.log(2) / _QUICK_HALF_LIFE
    if not is_quick.any():
        return
    lacks = (model.kind == "fish")[:, None] & is_quick
    for array in (model.arrays["metabolism"], model.arrays["km"]):
        lacks = lacks & array.is_unsupplied()
    if not lacks.any():
        return
    falls = _falls_with_library_metabolism(plan, wet, lacks)
    largest = falls.max(axis=0)
    for chemical in np.argsort(-largest)[: np.count_nonzero(largest > _WORTH_SAYING)].tolist():
        name = model.inventory.chemicals[chemical]
        node = falls[:, chemical].argmax(axis=0, keepdims=True)
        decimals = 0 if largest[chemical] >= 10 else 1
        times = f"{largest[chemical]:,.{decimals}f} times"
        message = f"fish break {name} down quickly, and here they do not: at the library's rate,"
        message += f" {model.describe(node)} would hold {times} less"
        mend = 'Put biotransformation = "library" under [parameters], or give a metabolism, even 0'
        yield Doubt(message, mend, decisive=True, topic=mend, subject=f"{name} ({times})")


def _falls_with_library_metabolism(plan: Plan, wet: Array, lacks: Array) -> Array:
    """Solve again with the library's kM where the (node, chemical) mask `lacks` holds.

    Return the factor by which each of those `wet` concentrations falls, and 1 for the others.
    """
    metabolism = plan.model.arrays["metabolism"]
    index = np.where(lacks, len(metabolism.data), metabolism.full_index())
    by_formula = with_data(metabolism, [*metabolism.data, Datum()], index)  # an empty datum leaves it to the formula
    with running(plan.for_model(plan.model.with_arrays({"metabolism": by_formula}))) as run:
        run.only = np.flatnonzero(lacks.any(axis=0)).tolist()
        falls = np.where(lacks, wet / run.measures(WHOLE)[0][:, :, 0], 1)
    return np.asarray(np.nan_to_num(falls, nan=1, posinf=1))
