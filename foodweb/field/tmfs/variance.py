"""Which factors explain the spread in field samples (McLeod 2014, chapter 2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from foodweb.errors import Place, Problems, refuse, warn
from foodweb.field.measurements import observations
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import Column, Floats, Source, as_list, joined
from foodweb.field.tmfs.anova import levene, partition
from foodweb.io import units
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key, listing, split_header
from foodweb.io.output.result_base import Tables, recorded

_MOST_LEVELS = 2000


@dataclass(frozen=True, repr=False)
class Variance(Tables):
    """What explains the spread in field samples.

    Attributes:
        variance: Each factor's share of the variation, entered in order and entered last.
        cv: Coefficients of variation, by group.
        levene: Levene's tests of equal spread.
        left_out: Each row that was not used, and why.
        columns: How the table was read: each column's role, and the reason.
    """

    variance: pd.DataFrame
    cv: pd.DataFrame
    levene: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame


@recorded("variance")
def variance(
    source: Source,
    concentration: str | Sequence[str] = (),
    *,
    chemical: str = "",
    species: str = "",
    site: str = "",
    season: str = "",
    weight: str = "",
    factors: str | Sequence[str] = (),
    by: str | Sequence[str] = (),
    scale: str = "log10",
    centre: str = "median",
    nondetects: str = "half",
    lipid: str = "",
    moisture: str = "",
    dry_matter: str = "",
    normalise: str = "",
    basis: str = "",
    lipid_basis: str = "",
    log: str | int = "",
    limit: str | float | Sequence[str] = (),
    flag: str | Sequence[str] = (),
    decimal: str = "",
    encoding: str = "",
    sheet: str = "",
    unit: str = "",
    tissue: str = "",
    sample: str | Sequence[str] = (),
    where: Assignments = (),
    flag_means: Assignments = (),
    join: Source | None = None,
    on: str | Sequence[str] = (),
    repeats: str = "mean",
    join_sheet: str = "",
    columns: GivenRoles = (),
    sum: str | Sequence[str] = (),
) -> Variance:
    """Split the variation in concentration among chemical, species, site, season, weight and `factors`.

    A column that is not named is looked for under its usual names, and `none` leaves it out.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        chemical: The column of chemicals' names, if each has its own rows.
        species: The column of species.
        site: The column of sites.
        season: The column of seasons.
        weight: The column of body weights, or of lengths.
        factors: Further columns, such as sex.
        by: The columns whose groups get CVs and Levene's test.
        scale: The scale of the shares: `log10` or `linear`.
        centre: For Levene's test: `median` or `mean`.
        nondetects: `half` (the limit) or `drop`.
        lipid: The column of lipid content, in % or as a fraction; normalises to lipid.
        moisture: The column of water content; without `lipid`, normalises to dry weight.
        dry_matter: The column of the dry share of wet weight, in place of `moisture`.
        normalise: The basis to work on: `lipid`, `dry` or `wet`.
        basis: The concentrations' own basis: a column, or `wet`, `dry` or `lipid`.
        lipid_basis: What lipid is a share of: `wet` or `dry` weight.
        log: `10` or `e` if the concentrations are logarithms already, or `none`.
        limit: The detection limit, as a column or a value in the concentrations' unit; one, or one for each
            concentration.
        flag: The column that marks non-detects; one, or one for each concentration.
        decimal: The decimal mark, `.` or `,`, where a file leaves it open.
        encoding: A file's encoding, such as `cp1250`, where it is in doubt.
        sheet: The sheet to read from a workbook.
        unit: The column of units, or one unit for the rows that have none.
        tissue: The column of tissues.
        sample: The column, or columns, that the rows of one sample share. With it, a name such as `N15D` may be that of
            other rows.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, `above` or `reject`.
        join: A second table, such as one of isotopes.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.
        sum: A family such as `PCBs`, a pattern or `TEQ`, to add up within each sample first; or several.

    Returns:
        A `Variance`.
    """
    asked = Asked.among(locals())
    scale = choose(scale, ("log10", "linear"), "scale")
    centre = choose(centre, ("median", "mean"), "centre")
    nondetects = choose(nondetects, ("half", "drop"), "treatment of non-detects")
    reader = Reader(source, asked, [species, site, season, weight, *as_list(factors)])
    samples, problems = reader.samples, reader.problems
    wanted = {"species": species, "site": site, "season": season, "weight": weight}
    factors = as_list(factors) or [
        *(one.header for one in reader.given("factor")),
        *samples.given_names.get("factor", ()),
    ]
    by = as_list(by) or [column.header for column in reader.given("by")]
    terms, groupings, pools = dict[str, Any](), {}, reader.groups([])
    for role, name in [*wanted.items(), *((name, name) for name in as_list(factors))]:
        with problems.at():
            column = reader.column(name, role if role in wanted else "factor", in_rows=False)
            if column and any(column.texts()):
                terms[role] = _weights(column, scale) if role == "weight" else column.labels()
                reader.left_out.add(pd.isna(terms[role]) | (terms[role] == ""), f"no {role}")
                pools = pools if role in wanted else pools + " / " + terms[role]
    with problems.at():
        if by:
            labels = [samples.column(name, "by").labels() for name in as_list(by)]
            groupings[" / ".join(as_list(by))] = np.array(joined(labels), dtype=object)
    purpose = observations.Purpose(nondetects, apart="--factor", one_basis=True)
    found = observations.observe(reader, purpose, pools, terms.get("species"), terms.get("season"))
    left_out = reader.rows_left_out(found)

    place = Place(samples.table.source)
    points = _comparable(found[found["used"]], place)
    own, chemicals = points["sample"].to_numpy(), points["chemical"].to_numpy(dtype=object)
    terms = {"chemical": chemicals} | {role: values[own] for role, values in terms.items()}
    terms = {role: values for role, values in terms.items() if len(set(values)) > 1}
    logs = points["log10"].to_numpy()
    _check(logs, terms, left_out, place)
    shares = partition(logs if scale == "log10" else 10**logs, terms)
    _warn_of_overlap(shares)
    shares = shares.assign(
        n=len(points), scale=scale, normalisation=points["normalisation"].iloc[0], nondetects=nondetects
    )
    groupings = {name: values[own] for name, values in groupings.items()} or {
        role: values for role, values in terms.items() if role not in ("chemical", "weight")
    }
    spread = _spread(points, groupings or {"all": np.full(len(points), "all", dtype=object)}, centre)
    return Variance(shares, *spread, left_out, samples.reading(), input_files=reader.files)


def _weights(column: Column, scale: str) -> Floats:
    header = split_header(column.header)[1]
    seen = set()

    def convert(number: float, typed: str) -> float:
        unit = typed or header
        seen.add(target := unit and ("cm" if key(unit) in ("mm", "cm", "m", "in") else "g"))  # a length will do
        if len(seen) > 1:
            mixed = "some weights have a unit and some have none" if "" in seen else "weights and lengths are mixed"
            raise refuse(mixed, "Give all one kind of unit, as in the header")
        if not 0 < number < 1e15:
            raise refuse(f"a weight of {number:g} is not possible", "Write NA for a missing value")
        return units.conversion(unit, target)(number) if unit else number

    grams = column.numbers(convert)
    return np.log10(grams) if scale == "log10" else grams


def _comparable(points: pd.DataFrame, place: Place) -> pd.DataFrame:
    """The points in one unit, since a difference of units would pass for a difference of chemicals."""
    if points["normalisation"].nunique() > 1:
        bases = listing(points["normalisation"])
        raise refuse(f"the concentrations are on several bases ({bases})", "Choose with --concentration", place)
    if (typed := points["unit"]).nunique() < 2:
        return points
    problems, shifts = Problems(), {}
    for unit in typed.unique():
        with problems.at(place):
            shifts[unit] = np.log10(units.concentration(unit).scale)
    problems.raise_any()
    return points.assign(log10=points["log10"] + typed.map(shifts).astype(float), unit="ng/g")


def _check(logs: Floats, terms: dict[str, Any], left_out: pd.DataFrame, place: Place) -> None:
    if len(logs) < 3 or np.ptp(logs) < 1e-12:
        reasons = listing(left_out["reason"])
        mend = f"Rows were left out for: {reasons}" if reasons else "Add samples"
        raise refuse("there are too few different concentrations to have a spread", mend, place)
    if not terms:
        raise refuse(
            "no chemical, species, site, season or weight differs among these samples",
            "Name their columns with --species, --site, --season, --weight or --factor",
            place,
        )
    if sum(len(set(values)) for role, values in terms.items() if role != "weight") > _MOST_LEVELS:
        raise refuse(f"the factors have over {_MOST_LEVELS:,} levels", "Leave out sample numbers", place)


def _warn_of_overlap(shares: pd.DataFrame) -> None:
    if not shares["df"].iloc[-1]:
        warn("the factors tell every sample apart, so nothing is left to test them against")
    overlapping = shares.loc[(shares["share"] - shares["unique_share"]).abs() > 0.05, "factor"]
    if len(overlapping):
        warn(
            f"the design is unbalanced, so the share of {listing(overlapping)} depends on the order of the "
            "factors; see unique_share"
        )


def _spread(points: pd.DataFrame, groupings: dict[str, Any], centre: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Coefficients of variation, and Levene's tests among the groups of three or more."""
    tables, tests = [], []
    for factor, labels in groupings.items():
        data = points.assign(group=labels, linear=10 ** points["log10"])[labels != ""]
        summary = data.groupby(["chemical", "group"], sort=False).agg(
            n=("linear", "size"), n_censored=("nondetect", "sum"), mean=("linear", "mean"), sd=("linear", "std")
        )
        tables.append(summary.reset_index().assign(factor=factor))
        for chemical, own in data.groupby("chemical", sort=False):
            groups = [rows for rows in own.groupby("group").indices.values() if len(rows) > 2]
            for scale in ("log10", "linear") if len(groups) > 1 else ():
                values = own[scale].to_numpy()
                result = levene([values[rows] for rows in groups], centre)
                tests.append((chemical, factor, scale, len(groups), *result, centre))
    cv = pd.concat(tables, ignore_index=True)[["chemical", "factor", "group", "n", "n_censored", "mean", "sd"]]
    cv = cv.assign(cv=cv["sd"] / cv["mean"], unit=points["unit"].iloc[0])
    columns = ["chemical", "factor", "scale", "groups", "statistic", "p_value", "centre"]
    return cv, pd.DataFrame(tests, columns=columns)
