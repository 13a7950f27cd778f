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
_ABOVE = "above a limit, and taken at it"


class Method(NamedTuple):
    """How means are made. `what` is a medium, or for tissue `concentration`."""

    what: str
    error: str
    nondetects: str
    source: str


def each_sample(points: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    """An observed row for each point."""
    records, has_several_units = [], points["unit"].nunique() > 1
    for point in points.to_dict("records"):
        figures = {"concentration": figure(point["value"], point["nondetect"])}
        notes = [f"{source}, row {point['row']}", *([_ABOVE] if point["above"] else [])]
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
    """A row for the points that share their `keys`."""
    records, rough, has_several_units = [], [], points["unit"].nunique() > 1
    columns, what = {name: values.to_numpy() for name, values in points.items()}, method.what
    for rows in points.groupby([*keys, "unit"], sort=False).indices.values():
        own = {str(name): values[rows] for name, values in columns.items()}
        mean = mean_of(own["value"], own["nondetect"], method.nondetects)
        sd = mean.sd / math.sqrt(len(rows)) if method.error == "se" else mean.sd
        listed = mean.counted
        if AREA in own:
            sd, listed = weighted_error(mean.counted, own[AREA])
            mean = mean._replace(value=float(np.average(mean.counted, weights=own[AREA])))
        figures, note = {what: figure(mean.value), f"{what}_sd": figure(sd)}, _note(own, mean, method)
        if what == "concentration" and own["nondetect"].all():
            figures[what], note = figure(own["value"].mean(), True), f"not detected in {len(rows)} in {method.source}"
        elif mean.method.startswith("assumed"):
            rough.append(" / ".join(own[name][0] for name in keys))
        record = {name: own[name][0] for name in keys} | _with_unit(figures, own["unit"][0], has_several_units)
        record |= {"n": len(rows), "n_censored": int(own["nondetect"].sum()), "note": note}
        records.append(
            record | (_of_bodies(own) if what == "concentration" else _of_samples(own, mean, listed, method))
        )
    if rough:
        warn(f"{len(rough)} means rest on half the limit, since too few samples were detected: {listing(rough, 4)}")
    if what != "concentration" and (points["specimen"] == "").any() and points["chemical"].nunique() > 1:
        message = "nothing says which rows are of one sample, so draws take the chemicals to rise and fall together"
        warn(Problem(message, "That makes a sum as uncertain as it can be. To do better, name a column with --sample"))
    return as_table(records)


def as_table(records: Sequence[_Record]) -> pd.DataFrame:
    """Without the columns that are there only for what was not measured."""
    table = pd.DataFrame(records)
    optional = [name for name in table if name in (WEIGHT, LIPID, MOISTURE) or str(name).endswith(SUBSTITUTED)]
    return table.drop(columns=[name for name in optional if table[name].isna().all()])


def figure(value: float, is_nondetect: bool = False) -> float | str:
    """A number without what logarithms have added to it, or a non-detect as a web has it."""
    if is_nondetect:
        return "ND" if math.isnan(value) else f"<{value:.12g}"
    return float(f"{value:.12g}")


def _with_unit(figures: _Record, unit: str, in_cells: bool) -> _Record:
    if not in_cells:
        return {f"{name} [{unit}]": figure for name, figure in figures.items()}
    texts = {name: figure if isinstance(figure, str) else f"{figure:.12g}" for name, figure in figures.items()}
    return {name: {"nan": "", "ND": "ND"}.get(text, f"{text} {unit}") for name, text in texts.items()}


def _note(own: dict[str, Any], mean: Mean, method: Method) -> str:
    parts = [f"{method.what}: mean of {len(mean.counted)} in {method.source}".removeprefix("concentration: ")]
    parts += ["weighted by area"] if AREA in own else []
    parts += remarks(mean.method, {name: values[0] for name, values in own.items()}, own["above"].sum())
    if not math.isnan(mean.sd):
        parts.append(f"the SD is {'the standard error' if method.error == 'se' else 'that of the samples'}")
    return "; ".join(parts)


def remarks(filling: str, point: Mapping[str, Any], above: int) -> Iterator[str]:
    """For a mean's note: from how non-detects were filled in, one of its points, and the count above a limit."""
    if filling:
        yield filling
    if point["shortfall"]:
        yield SUM_OF_ONLY + point["shortfall"]
    if above:
        yield f"{above} {_ABOVE}, so the mean is too low"
    if point["basis"] == "OC" != point["given"]:
        yield "each per its own carbon"


def only_unit(points: pd.DataFrame) -> str:
    if points["unit"].nunique() > 1:
        raise refuse(
            f"the samples are in {listing(points['unit'])}, and a map needs one basis", "Pick one with --where"
        )
    return str(points["unit"].iloc[0])


def _of_bodies(own: dict[str, Any]) -> _Record:
    def mean(values: Floats) -> float:
        return math.nan if np.isnan(values).all() else float(np.nanmean(values))

    return {name: figure(mean(own[name])) for name in (LIPID, MOISTURE, WEIGHT)}


def _of_samples(own: dict[str, Any], mean: Mean, listed: Floats, method: Method) -> _Record:
    """Samples with no names go by their rank, so that the highest of each chemical are taken to be of one."""
    ranks = np.argsort(np.argsort(-mean.counted, kind="stable"), kind="stable") + 1
    names = [name or f"rank {rank}" for name, rank in zip(own["specimen"], ranks, strict=True)]
    parts = mean.counted * own.get(AREA, 1.0)
    substituted = parts @ np.where(own["nondetect"], 1.0, own["substituted"])
    return {
        method.what + SUBSTITUTED: figure(substituted / parts.sum()) if substituted > 0 else math.nan,
        method.what + SAMPLES: samples_cell(names, listed.tolist(), method.error == "sd"),
    }
