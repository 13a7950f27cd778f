"""What to show of a large result. Where nothing is named, it is the most contaminated."""

from typing import Any

import pandas as pd

from foodweb.errors import refuse
from foodweb.io.names import choose, listing
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.result import Result, model_of
from foodweb.results.tables import WET

MEDIAN = "p50 [ng/g ww]"
FEW_CHEMICALS = 4


def expect(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = listing(kind.__name__ for kind in kinds)
        raise refuse(f"this plot cannot draw a {type(result).__name__}", f"Give one of these results: {wanted}")


def only(table: pd.DataFrame, **named: str | None) -> pd.DataFrame:
    """The rows with the names given, however they are spelt. None means any."""
    for column, typed in named.items():
        if typed is not None:
            known = table[column].unique()
            table = table[table[column] == (typed if typed in known else choose(str(typed), known, column))]
    return table


def living(table: pd.DataFrame) -> pd.DataFrame:
    """Without the foods, unless there is nothing else."""
    return table[table["kind"] != "food"] if "kind" in table and (table["kind"] != "food").any() else table


def highest(table: pd.DataFrame, by: str = WET) -> "pd.Series[Any]":
    own = living(table)
    return own.iloc[int(own[by].fillna(-1).to_numpy().argmax())]


def highest_of_each(table: pd.DataFrame, column: str, by: str = WET) -> pd.DataFrame:
    """One row for each name in a column, in the table's order."""
    return table.loc[table[by].fillna(-1).groupby(table[column], sort=False).idxmax()]


def like(table: pd.DataFrame, row: "pd.Series[Any]", *columns: str) -> pd.DataFrame:
    """The rows that agree with `row` in some columns."""
    for column in columns:
        table = table[table[column].isna() if pd.isna(row[column]) else table[column].isin([row[column]])]
    return table


def ranked(table: pd.DataFrame, column: str, by: str = WET) -> list[str]:
    """The names in a column, highest first."""
    return list(living(table).groupby(column, sort=False)[by].max().sort_values(ascending=False, kind="stable").index)


def concentrations(result: Result, chemical: str | None) -> pd.DataFrame:
    """Of every chemical, of one, or of the sum of a group."""
    table = result.concentrations
    if chemical is None:
        return table
    label = ChemicalSum.named(model_of(result), chemical).label
    if label in model_of(result).inventory.chemicals.names:
        return table[table["chemical"] == label]
    return result.totals(chemical).assign(kind=model_of(result).kind)


def median(table: pd.DataFrame) -> str:
    """The header of the medians in a table of drawn concentrations, which has their unit."""
    return next(str(header) for header in table if str(header).startswith("p50 ["))


def with_tmf(result: Result) -> pd.DataFrame:
    """The concentrations in the zones, and of the chemicals, that have a TMF."""
    return result.concentrations.merge(result.tmf.dropna(subset="tmf")[["zone", "chemical"]])


def log_kows(result: Result) -> pd.DataFrame:
    """Each TMF beside its chemical's log Kow, where there are both."""
    chemicals, values = model_of(result).inventory.chemicals.names, model_of(result).arrays["log_kow"].plain()[0]
    known = {chemical: values[i % len(values)] for i, chemical in enumerate(chemicals)}
    known = {chemical: known[chemical] for chemical in model_of(result).inventory.following_kow()}
    return result.tmf.assign(log_kow=result.tmf["chemical"].map(known)).dropna(subset=["tmf", "log_kow"])
