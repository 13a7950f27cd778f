"""Trophic magnification factors from field samples."""

import math
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn, warn_of_each
from foodweb.field.measurements import observations
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import Reader, column_or_name
from foodweb.field.measurements.samples import Column, Floats, Labels, Source, as_list
from foodweb.field.tmfs.regression import NoLine, fit_line
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key, listing, suggest
from foodweb.io.output.result_base import Output, Tables, recorded

_LEVELS = (0, 10)
_D15N = (-45, 50)  # ‰; wider than any tissue, but narrow enough to catch -999
_LIKE_CARBON = -10  # ‰; model-written: under nearly all δ15N, and over nearly all δ13C
_STATISTICS = ["slope", "tmf", "low", "high", "r2", "p_value", "slope_se", "intercept"]
_BOOTSTRAP = ["n_species", "bootstrap_low", "bootstrap_high", "tmf_balanced", "balanced_low", "balanced_high"]
_FEWEST_SPECIES = 3
_FEWEST_LINES = 0.8  # the share of a bootstrap's resamples that must give a line
_PER_MILLE = ("‰", "permil", "per_mil", "permille", "per_mille")


@dataclass(frozen=True, repr=False)
class FieldTmf(Tables):
    """TMFs from field samples.

    Attributes:
        tmf: Each group's and chemical's TMF, with its 95% interval.
        samples: The points that the lines went through.
        left_out: Each row that was not used, and why.
        join: Keys that a join found repeated or unmatched.
        positions: Where each row of `samples` lies along the line: its trophic level, or if there is no baseline, its
            δ15N over the enrichment.
        units: The unit of each chemical's measurements, before normalising. It is empty if none was given.
        seed: The seed of the bootstrap.
        joined: Whether a second table was joined.
        columns: How the table was read: each column's role, and the reason.
    """

    tmf: pd.DataFrame
    samples: pd.DataFrame
    left_out: pd.DataFrame
    join: pd.DataFrame
    positions: Floats
    units: dict[str, str]
    seed: int | None = None
    joined: bool = False
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _output(self) -> Output:
        tables = {"tmf": self.tmf, "points": self.samples, "left_out": self.left_out, "columns": self.columns}
        return Output(tables | ({"join": self.join} if self.joined else {}))


