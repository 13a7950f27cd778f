"""Which factors explain the spread in field samples (McLeod 2014, chapter 2)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from foodweb.errors import Place, Problems, refuse, warn
from foodweb.field.measurements import observations
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import Column, Floats, Labels, Source, as_list, joined
from foodweb.field.tmfs.anova import levene, partition
from foodweb.io import units
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key, listing, split_header
from foodweb.io.output.result_base import Tables, recorded

_MOST_LEVELS = 2000
_NOTABLE_OVERLAP = 0.05  # a factor's share and its unique share may differ by this much without a warning
_LENGTH_UNITS = ("mm", "cm", "m", "in")

_Terms = dict[str, NDArray[Any]]  # each sample's label or number, by the factor's name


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
        centre: What Levene's test measures spread about: each group's `median` or `mean`.
        nondetects: `half` (half the limit) or `drop`.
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
        sample: The column, or columns, that the rows of one sample share. With it, a long table may keep other
            measurements in rows of their own, and a name such as `N15D` may pick those rows in place of a column.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`. A flag may also mean `detect`, `above` or `reject`.
        join: A second table, such as one of isotopes.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.
        sum: A family such as `PCBs`, a pattern or `TEQ`, to add up within each sample first; or several.

    Returns:
        A `Variance`, with each factor's share, coefficients of variation and Levene's tests.
    """
    asked = SampleOptions.from_arguments(locals())
    scale = choose(scale, ("log10", "linear"), "scale")
    centre = choose(centre, ("median", "mean"), "centre")
    nondetects = choose(nondetects, ("half", "drop"), "treatment of non-detects")
    reader = Reader(source, asked, [species, site, season, weight, *as_list(factors)])
    usual_columns = {"species": species, "site": site, "season": season, "weight": weight}
    factors = as_list(factors) or _factors_from_roles(reader)
    by = as_list(by) or [column.header for column in reader.given("by")]
    terms, pools = _read_terms(reader, usual_columns, as_list(factors), scale)
    groupings = _read_grouping(reader, as_list(by))
    purpose = observations.Purpose(nondetects, grouping_option="--factor", one_basis=True)
    observed = observations.observe(reader, purpose, pools, terms.get("species"), terms.get("season"))
    left_out = reader.rows_left_out(observed)

    place = Place(reader.samples.table.source)
    points = _in_one_unit(observed[observed["used"]], place)
    terms = _varying_terms(points, terms)
    logs = points["log10"].to_numpy()
    _check_design(logs, terms, left_out, place)
    shares = partition(logs if scale == "log10" else 10**logs, terms)
    _warn_of_overlap(shares)
    shares = shares.assign(
        n=len(points), scale=scale, normalisation=points["normalisation"].iloc[0], nondetects=nondetects
    )
    cv, tests = _spread_by_group(points, _groupings_of_points(points, groupings, terms), centre)
    return Variance(shares, cv, tests, left_out, reader.samples.roles_table(), input_files=reader.files)


def _factors_from_roles(reader: Reader) -> list[str]:
    """Return the names of the further factors that were given that role with `--columns`."""
    return [*(column.header for column in reader.given("factor")), *reader.samples.given_names.get("factor", ())]


def _read_terms(reader: Reader, usual_columns: dict[str, str], factors: list[str], scale: str) -> tuple[_Terms, Labels]:
    """Read the column of each factor that the table has, and leave out the samples that lack a value.

    `usual_columns` gives the column named, if any, for species, site, season and weight. Also return each sample's
    pool, which is its combination of the further `factors`: rows of different pools need not be alike.
    """
    terms: _Terms = {}
    pools = reader.groups([])
    for factor, name in [*usual_columns.items(), *((name, name) for name in factors)]:
        with reader.problems.at():
            column = reader.column(name, factor if factor in usual_columns else "factor", in_rows=False)
            if not column or not any(column.texts()):
                continue
            terms[factor] = _read_weights(column, scale) if factor == "weight" else column.labels()
            reader.left_out.add(pd.isna(terms[factor]) | (terms[factor] == ""), f"no {factor}")
            if factor not in usual_columns:
                pools = pools + " / " + terms[factor]
    return terms, pools


def _read_grouping(reader: Reader, by: list[str]) -> _Terms:
    """Return each sample's group, under the joined names of the `by` columns. With no such columns, return nothing."""
    with reader.problems.at():
        if by:
            labels = [reader.samples.column(name, "by").labels() for name in by]
            return {" / ".join(by): np.array(joined(labels), dtype=object)}
    return {}


def _varying_terms(points: pd.DataFrame, sample_terms: _Terms) -> _Terms:
    """Return the chemical and the other terms for each point, without any term that is the same for all."""
    rows = points["sample"].to_numpy()
    terms: _Terms = {"chemical": points["chemical"].to_numpy(dtype=object)}
    terms |= {factor: values[rows] for factor, values in sample_terms.items()}
    return {factor: values for factor, values in terms.items() if len(set(values)) > 1}


