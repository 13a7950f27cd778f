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
    """Refuse a result that is of none of the classes that a plot can draw."""
    if not isinstance(result, kinds):
        wanted = listing(kind.__name__ for kind in kinds)
        raise refuse(f"this plot cannot draw a {type(result).__name__}", f"Give one of these results: {wanted}")


def only(table: pd.DataFrame, **name_by_column: str | None) -> pd.DataFrame:
    """Return the rows that have the given name in each column, however it is spelt.

    None matches any row. A name that the column lacks is refused.
    """
    for column, name in name_by_column.items():
        if name is None:
            continue
        known_names = table[column].unique()
        if name not in known_names:
            name = choose(str(name), known_names, column)
        table = table[table[column] == name]
    return table


def living(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without its rows of the kind `food`, unless it has no others."""
    if "kind" in table and (table["kind"] != "food").any():
        return table[table["kind"] != "food"]
    return table


def highest(table: pd.DataFrame, by: str = WET) -> "pd.Series[Any]":
    """Return the row with the highest value in the column `by`, passing over foods if there are other rows."""
    organisms = living(table)
    return organisms.iloc[int(organisms[by].fillna(-1).to_numpy().argmax())]


def highest_of_each(table: pd.DataFrame, column: str, by: str = WET) -> pd.DataFrame:
    """Return, for each name in `column`, the row that is highest in `by`. Names keep the table's order."""
    return table.loc[table[by].fillna(-1).groupby(table[column], sort=False).idxmax()]


def rows_like(table: pd.DataFrame, row: "pd.Series[Any]", *columns: str) -> pd.DataFrame:
    """Return the rows that agree with `row` in these columns. A missing value agrees with a missing one."""
    for column in columns:
        agrees = table[column].isna() if pd.isna(row[column]) else table[column].isin([row[column]])
        table = table[agrees]
    return table


def ranked(table: pd.DataFrame, column: str, by: str = WET) -> list[str]:
    """Return the names in `column`, ranked by their highest value of `by`, highest first. Foods are passed over."""
    maxima = living(table).groupby(column, sort=False)[by].max()
    return list(maxima.sort_values(ascending=False, kind="stable").index)


def concentrations(result: Result, chemical: str | None) -> pd.DataFrame:
    """Return the concentrations of one chemical or of the sum of a group; or with None, of every chemical."""
    table = result.concentrations
    if chemical is None:
        return table
    label = ChemicalSum.named(model_of(result), chemical).label
    if label in model_of(result).inventory.chemicals.names:
        return table[table["chemical"] == label]
    return result.totals(chemical).assign(kind=model_of(result).kind)


def median(table: pd.DataFrame) -> str:
    """Return the header of the medians in a table of drawn concentrations, which includes their unit."""
    return next(str(header) for header in table if str(header).startswith("p50 ["))


def with_tmf(result: Result) -> pd.DataFrame:
    """Return the concentrations of each pair of zone and chemical that has a TMF."""
    return result.concentrations.merge(result.tmf.dropna(subset="tmf")[["zone", "chemical"]])


def log_kows(result: Result) -> pd.DataFrame:
    """Return each TMF beside its chemical's log Kow, where there are both."""
    model = model_of(result)
    values = model.arrays["log_kow"].by_chemical()  # one for each chemical, or one for them all
    log_kow_of = {chemical: values[i % len(values)] for i, chemical in enumerate(model.inventory.chemicals.names)}
    log_kow_of = {chemical: log_kow_of[chemical] for chemical in model.inventory.following_kow()}
    return result.tmf.assign(log_kow=result.tmf["chemical"].map(log_kow_of)).dropna(subset=["tmf", "log_kow"])