@recorded("tmf")
def tmf(
    source: Source,
    concentration: str | Sequence[str] = (),
    *,
    d15n: str = "",
    trophic_level: str = "",
    lipid: str = "",
    by: str | Sequence[str] = (),
    nondetects: str = "mle",
    chemical: str = "",
    species: str = "",
    baseline: str | Sequence[str] = (),
    baseline_level: float = 2.0,
    enrichment: float = 3.4,
    normalise: str = "",
    moisture: str = "",
    dry_matter: str = "",
    basis: str = "",
    lipid_basis: str = "",
    log: str | int = "",
    limit: str | float | Sequence[str] = (),
    limits: Source | None = None,
    flag: str | Sequence[str] = (),
    join: Source | None = None,
    on: str | Sequence[str] = (),
    repeats: str = "mean",
    bootstrap: int = 0,
    seed: int | None = None,
    decimal: str = "",
    encoding: str = "",
    sheet: str = "",
    join_sheet: str = "",
    unit: str = "",
    tissue: str = "",
    sample: str | Sequence[str] = (),
    where: Assignments = (),
    flag_means: Assignments = (),
    columns: GivenRoles = (),
    sum: str | Sequence[str] = (),
) -> FieldTmf:
    """Estimate a trophic magnification factor (TMF) from field samples, for each group and chemical.

    The TMF is 10^slope of log10 concentration on trophic level. Trophic level is a column, or
    `baseline_level + (δ15N - δ15N of the baseline species) / enrichment`.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        d15n: The column of δ15N, in ‰.
        trophic_level: The column of trophic levels, in place of `d15n`.
        lipid: The column of lipid content, in % or as a fraction; normalises to lipid.
        by: Columns whose groups, such as sites, are fitted apart.
        nondetects: `mle` (censored likelihood), `half` (half the limit) or `drop`.
        chemical: The column of chemicals' names, if each has its own rows.
        species: The column of species.
        baseline: The species, one or several, whose mean δ15N anchors the levels.
        baseline_level: The trophic level of the baseline species.
        enrichment: The rise in δ15N for each level, in ‰.
        normalise: The basis to work on: `lipid`, `dry` or `wet`.
        moisture: The column of water content; without `lipid`, normalises to dry weight.
        dry_matter: The column of the dry share of wet weight, in place of `moisture`.
        basis: The concentrations' own basis: a column, or `wet`, `dry` or `lipid`.
        lipid_basis: What lipid is a share of: `wet` or `dry` weight.
        log: `10` or `e` if the concentrations are logarithms already, or `none`.
        limit: The detection limit, as a column or a value in the concentrations' unit; one, or one for each
            concentration.
        limits: A table of detection limits with the same headers, row for row.
        flag: The column that marks non-detects; one, or one for each concentration.
        join: A second table, such as one of isotopes.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        bootstrap: How many times to resample whole species; 0 for none.
        seed: Makes the bootstrap repeatable.
        decimal: The decimal mark, `.` or `,`, where a file leaves it open.
        encoding: A file's encoding, such as `cp1250`, where it is in doubt.
        sheet: The sheet to read from a workbook.
        join_sheet: The sheet of the second table.
        unit: The column of units, or one unit for the rows that have none.
        tissue: The column of tissues.
        sample: The column, or columns, that the rows of one sample share. With it, a long table may keep other
            measurements in rows of their own, and a name such as `N15D` may pick those rows in place of a column.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`. A flag may also mean `detect`, `above` or `reject`.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.
        sum: A family such as `PCBs`, a pattern or `TEQ`, to add up within each sample first; or several.

    Returns:
        A `FieldTmf`, with the TMFs and the points that they were fitted to.
    """
    asked = SampleOptions.from_arguments(locals())
    baselines = as_list(baseline)
    nondetects = choose(nondetects, ("mle", "half", "drop"), "treatment of non-detects")
    _check_options(d15n, trophic_level, baselines, baseline_level, enrichment, bootstrap, seed)
    reader = Reader(source, asked, [d15n, trophic_level, species, *as_list(by)])
    position, is_d15n = _read_positions(reader, d15n, trophic_level, has_baseline=bool(baselines))
    groups = _read_groups(reader, as_list(by))
    species_names = _read_species(reader, species, has_baseline=bool(baselines), has_bootstrap=bool(bootstrap))
    observed = observations.observe(
        reader,
        observations.Purpose(nondetects),
        groups,
        species_names if any(species_names) else None,
        traits=position.astype(str).astype(object),
    )

    anchored = np.full(len(position), True)  # where the position is a true trophic level
    if is_d15n:
        baseline_d15n = _baseline_d15n(position, groups, species_names, baselines, _specimen_names(reader))
        anchored = ~np.isnan(baseline_d15n)
        position = np.where(anchored, baseline_level + (position - baseline_d15n) / enrichment, position / enrichment)
    rows = observed["sample"].to_numpy()
    points = observed.assign(group=groups[rows], species=species_names[rows], x=position[rows], anchored=anchored[rows])
    points = points[~points["is_part"]]
    if bootstrap and seed is None:
        seed = secrets.randbits(32)
    table = _fit_each_group(points, nondetects, bootstrap, seed, reader.samples.table.source)
    if is_d15n:
        after_intercept = list(table).index("intercept") + 1
        table.insert(after_intercept, "slope_per_permille", table["slope"] / enrichment)
        table.insert(after_intercept + 1, "enrichment [permille]", enrichment)
    return FieldTmf(
        tmf=table,
        samples=_points_used(points),
        left_out=reader.rows_left_out(observed),
        join=reader.join_report,
        positions=points.loc[points["used"], "x"].to_numpy(),
        units=_units_by_chemical(points),
        seed=seed,
        joined=bool(on),
        columns=reader.samples.roles_table(),
        input_files=reader.files,
    )