def _groupings_of_points(points: pd.DataFrame, sample_groupings: _Terms, terms: _Terms) -> _Terms:
    """Return the ways to group the points for CVs: that of `--by`, or else by each factor, or else all together."""
    if sample_groupings:
        return {name: labels[points["sample"].to_numpy()] for name, labels in sample_groupings.items()}
    by_factor = {factor: labels for factor, labels in terms.items() if factor not in ("chemical", "weight")}
    return by_factor or {"all": np.full(len(points), "all", dtype=object)}


def _read_weights(column: Column, scale: str) -> Floats:
    """Return a column's weights in g, or its lengths in cm, on the given scale. Numbers with no unit stay as typed."""
    header_unit = split_header(column.header)[1]
    targets_seen = set()

    def convert(number: float, cell_unit: str) -> float:
        """Return one size in g or cm. Refuse an impossible one, or one whose kind of unit differs from the rest."""
        unit = cell_unit or header_unit
        target = ""
        if unit:
            target = "cm" if key(unit) in _LENGTH_UNITS else "g"
        targets_seen.add(target)
        if len(targets_seen) > 1:
            some_bare = "" in targets_seen
            message = "some weights have a unit and some have none" if some_bare else "weights and lengths are mixed"
            raise refuse(message, "Give all one kind of unit, as in the header")
        if not 0 < number < 1e15:
            raise refuse(f"a weight of {number:g} is not possible", "Write NA for a missing value")
        return units.conversion(unit, target)(number) if unit else number

    sizes = column.numbers(convert)
    return np.log10(sizes) if scale == "log10" else sizes


def _in_one_unit(points: pd.DataFrame, place: Place) -> pd.DataFrame:
    """Return the points in one unit, which is ng/g if theirs differ. Refuse points on several bases.

    A difference of units would otherwise pass for a difference of chemicals.
    """
    if points["normalisation"].nunique() > 1:
        bases = listing(points["normalisation"])
        raise refuse(f"the concentrations are on several bases ({bases})", "Choose with --concentration", place)
    if points["unit"].nunique() < 2:
        return points
    problems = Problems()
    shifts = {}
    for unit in points["unit"].unique():
        with problems.at(place):
            shifts[unit] = np.log10(units.concentration(unit).scale)
    problems.raise_any()
    return points.assign(log10=points["log10"] + points["unit"].map(shifts).astype(float), unit="ng/g")


def _check_design(logs: Floats, terms: _Terms, left_out: pd.DataFrame, place: Place) -> None:
    """Refuse samples whose variation cannot be split: with no spread, no factor that varies, or too many levels."""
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
    if sum(len(set(values)) for factor, values in terms.items() if factor != "weight") > _MOST_LEVELS:
        raise refuse(f"the factors have over {_MOST_LEVELS:,} levels", "Leave out sample numbers", place)


def _warn_of_overlap(shares: pd.DataFrame) -> None:
    """Warn if no residual is left to test against, or if a factor's share depends on the order of the factors."""
    if not shares["df"].iloc[-1]:
        warn("the factors tell every sample apart, so nothing is left to test them against")
    overlapping = shares.loc[(shares["share"] - shares["unique_share"]).abs() > _NOTABLE_OVERLAP, "factor"]
    if len(overlapping):
        warn(
            f"the design is unbalanced, so the share of {listing(overlapping)} depends on the order of the "
            "factors; see unique_share"
        )


def _spread_by_group(points: pd.DataFrame, groupings: _Terms, centre: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of each group's coefficient of variation, and that of Levene's tests among the groups."""
    summaries = []
    tests = []
    for factor, labels in groupings.items():
        labelled = points.assign(group=labels, linear=10 ** points["log10"])[labels != ""]
        summary = labelled.groupby(["chemical", "group"], sort=False).agg(
            n=("linear", "size"), n_censored=("nondetect", "sum"), mean=("linear", "mean"), sd=("linear", "std")
        )
        summaries.append(summary.reset_index().assign(factor=factor))
        for chemical, chemical_points in labelled.groupby("chemical", sort=False):
            tests += [(chemical, factor, *test, centre) for test in _levene_tests(chemical_points, centre)]
    cv = pd.concat(summaries, ignore_index=True)[["chemical", "factor", "group", "n", "n_censored", "mean", "sd"]]
    cv = cv.assign(cv=cv["sd"] / cv["mean"], unit=points["unit"].iloc[0])
    columns = ["chemical", "factor", "scale", "groups", "statistic", "p_value", "centre"]
    return cv, pd.DataFrame(tests, columns=columns)


def _levene_tests(points: pd.DataFrame, centre: str) -> Iterator[tuple[str, int, float, float]]:
    """Test for equal spread among the groups of three or more points, if there are two such groups or more.

    Yield the scale, the number of groups, the statistic and the p-value, for logarithms and then for plain values.
    """
    groups = [rows for rows in points.groupby("group").indices.values() if len(rows) > 2]
    if len(groups) > 1:
        for scale in ("log10", "linear"):
            values = points[scale].to_numpy()
            yield scale, len(groups), *levene([values[rows] for rows in groups], centre)
