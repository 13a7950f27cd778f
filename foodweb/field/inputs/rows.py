"""Checked samples, as the rows of a web's table: their means, or each by itself."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import Problem, refuse, warn
from foodweb.field.inputs.bodies import ANIMALS, LIPID, MOISTURE, WEIGHT
from foodweb.field.inputs.means import Mean, mean_of, weighted_error
from foodweb.field.measurements.samples import Floats
from foodweb.io.names import listing
from foodweb.web.format.schema import SAMPLES, SUBSTITUTED
from foodweb.web.model.sampled import SUM_OF_ONLY, samples_cell

AREA = "area"  # a column of the points, if they are weighted

_Record = dict[str, Any]
_Group = dict[str, Any]  # the points of one mean, as an array for each column
_ABOVE = "above a limit, and taken at it"


class Method(NamedTuple):
    """How means are made, and what of."""

    quantity: str  # the web's column: a medium, or for tissue `concentration`
    error: str  # se or sd
    nondetects: str  # mle, half, zero or drop
    source: str  # the name of the samples' file


def each_sample(points: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    """Return an observed row for each point, with its `keys` and a note of its row in the file `source`."""
    records = []
    has_several_units = points["unit"].nunique() > 1
    for point in points.to_dict("records"):
        figures = {"concentration": figure(point["value"], point["nondetect"])}
        notes = [f"{source}, row {point['row']}"]
        if point["above"]:
            notes.append(_ABOVE)
        if point["shortfall"]:
            notes.append(SUM_OF_ONLY + point["shortfall"])
        if point["substituted"] > 0:
            notes.append(f"{point['substituted']:.0%} of it is non-detects at half their limit")
        records.append(
            {name: point[name] for name in keys}
            | _with_unit(figures, point["unit"], has_several_units)
            | {"sample": point["specimen"], "n": int(np.fmax(point[ANIMALS], point["animals"]))}
            | {name: figure(point[name]) for name in (WEIGHT, LIPID, MOISTURE)}
            | {"note": "; ".join(notes)}
        )
    return as_table(records)


def means(points: pd.DataFrame, keys: list[str], method: Method) -> pd.DataFrame:
    """Return a web's row for each group of points that share their `keys` and unit, with its mean, error and note."""
    has_several_units = points["unit"].nunique() > 1
    columns = {str(name): values.to_numpy() for name, values in points.items()}
    records, rough_means = [], []
    for rows in points.groupby([*keys, "unit"], sort=False).indices.values():
        group = {name: values[rows] for name, values in columns.items()}
        mean = mean_of(group["value"], group["nondetect"], method.nondetects)
        if mean.method.startswith("assumed") and not _is_undetected_in_tissue(group, method):
            rough_means.append(" / ".join(group[name][0] for name in keys))
        records.append({name: group[name][0] for name in keys} | _cells_of_mean(group, mean, method, has_several_units))
    if rough_means:
        message = f"{len(rough_means)} means rest on half the limit, since too few samples were detected"
        warn(f"{message}: {listing(rough_means, 4)}")
    if method.quantity != "concentration" and (points["specimen"] == "").any() and points["chemical"].nunique() > 1:
        message = "nothing says which rows are of one sample, so draws take the chemicals to rise and fall together"
        warn(Problem(message, "That makes a sum as uncertain as it can be. To do better, name a column with --sample"))
    return as_table(records)


def _is_undetected_in_tissue(group: _Group, method: Method) -> bool:
    """Tell whether a group is of tissue and has only non-detects, so that its observed row is a non-detect too."""
    return method.quantity == "concentration" and bool(group["nondetect"].all())


def _cells_of_mean(group: _Group, mean: Mean, method: Method, unit_in_cells: bool) -> _Record:
    """Return the cells of one mean's row, apart from its keys. If the points have areas, weight the mean by those."""
    quantity = method.quantity
    count = len(mean.counted)
    if AREA in group:
        sd, sample_values = weighted_error(mean.counted, group[AREA])
        mean = mean._replace(value=float(np.average(mean.counted, weights=group[AREA])))
    else:
        sd = mean.sd / math.sqrt(count) if method.error == "se" else mean.sd
        sample_values = mean.counted
    figures = {quantity: figure(mean.value), f"{quantity}_sd": figure(sd)}
    note = _note(group, mean, method)
    if _is_undetected_in_tissue(group, method):
        figures[quantity] = figure(group["value"].mean(), is_nondetect=True)
        note = f"not detected in {count} in {method.source}"
    cells = _with_unit(figures, group["unit"][0], unit_in_cells)
    cells |= {"n": count, "n_censored": int(group["nondetect"].sum()), "note": note}
    if quantity == "concentration":
        return cells | _mean_body(group)
    return cells | _cells_of_samples(group, mean, sample_values, method)