def _check_options(
    d15n: str,
    trophic_level: str,
    baselines: list[str],
    baseline_level: float,
    enrichment: float,
    draws: int,
    seed: int | None,
) -> None:
    """Refuse options of `tmf` that conflict or are out of range, all at once."""
    problems = Problems()
    if d15n and trophic_level:
        problems.add("trophic levels need one source", "Give either --d15n COL or --trophic-level COL")
    if baselines and trophic_level:
        problems.add("a baseline has no use where trophic levels are given", "Leave out --baseline")
    if not 0.1 <= enrichment <= 10:
        problems.add(f"an enrichment of {enrichment:g}‰ is outside 0.1 to 10", "Give it in ‰, such as 3.4")
    if not 1 <= baseline_level <= _LEVELS[1]:
        problems.add(f"the baseline cannot be at level {baseline_level:g}", "Give 1 for a plant, 2 for a grazer")
    if draws and not 100 <= draws <= 100_000:
        problems.add(f"a bootstrap of {draws} draws is outside 100 to 100,000", "Try --bootstrap 2000")
    if seed is not None and seed < 0:
        problems.add("the seed is negative", "Give 0 or more")
    problems.raise_any()


def _read_positions(reader: Reader, d15n: str, trophic_level: str, has_baseline: bool) -> tuple[Floats, bool]:
    """Return each sample's δ15N or trophic level, and whether it is δ15N. Samples that have none are left out.

    A column that cannot be read is added to the reader's problems, and gives NaN for all.
    """
    with reader.problems.at():
        d15n_column = None if trophic_level else reader.column(d15n, "d15n")
        level_column = None if d15n or has_baseline else reader.column(trophic_level, "trophic_level")
        column = d15n_column or level_column
        if not column or (d15n_column and level_column):
            raise refuse("trophic levels need one source", "Give either --d15n COL or --trophic-level COL")
        is_d15n = bool(d15n_column)
        positions = column.numbers(partial(_checked_position, is_d15n=is_d15n))
        if is_d15n:
            _check_not_carbon(column, positions)
        reader.left_out.add(np.isnan(positions) & reader.samples.unmatched, "no match in the joined table")
        reader.left_out.add(np.isnan(positions), "no δ15N" if is_d15n else "no trophic level")
        return positions, is_d15n
    return np.full(len(reader.samples), np.nan), False


def _checked_position(number: float, unit: str, is_d15n: bool) -> float:
    """Return a δ15N or a trophic level as it is, or refuse it if it is out of range or has the wrong unit."""
    low, high = _D15N if is_d15n else _LEVELS
    unit_fits = not unit or (is_d15n and key(unit) in _PER_MILLE)
    if not unit_fits or not low <= number <= high:
        quantity = "δ15N in ‰" if is_d15n else "trophic level"
        mend = "Write NA for a missing value"
        if not is_d15n:
            mend += "; if this is δ15N, use --d15n"
        raise refuse(f"{number:g}{unit} is not a {quantity} from {low} to {high}", mend)
    return number


def _check_not_carbon(column: Column, d15n: Floats) -> None:
    """Warn of δ15N values so low that they look like δ13C, and refuse the column if most of them are."""
    low_rows = np.flatnonzero(d15n < _LIKE_CARBON)
    if len(low_rows):
        message = f"{len(low_rows)} values are under {_LIKE_CARBON}‰, and so look like δ13C, not δ15N"
        problem = Problem(message, "Check whether the two were swapped", column.place(int(low_rows[0])))
        if 2 * len(low_rows) > np.count_nonzero(~np.isnan(d15n)):
            raise InputError(problem)
        warn(problem)


def _read_groups(reader: Reader, by: list[str]) -> Labels:
    """Return each sample's group. An unknown column is added to the reader's problems, and gives one group of all."""
    with reader.problems.at():
        return reader.groups([reader.samples.column(name, "by") for name in by] or reader.given("by"))
    return reader.groups([])


def _read_species(reader: Reader, species: str, has_baseline: bool, has_bootstrap: bool) -> Labels:
    """Return each sample's species, or empty names if the table has none.

    A baseline or a bootstrap needs them, and a bootstrap leaves out the samples that have none.
    """
    names = np.full(len(reader.samples), "", dtype=object)
    with reader.problems.at():
        if column := column_or_name(reader.samples, species, "species"):
            names = column.labels()
        elif has_baseline or has_bootstrap:
            raise refuse("a baseline or a bootstrap needs each sample's species", "Name the column with --species")
        if has_bootstrap:
            reader.left_out.add(names == "", "no species")
    return names


