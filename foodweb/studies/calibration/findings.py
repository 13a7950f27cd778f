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
from foodweb.studies.calibration.effects import axis_names, axis_positions, corrected_nodes
from foodweb.studies.calibration.site import Site
from foodweb.web.format.posterior_table import Entry
from foodweb.web.model.posterior import FEW_SAMPLES

_WORTH_NAMING = np.log(1.5)  # a species, zone or chemical is named if it is missed by more than this
_SLIGHT_CONTRAST = 0.25  # an SD between zones' logarithms, under which the rows can show little of the power
_ALIKE = 1.1  # two RMSEs within this factor are about as good
_POOR_COVERAGE, _FEWEST_TESTS = 0.75, 10  # of the 90% intervals: less, in at least so many tests, gives a warning
_PREPOSITIONS = {"species": "for", "zone": "in", "chemical": "for"}
_KINDS = {"hydrophobic": "the hydrophobic chemicals", "pfas": "the PFAS"}
_UNSEEN = {
    "sample": "A new sample",
    "zone": "The mean in a new zone",
    "species": "The mean of a new species",
    validation.HELD_OUT: "A mean that was held out",
}


def _factor_text(factor: float) -> str:
    """Format a factor with two significant digits, or as a whole number from 100 up."""
    return f"{factor:.2g}" if factor < 100 else f"{factor:,.0f}"


def _too_high_or_low(miss: float) -> str:
    """Put ln(predicted / true) in words, such as "2.5 times too high"."""
    return f"{_factor_text(np.exp(abs(miss)))} times too {'high' if miss > 0 else 'low'}"


def warn_of_few_rows(cells: Cells, fitted: Array) -> None:
    """Warn of chemicals that have no `fitted` row or few detected samples, since their intervals will be wide."""
    inventory = cells.model.inventory
    kind_of_row = cells.kinds[cells.of_row]
    sampled = set(cells.members.chemical[np.isin(cells.members.cell, cells.of_row[fitted])].tolist())
    for kind in dict.fromkeys(inventory.chemistries):
        rows = fitted & (kind_of_row == kind)
        name = _KINDS.get(kind, kind)
        chemicals = np.flatnonzero(corrected_nodes(cells.model, kind).any(axis=0)).tolist()
        unsampled = listing(inventory.chemicals[chemical] for chemical in chemicals if chemical not in sampled)
        if not rows.any():
            message = f"no observed row is of {unsampled or name}, so the intervals are the prior's, and very wide"
            warn(Problem(message, "Other kinds of chemical say nothing of it: add samples"), decisive=True)
            continue
        if unsampled:
            warn(f"no observed row is of {unsampled}, so the intervals rest on the others of that kind, and are wider")
        count = len(set(cells.sample[rows & ~cells.is_limit].tolist()))
        if count < FEW_SAMPLES:
            message = f"too few samples have a detected value of {name} ({count}), so the intervals are wide"
            warn(Problem(f"{message}, and rest much on the priors", "Add samples"), decisive=True)


def of_least_squares(misfits: tuple[float, float], rows: int) -> list[str]:
    """Write the sentences on a least-squares fit, from its misfit before and after and its number of rows."""
    before, after = misfits
    return [
        f"The misfit that was minimised, the root mean square of ln(predicted / observed) over {rows:,} rows, went"
        f" from {before:.3g} to {after:.3g}: a typical miss by a factor of {_factor_text(np.exp(after))}.",
        "The intervals take the rows as independent, and leave out the model's own error. --method bayes includes it.",
    ]


def of_bayes(site: Site, fitted: Array, draws: Draws, effects: pd.DataFrame, inputs: pd.DataFrame) -> list[str]:
    """Write the sentences on a Bayesian fit: what each kind of chemical shows, and then which inputs moved."""
    sentences: list[str] = []
    for kind in draws.samples:
        rows = fitted & (site.cells.kinds[site.cells.of_row] == kind)
        sentences += _of_kind(site, kind, rows, draws, effects[effects["kind"] == kind].set_index("effect"))
    return [*sentences, f"The fit varied {site.predictor.count:,} inputs. {_of_moved_inputs(inputs)}"]


def _of_kind(site: Site, kind: str, rows: Array, draws: Draws, effects: pd.DataFrame) -> Iterator[str]:
    """Yield the sentences on one kind of chemical: its `rows`, the web's misses, the power and any size slope."""
    cells = site.cells
    limits = f", of which {cells.is_limit[rows].sum():,} are non-detects" if cells.is_limit[rows].any() else ""
    samples = len(set(cells.sample[rows].tolist()))
    yield f"For {_KINDS.get(kind, kind)}, the fit has {rows.sum():,} rows of {samples:,} samples{limits}."
    fitted_cells = np.unique(cells.of_row[rows])
    yield from _of_unfitted_misses(site, fitted_cells, draws)
    if "power" in effects.index:
        yield _of_power(site, fitted_cells, *effects.loc["power", ["value", "low", "high"]])
    if "size_slope" in effects.index:
        slope = effects.loc["size_slope"]
        if slope["low"] * slope["high"] > 0:  # its interval leaves out 0
            yield f"An animal of twice the weight has {2 ** slope['value']:.2f} times the concentration."


def _of_moved_inputs(inputs: pd.DataFrame) -> str:
    """Say which inputs the rows have moved so far that their intervals leave out the starting value."""
    moved = inputs[(inputs["low"] > inputs["start"]) | (inputs["high"] < inputs["start"])]
    changes = listing(
        f"{name} (times {value:.2g})" if unit == "factor" else f"{name} (to {value:.3g} {unit})".replace(" )", ")")
        for name, value, unit in moved[["parameter", "value", "unit"]].to_numpy()
    )
    return f"The rows move {changes}." if changes else "The rows clearly move none of its factors."


