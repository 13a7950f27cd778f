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
    """Return the scores of a posterior's validation, with a row for each `kind` of chemical and what was `new` to it.

    Each model has a column with the factor by which it typically missed. `coverage` is the share of the unseen
    samples that lay inside the calibrated model's 90% intervals.
    """
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for score in posterior.by_term[VALIDATED]:
        unseen, _, model = score.name.partition(": ")
        row = rows.setdefault((score.kind, unseen), {"kind": score.kind, "new": unseen})
        row[model] = np.exp(score.centre)
        if model == CALIBRATED:
            row["coverage"] = score.contrast
    return pd.DataFrame(list(rows.values()), columns=["kind", "new", *_MODELS, "coverage"])


def section(evidence: Evidence) -> Iterator[Block]:
    """Yield what a Bayesian calibration estimated and how well it validated, or nothing if the web has none."""
    model = prepared(evidence.web).model
    posterior = model.posterior
    if not posterior:
        return
    yield f"{IS_CALIBRATED} The calibration estimates the model's own error at this site, along with its inputs."
    yield _bias_grid(posterior, has_several_zones=len(model.inventory.zones) > 1)
    exposure_factors = [np.exp(shift.centre) for shift in posterior.by_term[EXPOSURE]]
    if exposure_factors:
        factors = span(min(exposure_factors), max(exposure_factors))
        yield f"Some means of the exposure were moved towards what the animals show, by factors of {factors}."
    validation = scores(posterior)
    if len(validation):
        yield _validation_grid(validation)
    else:
        yield "It was not tested on samples that it had not seen."


def _bias_grid(posterior: Posterior, has_several_zones: bool) -> Block:
    """Return a table of each kind of chemical's number of samples and bias, and its power if there are zones."""
    kinds = [bias.kind for bias in posterior.by_term["bias"]]
    sample_counts = {detected.kind: f"{detected.centre:.0f}" for detected in posterior.by_term[DETECTED]}
    numbers: dict[str, Column] = {
        "Samples": [sample_counts.get(kind, "–") for kind in kinds],
        "Bias": [_interval(np.exp(posterior.draws_of("bias", kind))) for kind in kinds],
    }
    caption = "Medians, with 90% intervals. The bias is a factor on the predictions, beside those on the inputs."
    if has_several_zones:
        numbers["Power"] = [_interval(posterior.draws_of("power", kind)) for kind in kinds]
        caption += " A power of 1 means that the animals show all of the contrast between zones."
    return grid(caption, {"Chemicals": [KINDS.get(kind, kind) for kind in kinds]}, numbers)


def _validation_grid(validation: pd.DataFrame) -> Block:
    """Return a table of each model's typical miss on unseen samples, from the rows that `scores` gives."""
    labels = {
        "Chemicals": [KINDS.get(kind, kind) for kind in validation["kind"]],
        "Unseen": ["named rows" if unseen == HELD_OUT else name(unseen) for unseen in validation["new"]],
    }
    numbers: dict[str, Column] = {
        header: [number(miss, 2) for miss in validation[model]] for model, header in _MODELS.items()
    }
    numbers["Inside"] = map(percent, validation["coverage"])
    caption = (
        "The factor by which each model typically missed what it had not seen, and the share of that inside the"
        " calibrated 90% intervals. The plain ratio is to the exposure, with no food web."
    )
    return grid(caption, labels, numbers)


def _interval(draws: np.ndarray) -> str:
    """Return the median of the draws as text, with their 90% interval in brackets."""
    low, median, high = (number(float(quantile), 2) for quantile in np.quantile(draws, [0.05, 0.5, 0.95]))
    return f"{median} ({low} to {high})"
