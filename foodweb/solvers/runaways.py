"""Nodes and loops that have no steady state, put into words."""

import numpy as np

from foodweb.errors import NOWHERE, Place, Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.explain import Fault
from foodweb.solvers.steady import Runaway
from foodweb.web.model.model import Model

# The reasons that mean a concentration without bound.
RUNAWAYS = ("a loop has no steady state", "a species has no steady state", "the mass balance gives no finite value")


def no_steady_state(model: Model, chemicals: Array, runaway: Runaway) -> Fault:
    which = np.broadcast_to(runaway.where.any(axis=1), len(chemicals))
    names = listing(f"'{model.inventory.chemicals[chemical]}'" for chemical in chemicals[which])
    who = model.describe(runaway.nodes)
    if runaway.is_loop:
        message = f"the loop of {who} feeds back more {names} than it loses, so it has no steady state"
        mend = "Lower the shares that they eat of one another, or raise their growth or metabolism"
        return Fault(Problem(message, mend, loop_place(model, runaway.nodes)), RUNAWAYS[0], chemicals, runaway.where)
    message = f"{who} loses no {names}, or shrinks faster than it loses it, so it has no steady state"
    mend = "Check its growth and its rates of loss; a fish that loses weight needs the seasonal solver"
    place = model.inventory.species.places[model.nodes.labels.species[runaway.nodes[0]]]
    return Fault(Problem(message, mend, place), RUNAWAYS[1], chemicals, runaway.where)


def loop_place(model: Model, nodes: Array) -> Place:
    """A diet row inside the loop."""
    diet, species = model.diet, model.nodes.labels.species[nodes]
    inside = np.isin(diet.shares.labels.species, species) & np.isin(
        diet.shares.labels.zone, model.nodes.labels.zone[nodes]
    )
    if diet.curve is None:
        inside &= np.isin(diet.source, nodes)
    return next((diet.shares.data[datum].place for datum in diet.shares.full_index()[inside, 0]), NOWHERE)
