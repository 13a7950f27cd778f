"""What a calibration has learnt, and what it could not, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from foodweb.errors import Problem, warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.studies.calibration import validation
from foodweb.studies.calibration.bayes import Draws
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.effects import corrected_nodes, positions
from foodweb.studies.calibration.site import Site
from foodweb.web.format.posterior_table import Entry
from foodweb.web.model.posterior import FEW_SAMPLES

_WORTH_NAMING = np.log(1.5)
_SLIGHT_CONTRAST = 0.25  # an SD between zones' logarithms, under which the rows can show little of the power
_ALIKE = 1.1  # two RMSEs within this factor are about as good
_KINDS = {"hydrophobic": "the hydrophobic chemicals", "pfas": "the PFAS"}
_NEW = {
    "sample": "A new sample",
    "zone": "The mean in a new zone",
    "species": "The mean of a new species",
    validation.HELD_OUT: "A mean that was held out",
}


def _rounded(factor: float) -> str:
    return f"{factor:.2g}" if factor < 100 else f"{factor:,.0f}"


def _too(miss: float) -> str:
    return f"{_rounded(np.exp(abs(miss)))} times too {'high' if miss > 0 else 'low'}"


def warn_of_few_rows(cells: Cells, fitted: Array) -> None:
    """Say why an interval will be wide."""
    inventory, kind_of_row = cells.model.inventory, cells.kinds[cells.of_row]
    sampled = set(cells.members.chemical[np.isin(cells.members.cell, cells.of_row[fitted])].tolist())
    for kind in dict.fromkeys(inventory.chemistries):
        rows, name = fitted & (kind_of_row == kind), _KINDS.get(kind, kind)
        chemicals = np.flatnonzero(corrected_nodes(cells.model, kind).any(axis=0)).tolist()
        unsampled = listing(inventory.chemicals[own] for own in chemicals if own not in sampled)
        if not rows.any():
            message = f"no observed row is of {unsampled or name}, so the intervals are the prior's, and very wide"
            warn(Problem(message, "Other kinds of chemical say nothing of it: add samples"), decisive=True)
            continue
        if unsampled:
            warn(f"no observed row is of {unsampled}, so the intervals rest on the others of that kind, and are wider")
        if (count := len(set(cells.sample[rows & ~cells.is_limit].tolist()))) < FEW_SAMPLES:
            message = f"too few samples have a detected value of {name} ({count}), so the intervals are wide"
            warn(Problem(f"{message}, and rest much on the priors", "Add samples"), decisive=True)


def of_least_squares(misfits: tuple[float, float], rows: int) -> list[str]:
    before, after = misfits
    return [
        f"The misfit that was minimised, the root mean square of ln(predicted / observed) over {rows:,} rows, went"
        f" from {before:.3g} to {after:.3g}: a typical miss by a factor of {_rounded(np.exp(after))}.",
        "The intervals take the rows as independent, and leave out the model's own error. --method bayes includes it.",
    ]


def of_bayes(site: Site, fitted: Array, draws: Draws, effects: pd.DataFrame, inputs: pd.DataFrame) -> list[str]:
    cells, sentences = site.cells, []
    for kind in draws.samples:
        rows = fitted & (cells.kinds[cells.of_row] == kind)
        own = effects[effects["kind"] == kind].set_index("effect")
        limits = f", of which {cells.is_limit[rows].sum():,} are non-detects" if cells.is_limit[rows].any() else ""
        samples = len(set(cells.sample[rows].tolist()))
        sentences.append(
            f"For {_KINDS.get(kind, kind)}, the fit has {rows.sum():,} rows of {samples:,} samples{limits}."
        )
        sentences += _where_wrong(site, np.unique(cells.of_row[rows]), draws)
        if "power" in own.index:
            sentences.append(
                _of_power(site, np.unique(cells.of_row[rows]), *own.loc["power", ["value", "low", "high"]])
            )
        if "size_slope" in own.index and (slope := own.loc["size_slope"])["low"] * slope["high"] > 0:
            sentences.append(f"An animal of twice the weight has {2 ** slope['value']:.2f} times the concentration.")
    moved = inputs[(inputs["low"] > inputs["start"]) | (inputs["high"] < inputs["start"])]
    changes = listing(
        f"{name} (times {value:.2g})" if unit == "factor" else f"{name} (to {value:.3g} {unit})".replace(" )", ")")
        for name, value, unit in moved[["parameter", "value", "unit"]].to_numpy()
    )
    learnt = f"The rows move {changes}." if changes else "The rows clearly move none of its factors."
    return [*sentences, f"The fit varied {site.predictor.count:,} inputs. {learnt}"]


def of_exposure(learnt: dict[Entry, int | None]) -> Iterator[str]:
    """Of the means that the animals have moved, each with its year."""
    parts = [
        f"{one.name.split()[0].replace('_', ' ')} in {one.zone} ({one.chemical}{f' in {year}' if year else ''},"
        f" times {np.exp(one.centre):#.3g})"
        for one, year in sorted(learnt.items(), key=lambda pair: -abs(pair[0].centre))
    ]
    if parts:
        yield (
            f"The exposure has errors of its own, and the calibrated web moves {len(parts):,} of its means towards what"
            f" the animals show. The largest change is to {parts[0]}."
        )


def _where_wrong(site: Site, fitted_cells: Array, draws: Draws) -> Iterator[str]:
    """Of the unfitted web: its miss over all the sampled cells, and the species, zones and chemicals that stand out."""
    cells, inventory = site.cells, site.cells.model.inventory
    misses = np.log(cells.summing @ site.plain)[fitted_cells, None] - draws.cells[fitted_cells]
    overall = misses.mean(axis=0)
    low, middle, high = np.quantile(overall, [0.05, 0.5, 0.95])
    if low < 0 < high:
        yield "On average, the unfitted web is not clearly too high or too low here."
    else:
        yield f"On average, the unfitted web is {_too(middle)} here."
    own, parts = positions(cells.model, cells.members.node, cells.members.chemical), []
    for what, word, names in (
        ("species", "for", inventory.species),
        ("zone", "in", inventory.zones),
        ("chemical", "for", inventory.chemicals),
    ):
        ends = pd.Series(own[what]).groupby(cells.members.cell).agg(["min", "max"]).to_numpy()[fitted_cells]
        for level in np.unique(ends[ends[:, 0] == ends[:, 1], 0]).tolist():
            of_level = misses[(ends == level).all(axis=1)].mean(axis=0)
            low, beyond, high = np.quantile(of_level - overall, [0.05, 0.5, 0.95])
            if low * high > 0 and min(abs(beyond), abs(miss := np.median(of_level))) > _WORTH_NAMING:
                parts.append(
                    (
                        abs(miss),
                        f"{_too(miss)} {word} {names[level]}",
                    )
                )
    if parts:
        yield f"It is {listing((text for _, text in sorted(parts, reverse=True)), 5)}."


def _of_power(site: Site, fitted_cells: Array, power: float, low: float, high: float) -> str:
    members, figures = site.cells.members, f"the power is {power:.2f} ({low:.2f} to {high:.2f}), where 1 is all of it"
    if high < 1:
        return (
            f"The animals show only part of the contrast that the web predicts between zones: {figures}. Either the"
            " zones' exposures are poorly measured, or the animals have other sources, and would gain less from a"
            " cleanup."
        )
    if low > 1:
        return f"The animals show more contrast between zones than the web predicts: {figures}."
    sampled = site.problem.contrast[members.node, members.chemical][np.isin(members.cell, fitted_cells)]
    if sampled.std() < _SLIGHT_CONTRAST or high - low > 1:
        return f"The rows cannot tell whether the animals follow the contrast between zones: {figures}."
    return f"The animals follow the contrast between zones, as far as the rows can tell: {figures}."


def of_validation(table: pd.DataFrame | None, is_bayes: bool) -> Iterator[str]:
    if table is None:
        if is_bayes:
            yield "To see how well it predicts a sample, a zone or a species that it has not seen, give --validate."
        return
    for (way, kind), own in table.groupby(["new", "kind"], sort=False):
        scores = own.set_index("model").to_dict("index")
        fit, unfitted = scores[validation.CALIBRATED], scores[validation.UNFITTED]
        of_kind = f" of {_KINDS.get(str(kind), kind)}" if table["kind"].nunique() > 1 else ""
        text = f"{_NEW[str(way)]} is typically predicted within a factor of {_rounded(fit['typical_factor'])}"
        text += f", in {fit['n']:,} tests{of_kind}. The unfitted web gives {_rounded(unfitted['typical_factor'])}"
        if ratio := scores.get(validation.RATIO):
            text += f", and a plain ratio to exposure {_rounded(ratio['typical_factor'])}"
            if ratio["rmse"] < _ALIKE * fit["rmse"]:
                text += ", so for this the food web adds little"
        if is_bayes:
            text += f". The 90% intervals held {fit['coverage']:.0%} of them"
            if fit["coverage"] < 0.75 and fit["n"] >= 10:
                message = f"the 90% intervals held only {fit['coverage']:.0%} of the unseen values{of_kind} ({way})"
                warn(Problem(message, "Do not rely on them for what was not sampled"), decisive=True)
        yield f"{text}."
