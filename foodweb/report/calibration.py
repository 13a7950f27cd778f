"""What a report says of a web's Bayesian calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from foodweb.api import prepared
from foodweb.report.blocks import Block, Column, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, number, percent, span
from foodweb.studies.calibration.validation import CALIBRATED, HELD_OUT, RATIO, UNFITTED
from foodweb.web.model.learnt_exposure import EXPOSURE
from foodweb.web.model.posterior import DETECTED, IS_CALIBRATED, VALIDATED, Posterior

KINDS = {"hydrophobic": "PCBs and the like", "pfas": "PFAS"}
_MODELS = {CALIBRATED: "Calibrated", UNFITTED: "Unfitted", RATIO: "Plain ratio"}


def scores(posterior: Posterior) -> pd.DataFrame:
    """What its validation found: for each `kind` and what was `new`, each model's typical miss, and the `coverage`."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for one in posterior.by_term[VALIDATED]:
        new, _, model = one.name.partition(": ")
        row = rows.setdefault((one.kind, new), {"kind": one.kind, "new": new})
        row |= {model: np.exp(one.centre)} | ({"coverage": one.contrast} if model == CALIBRATED else {})
    return pd.DataFrame(list(rows.values()), columns=["kind", "new", *_MODELS, "coverage"])


def section(evidence: Evidence) -> Iterator[Block]:
    if not (posterior := prepared(evidence.web).model.posterior):
        return
    yield f"{IS_CALIBRATED} The calibration estimates the model's own error at this site, along with its inputs."
    kinds = [one.kind for one in posterior.by_term["bias"]]
    samples = {one.kind: f"{one.centre:.0f}" for one in posterior.by_term[DETECTED]}
    numbers: dict[str, Column] = {"Samples": [samples.get(kind, "–") for kind in kinds]}
    numbers["Bias"] = [_interval(np.exp(posterior.scalar("bias", kind))) for kind in kinds]
    caption = "Medians, with 90% intervals. The bias is a factor on the predictions, beside those on the inputs."
    if len(prepared(evidence.web).model.inventory.zones) > 1:
        numbers["Power"] = [_interval(posterior.scalar("power", kind)) for kind in kinds]
        caption += " A power of 1 means that the animals show all of the contrast between zones."
    yield grid(caption, {"Chemicals": [KINDS.get(kind, kind) for kind in kinds]}, numbers)
    if moved := [np.exp(one.centre) for one in posterior.by_term[EXPOSURE]]:
        factors = span(min(moved), max(moved))
        yield f"Some means of the exposure were moved towards what the animals show, by factors of {factors}."
    if not len(table := scores(posterior)):
        yield "It was not tested on samples that it had not seen."
        return
    keys = {"Chemicals": [KINDS.get(kind, kind) for kind in table["kind"]]}
    keys["Unseen"] = ["named rows" if new == HELD_OUT else name(new) for new in table["new"]]
    numbers = {header: [number(miss, 2) for miss in table[model]] for model, header in _MODELS.items()}
    caption = (
        "The factor by which each model typically missed what it had not seen, and the share of that inside the"
        " calibrated 90% intervals. The plain ratio is to the exposure, with no food web."
    )
    yield grid(caption, keys, numbers | {"Inside": map(percent, table["coverage"])})


def _interval(draws: np.ndarray) -> str:
    low, median, high = (number(float(own), 2) for own in np.quantile(draws, [0.05, 0.5, 0.95]))
    return f"{median} ({low} to {high})"
