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
    """Describe, as a fault, a loop or some nodes whose concentrations of a block's `chemicals` grow without bound."""
    runs_away = np.broadcast_to(runaway.where.any(axis=1), len(chemicals))
    names = listing(f"'{model.inventory.chemicals[chemical]}'" for chemical in chemicals[runs_away])
    subject = model.describe(runaway.nodes)
    if runaway.is_loop:
        message = f"the loop of {subject} feeds back more {names} than it loses, so it has no steady state"
        mend = "Lower the shares that they eat of one another, or raise their growth or metabolism"
        return Fault(Problem(message, mend, loop_place(model, runaway.nodes)), RUNAWAYS[0], chemicals, runaway.where)
    message = f"{subject} loses no {names}, or shrinks faster than it loses it, so it has no steady state"
    mend = "Check its growth and its rates of loss; a fish that loses weight needs the seasonal solver"
    place = model.inventory.species.places[model.nodes.labels.species[runaway.nodes[0]]]
    return Fault(Problem(message, mend, place), RUNAWAYS[1], chemicals, runaway.where)


def loop_place(model: Model, nodes: Array) -> Place:
    """Return the place of a diet row inside the loop that these nodes form, for an error to point to."""
    diet = model.diet
    members, eaters = model.nodes.labels.take(nodes), diet.shares.labels
    inside = np.isin(eaters.species, members.species) & np.isin(eaters.zone, members.zone)
    if diet.curve is None:  # with listed days, the shares do not line up with the links
        inside &= np.isin(diet.source, nodes)
    data_inside = diet.shares.full_index()[inside, 0]
    return diet.shares.data[data_inside[0]].place if len(data_inside) else NOWHERE