def _specimen_names(reader: Reader) -> Labels:
    """Return the name of each row's specimen. A row that names none is a specimen by itself, named by its line."""
    names = reader.specimens.names
    return np.where(names == "", reader.samples.lines.astype(str), names)


def _baseline_d15n(d15n: Floats, groups: Labels, species: Labels, baselines: list[str], specimens: Labels) -> Floats:
    """Return for each sample the mean δ15N of the baseline species in its group, or NaN if there are none.

    Each specimen counts once in its species' mean, and each species once in the group's.
    """
    sampled = [name for name in dict.fromkeys(species) if name]
    names = []
    for typed in baselines:
        name = next((name for name in sampled if key(name) == key(typed)), "")
        if not name:
            raise refuse(f"the baseline species '{typed}' is not among the samples", suggest(typed, sampled))
        names.append(name)
    table = pd.DataFrame({"group": groups, "species": species, "specimen": specimens, "d15n": d15n})
    of_baselines = table[table["species"].isin(names)].drop_duplicates()
    species_means = of_baselines.groupby(["group", "species"])["d15n"].mean()
    baseline = np.asarray(table["group"].map(species_means.groupby("group").mean()), dtype=float)
    if names and (lacking := [group for group in groups[np.isnan(baseline)] if group]):
        warn(f"no δ15N of {listing(names)} in group {listing(lacking)}: the TMF stands, but trophic levels are unknown")
    return baseline


def _fit_each_group(points: pd.DataFrame, nondetects: str, draws: int, seed: int | None, source: str) -> pd.DataFrame:
    """Return the table of TMFs, with a row for each group and chemical. Refuse the samples if none has a TMF."""
    named = points[(points["group"] != "") & (points["chemical"] != "")]
    # A long table also has rows of other things, such as a sample's lipid. Those get no row here.
    chemicals = named.loc[~named["reason"].str.startswith(("it gives", "not a conc")), "chemical"]
    named = named[named["chemical"].isin(chemicals)]
    rows = [
        {"group": group, "chemical": chemical, **_tmf_row(group_points, nondetects, draws, seed)}
        for (group, chemical), group_points in named.groupby(["group", "chemical"], sort=False)
    ]
    if not any("tmf" in row for row in rows):
        reasons = listing(str(row["note"]).removeprefix("no TMF: ") for row in rows) or "no sample has a group"
        why_left_out = listing(points.loc[~points["used"], "reason"])
        mend = f"Rows were left out for: {why_left_out}" if why_left_out else "Add samples, or pool the groups"
        raise refuse(f"no TMF can be fitted: {reasons}", mend, Place(source))
    warn_of_each(f"{row['chemical']} in group {row['group']}: {row['note']}" for row in rows if row["note"])
    columns = ["group", "chemical", "n", "n_censored", *_STATISTICS]
    if draws:
        columns += _BOOTSTRAP
    return pd.DataFrame(rows, columns=[*columns, "log_base", "normalisation", "nondetects", "note"])


def _tmf_row(points: pd.DataFrame, nondetects: str, draws: int, seed: int | None) -> dict[str, Any]:
    """Fit the points of one chemical in one group, with any bootstrap. If either fails, the row's note says why."""
    used = points[points["used"]]
    row = {
        "n": len(used),
        "n_censored": int(points["nondetect"].sum()),
        "log_base": 10,
        "normalisation": (used if len(used) else points)["normalisation"].iloc[0],
        "nondetects": nondetects,
        "note": "",
    }
    censors = nondetects == "mle"
    try:
        row |= _line_statistics(used, censors)
        if draws:
            row |= _bootstrap_species(used, censors, draws, np.random.default_rng(seed))
    except NoLine as reason:
        row["note"] = f"no {'bootstrap' if 'tmf' in row else 'TMF'}: {reason}"
    return row