def of_exposure(year_by_mean: dict[Entry, int | None]) -> Iterator[str]:
    """Yield a sentence on the mean concentrations in water or sediment that the fit has moved, if there are any.

    Each mean is an entry of the posterior, whose `centre` is the logarithm of the factor by which it was moved.
    """
    if not year_by_mean:
        return
    largest = max(year_by_mean, key=lambda entry: abs(entry.centre))
    medium = largest.name.split()[0].replace("_", " ")
    in_year = f" in {year_by_mean[largest]}" if year_by_mean[largest] else ""
    change = f"{medium} in {largest.zone} ({largest.chemical}{in_year}, times {np.exp(largest.centre):#.3g})"
    count = len(year_by_mean)
    yield (
        f"The exposure has errors of its own, and the calibrated web moves {count:,} of its means towards what"
        f" the animals show. The largest change is to {change}."
    )


def _of_unfitted_misses(site: Site, fitted_cells: Array, draws: Draws) -> Iterator[str]:
    """Yield sentences on how far the unfitted web misses the posterior: on average, and where that stands out."""
    misses = np.log(site.cells.summing @ site.plain)[fitted_cells, None] - draws.cells[fitted_cells]
    low, middle, high = np.quantile(misses.mean(axis=0), [0.05, 0.5, 0.95])
    if low < 0 < high:
        yield "On average, the unfitted web is not clearly too high or too low here."
    else:
        yield f"On average, the unfitted web is {_too_high_or_low(middle)} here."
    if outliers := sorted(_outlying_misses(site.cells, fitted_cells, misses), reverse=True):
        yield f"It is {listing((text for _, text in outliers), 5)}."


def _outlying_misses(cells: Cells, fitted_cells: Array, misses: Array) -> Iterator[tuple[float, str]]:
    """Yield the size and the words of each species', zone's or chemical's miss that is large and unlike the average.

    `misses` has the logarithms, by (fitted cell, draw).
    """
    average = misses.mean(axis=0)
    positions = axis_positions(cells.model, cells.members.node, cells.members.chemical)
    for axis, names in axis_names(cells.model).items():
        level_of_cell = cells.common_to_members(positions[axis])[fitted_cells]
        for level in np.unique(level_of_cell[level_of_cell >= 0]).tolist():
            of_level = misses[level_of_cell == level].mean(axis=0)
            miss = np.median(of_level)
            low, beyond_average, high = np.quantile(of_level - average, [0.05, 0.5, 0.95])
            if low * high > 0 and min(abs(beyond_average), abs(miss)) > _WORTH_NAMING:
                yield abs(miss), f"{_too_high_or_low(miss)} {_PREPOSITIONS[axis]} {names[level]}"


def _of_power(site: Site, fitted_cells: Array, power: float, low: float, high: float) -> str:
    """Say how much of the predicted contrast between zones the animals show, from the power and its interval."""
    figures = f"the power is {power:.2f} ({low:.2f} to {high:.2f}), where 1 is all of it"
    if high < 1:
        return (
            f"The animals show only part of the contrast that the web predicts between zones: {figures}. Either the"
            " zones' exposures are poorly measured, or the animals have other sources, and would gain less from a"
            " cleanup."
        )
    if low > 1:
        return f"The animals show more contrast between zones than the web predicts: {figures}."
    members = site.cells.members
    sampled_contrast = site.problem.contrast[members.node, members.chemical][np.isin(members.cell, fitted_cells)]
    if sampled_contrast.std() < _SLIGHT_CONTRAST or high - low > 1:
        return f"The rows cannot tell whether the animals follow the contrast between zones: {figures}."
    return f"The animals follow the contrast between zones, as far as the rows can tell: {figures}."


def of_validation(table: pd.DataFrame | None, is_bayes: bool) -> Iterator[str]:
    """Yield a sentence on how well each way's unseen rows were predicted, and warn of intervals that held too few."""
    if table is None:
        if is_bayes:
            yield "To see how well it predicts a sample, a zone or a species that it has not seen, give --validate."
        return
    for (way, kind), rows in table.groupby(["new", "kind"], sort=False):
        scores = rows.set_index("model").to_dict("index")
        fit, unfitted = scores[validation.CALIBRATED], scores[validation.UNFITTED]
        of_kind = f" of {_KINDS.get(str(kind), kind)}" if table["kind"].nunique() > 1 else ""
        text = f"{_UNSEEN[str(way)]} is typically predicted within a factor of {_factor_text(fit['typical_factor'])}"
        text += f", in {fit['n']:,} tests{of_kind}. The unfitted web gives {_factor_text(unfitted['typical_factor'])}"
        if ratio := scores.get(validation.RATIO):
            text += f", and a plain ratio to exposure {_factor_text(ratio['typical_factor'])}"
            if ratio["rmse"] < _ALIKE * fit["rmse"]:
                text += ", so for this the food web adds little"
        if is_bayes:
            text += f". The 90% intervals held {fit['coverage']:.0%} of them"
            if fit["coverage"] < _POOR_COVERAGE and fit["n"] >= _FEWEST_TESTS:
                message = f"the 90% intervals held only {fit['coverage']:.0%} of the unseen values{of_kind} ({way})"
                warn(Problem(message, "Do not rely on them for what was not sampled"), decisive=True)
        yield f"{text}."
