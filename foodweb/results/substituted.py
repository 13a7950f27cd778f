"""What a result owes to non-detects, for which the exposure has a share of their limits."""

from collections.abc import Iterable, Iterator

import numpy as np

from foodweb.errors import Problem
from foodweb.io.names import listing
from foodweb.web.model.model import Model

AT_ZERO = "_nondetects_zero"  # the ending of a column that has a figure again, with them at 0
MATTERS = 1.05  # a figure that moves by more than this factor comes with a sentence
_MUCH = 0.25  # of one mean


def grounds(model: Model, chemicals: Iterable[int]) -> str:
    """Words such as "the limits of non-detects of PCB 126 (never detected) and PCB 77"."""
    shares, names = model.substituted, model.inventory.chemicals
    ranked = sorted((own for own in chemicals if shares[:, own].any()), key=lambda own: -shares[:, own].mean())
    described = (f"{names[own]} (never detected)" if (shares[:, own] == 1).all() else names[own] for own in ranked)
    return f"the limits of non-detects of {listing(described, 4)}"


def doubts(model: Model) -> Iterator[Problem]:
    if len(chemicals := np.flatnonzero((model.substituted > _MUCH).any(axis=0))):
        message = f"up to {model.substituted.max():.0%} of an exposure rests on {grounds(model, chemicals.tolist())}"
        yield Problem(message, "For any result with them at 0, set nondetects=zero")
