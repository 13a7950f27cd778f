"""From columns of samples to one long table of normalised log10 concentrations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foodweb.errors import InputError, Place, Problems, refuse
from foodweb.field.measurements.detection import measure, treat_nondetects
from foodweb.field.measurements.normalise import Tissue
from foodweb.field.measurements.samples import Column, Exclusions, Samples, as_list
from foodweb.io.names import key, split_header
from foodweb.io.table import Table

CHEMICAL = ("chemical", "analyte", "congener", "compound", "contaminant", "chemical_name", "analyte_name")
SPECIES = ("species", "taxon", "species_name", "common_name", "scientific_name", "organism")


@dataclass(frozen=True)
class Observations:
    """`points` has a row for each sample and concentration column, whether `used` or not."""

    points: pd.DataFrame

    @property
    def left_out(self) -> pd.DataFrame:
        return self.points.loc[~self.points["used"], ["row", "chemical", "reason"]].reset_index(drop=True)


def observe(
    samples: Samples,
    concentrations: Sequence[str],
    left_out: Exclusions,
    *,
    chemical: Column | None,
    nondetects: str,
    limit: str | float | Sequence[str],
    limits: Table | None,
    flag: str | Sequence[str],
    log: str,
    tissue: tuple[str, str, str],
    bases: tuple[str, str, str],
) -> Observations:
    """`tissue` names the lipid, moisture and dry matter columns; `bases` are as `Tissue` takes them."""
    if not concentrations:
        raise refuse("no concentrations are named", "Name their column with --concentration")
    problems = Problems()
    found: dict[str, Column] = {}
    for name in filter(None, (*concentrations, *tissue)):
        with problems.at():
            found[name] = samples.column(name)
    problems.raise_any()
    columns = [found[name] for name in concentrations]
    if len(set(columns)) < len(columns):
        raise refuse("a concentration column is named twice", "Name each once")
    lipid, moisture, dry_matter = (found.get(name) for name in tissue)
    make_up = Tissue(lipid, moisture, dry_matter, *bases)
    given = [repr(limit)] if isinstance(limit, int | float) else as_list(limit)
    if given and limits is not None:
        raise refuse("the limits are given twice", "Give either --limit or --limits")
    each = zip(
        columns,
        _names(columns),
        _one_each(given, len(columns), "--limit"),
        _one_each(as_list(flag), len(columns), "--flag"),
        strict=True,
    )
    parts = []
    for column, name, own_limit, own_flag in each:
        with problems.at():
            excluded = left_out.copy()
            names = np.full(len(samples), name, dtype=object)
            if chemical:
                labels = chemical.labels()
                excluded.add(labels == "", f"no {chemical.header}")
                names = np.where(labels == "", "", labels if len(columns) == 1 else labels + f" / {name}")
            bound = _limit(samples, own_limit) if limits is None else _beside(samples, column, limits)
            measured = measure(samples, column, excluded, limit=bound, flag=own_flag, log=log, alone=len(columns) == 1)
            shift, basis = make_up.shift(measured, excluded)
            nondetect = measured.censored & excluded.kept
            values = treat_nondetects(measured, nondetects, excluded) + shift
            part = {"sample": np.arange(len(samples)), "row": samples.lines, "chemical": names, "log10": values}
            rest = {"nondetect": nondetect, "used": excluded.kept, "reason": excluded.reasons}
            parts.append(pd.DataFrame(part | rest).assign(normalisation=basis, unit=measured.unit))
    problems.raise_any()
    return Observations(pd.concat(parts, ignore_index=True))


def _names(columns: Sequence[Column]) -> list[str]:
    """The chemicals' names: their headers, without a unit in brackets if that leaves them distinct."""
    headers = [column.header for column in columns]
    short = [
        header[: header.rfind(unit) - 1].rstrip(" ([") if "/" in unit or "pp" in unit else header
        for header in headers
        for unit in [split_header(header)[1]]
    ]
    return short if len(set(short)) == len(short) else headers


def _one_each(given: list[str], count: int, option: str) -> list[str]:
    if len(given) not in (0, 1, count):
        raise refuse(
            f"{option} is given {len(given)} times for {count} concentration columns",
            "Give it once for all, or once for each in the same order",
        )
    return given if len(given) == count else (given or [""]) * count


def _limit(samples: Samples, name: str) -> Column | str:
    """A column of limits, or one value for all."""
    try:
        return samples.column(name) if name else ""
    except InputError:
        if name.lstrip("<-. ")[:1].isdigit() or key(name) == "none":
            return name
        raise


def _beside(samples: Samples, column: Column, limits: Table) -> Column:
    """The column of the same name in a table of limits: one row for all samples, or one for each."""
    index = Samples(limits).column(column.header).index
    if len(limits.rows) == 1:
        return Column(limits, index, [0] * len(samples))
    if len(limits.rows) != len(column.table.rows):
        raise refuse(
            f"there are {len(limits.rows)} rows of limits for {len(column.table.rows)} samples",
            "Give one row for all, or one for each sample in the same order",
            Place(limits.source),
        )
    return Column(limits, index, column.rows)
