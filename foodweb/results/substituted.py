"""What a result owes to non-detects, for which the exposure has a share of their limits."""

from collections.abc import Iterable, Iterator

import numpy as np

from foodweb.errors import Problem
from foodweb.io.names import listing
from foodweb.web.model.model import Model

AT_ZERO = "_nondetects_zero"  # the ending of a column that has a figure again, with them at 0
MATTERS = 1.05  # a figure that moves by more than this factor comes with a sentence
_MUCH = 0.25  # an exposure that rests on limits by more than this share gives a warning


def describe_nondetects(model: Model, chemicals: Iterable[int]) -> str:
    """Name those of the chemicals whose exposure rests on non-detects, the most affected first.

    For example, "the limits of non-detects of PCB 126 (never detected), PCB 77".
    """
    shares, names = model.substituted, model.inventory.chemicals
    affected = [chemical for chemical in chemicals if shares[:, chemical].any()]
    described = []
    for chemical in sorted(affected, key=lambda chemical: -shares[:, chemical].mean()):
        never_detected = (shares[:, chemical] == 1).all()
        described.append(f"{names[chemical]} (never detected)" if never_detected else names[chemical])
    return f"the limits of non-detects of {listing(described, 4)}"


def rests_on(model: Model, nondetects: str) -> str:
    """Return the words between a figure's name and its value with the `nondetects` at 0.

    A calibration was fitted with them as they are. A new one would make up for their loss where animals were sampled.
    """
    if model.is_calibrated:
        advice = "Calibrating again with nondetects=zero would tell"
        return f"may rest on {nondetects}. {advice}. Without that, and with them at 0"
    return f"rests on {nondetects}. With them at 0"


def doubts(model: Model) -> Iterator[Problem]:
    """Yield one doubt if much of any zone's exposure to a chemical rests on the limits of non-detects."""
    chemicals = np.flatnonzero((model.substituted > _MUCH).any(axis=0))
    if len(chemicals):
        nondetects = describe_nondetects(model, chemicals.tolist())
        message = f"up to {model.substituted.max():.0%} of an exposure rests on {nondetects}"
        yield Problem(message, "For any result with them at 0, set nondetects=zero")