def _tmf_of_slope(slope: float) -> float:
    """Return 10^slope, or infinity where that is near to overflowing."""
    return math.inf if slope > 300 else float(10**slope)


def _line_statistics(points: pd.DataFrame, censors: bool) -> dict[str, Any]:
    """Fit one line, and return its TMF, its statistics and a note of any doubts, by column name.

    If `censors`, a non-detect is fitted as an upper limit. There is no intercept unless trophic levels are known.
    """
    x = points["x"].to_numpy()
    nondetect = points["nondetect"].to_numpy()
    line = fit_line(x, points["log10"].to_numpy(), nondetect & censors)
    low, high = line.interval()
    doubts = []
    if nondetect.mean() > 0.5:
        doubts.append("most values are non-detects")
    if np.ptp(x) < 1:
        doubts.append("the samples span less than one trophic level")
    return {
        "slope": line.slope,
        "tmf": _tmf_of_slope(line.slope),
        "low": _tmf_of_slope(low),
        "high": _tmf_of_slope(high),
        "r2": line.r2,
        "p_value": line.p_rising(),
        "slope_se": line.se,
        "intercept": line.intercept if points["anchored"].all() else math.nan,
        "note": "; ".join(doubts),
    }


def _bootstrap_species(points: pd.DataFrame, censors: bool, draws: int, random: np.random.Generator) -> dict[str, Any]:
    """Resample whole species, and return 95% intervals of the TMF and of a balanced TMF, by column name.

    The balanced TMF gives each species the same weight, however many samples it has.
    """
    x = points["x"].to_numpy()
    y = points["log10"].to_numpy()
    censored = points["nondetect"].to_numpy() & censors
    codes, species = pd.factorize(points["species"].map(key), sort=True)
    count = len(species)
    if count < _FEWEST_SPECIES:
        raise NoLine(f"fewer than {_FEWEST_SPECIES} species")
    balancing = 1 / np.bincount(codes)[codes]
    slopes = []
    for _ in range(draws):
        copies = np.bincount(random.integers(count, size=count), minlength=count)[codes]  # of each point
        drawn = copies > 0
        with suppress(NoLine):
            weightings = (copies[drawn].astype(float), (copies * balancing)[drawn])
            slopes.append([fit_line(x[drawn], y[drawn], censored[drawn], weights).slope for weights in weightings])
    if len(slopes) < _FEWEST_LINES * draws:
        raise NoLine("too many resamples of the species give no line")
    plain_limits, balanced_limits = _widened_percentiles(slopes, count)
    tmfs = map(_tmf_of_slope, (*plain_limits, fit_line(x, y, censored, balancing).slope, *balanced_limits))
    return dict(zip(_BOOTSTRAP, (count, *tmfs), strict=True))


def _widened_percentiles(slopes: list[list[float]], species_count: int) -> Floats:
    """Return a 95% interval, as a row of low and high, for each column of resampled slopes.

    Percentiles run narrow with few species, so they are widened as a t interval is over a normal one.
    """
    freedom = species_count - 2
    widening = special.stdtrit(freedom, 0.975) / special.ndtri(0.975) * math.sqrt(species_count / freedom)
    low, median, high = np.quantile(slopes, [0.025, 0.5, 0.975], axis=0)
    return np.asarray(median + widening * (np.array([low, high]) - median)).T


def _points_used(points: pd.DataFrame) -> pd.DataFrame:
    """Return the result's table of the points that were fitted. Without a baseline, their trophic level is NaN."""
    used = points[points["used"]]
    used = used.assign(trophic_level=used["x"].where(used["anchored"]), log10_concentration=used["log10"])
    columns = ["row", "group", "chemical", "species", "trophic_level", "log10_concentration", "nondetect"]
    return used[columns].reset_index(drop=True)


def _units_by_chemical(points: pd.DataFrame) -> dict[str, str]:
    """Return each chemical's unit and basis as they were given, from a point that was used if there is one."""
    examples = points.sort_values("used").drop_duplicates("chemical", keep="last")
    return {
        chemical: f"{unit} {basis}".strip() if unit else ""
        for chemical, unit, basis in examples[["chemical", "unit", "given"]].to_numpy()
    }