def as_table(records: Sequence[_Record]) -> pd.DataFrame:
    """Make a table of the records, without the optional columns, such as lipid, that no row fills."""
    table = pd.DataFrame(records)
    optional = [name for name in table if name in (WEIGHT, LIPID, MOISTURE) or str(name).endswith(SUBSTITUTED)]
    return table.drop(columns=[name for name in optional if table[name].isna().all()])


def figure(value: float, is_nondetect: bool = False) -> float | str:
    """Return a number for a web's cell, or a non-detect as `<0.05` or `ND`.

    It is rounded to 12 digits, which removes the noise of having gone through logarithms.
    """
    if is_nondetect:
        return "ND" if math.isnan(value) else f"<{value:.12g}"
    return float(f"{value:.12g}")


def _with_unit(figures: _Record, unit: str, in_cells: bool) -> _Record:
    """Add the unit to the figures' headers; or, if it goes `in_cells`, to each figure that has a number."""
    if not in_cells:
        return {f"{name} [{unit}]": cell for name, cell in figures.items()}
    texts = {name: cell if isinstance(cell, str) else f"{cell:.12g}" for name, cell in figures.items()}
    without_number = {"nan": "", "ND": "ND"}
    return {name: without_number.get(text, f"{text} {unit}") for name, text in texts.items()}


def _note(group: _Group, mean: Mean, method: Method) -> str:
    """Write the note of a mean's row: what it is the mean of, how it was made, and what its SD is."""
    parts = [f"{method.quantity}: mean of {len(mean.counted)} in {method.source}".removeprefix("concentration: ")]
    if AREA in group:
        parts.append("weighted by area")
    first_point = {name: values[0] for name, values in group.items()}
    parts += remarks(mean.method, first_point, group["above"].sum())
    if not math.isnan(mean.sd):
        parts.append(f"the SD is {'the standard error' if method.error == 'se' else 'that of the samples'}")
    return "; ".join(parts)


def remarks(filling: str, point: Mapping[str, Any], above: int) -> Iterator[str]:
    """Yield the caveats for a mean's note.

    `filling` says how its non-detects were filled in, `point` is any one of its points, and `above` counts those that
    are only known to be above a limit.
    """
    if filling:
        yield filling
    if point["shortfall"]:
        yield SUM_OF_ONLY + point["shortfall"]
    if above:
        yield f"{above} {_ABOVE}, so the mean is too low"
    if point["basis"] == "OC" and point["given"] != "OC":
        yield "each per its own carbon"


def only_unit(points: pd.DataFrame) -> str:
    """Return the one unit, with its basis, that all the points of a map are in; or refuse them."""
    if points["unit"].nunique() > 1:
        raise refuse(
            f"the samples are in {listing(points['unit'])}, and a map needs one basis", "Pick one with --where"
        )
    return str(points["unit"].iloc[0])


def _mean_body(group: _Group) -> _Record:
    """Return the mean lipid, moisture and weight of a group's animals, each over those for which it is known."""

    def mean(values: Floats) -> float:
        return math.nan if np.isnan(values).all() else float(np.nanmean(values))

    return {name: figure(mean(group[name])) for name in (LIPID, MOISTURE, WEIGHT)}


def _cells_of_samples(group: _Group, mean: Mean, sample_values: Floats, method: Method) -> _Record:
    """Return two cells of an exposure's row: the share of its mean that stands for non-detects, and its samples.

    Samples with no names go by their rank, so that the highest values of all chemicals are taken to be of one sample.
    """
    ranks = np.argsort(np.argsort(-mean.counted, kind="stable"), kind="stable") + 1
    names = [name or f"rank {rank}" for name, rank in zip(group["specimen"], ranks, strict=True)]
    contributions = mean.counted * group.get(AREA, 1.0)
    substituted = contributions @ np.where(group["nondetect"], 1.0, group["substituted"])
    return {
        method.quantity + SUBSTITUTED: figure(substituted / contributions.sum()) if substituted > 0 else math.nan,
        method.quantity + SAMPLES: samples_cell(names, sample_values.tolist(), method.error == "sd"),
    }
