"""Trophic magnification factors from field samples."""

import math
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn, warn_of_each
from foodweb.field.measurements import observations
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader, column_or_name
from foodweb.field.measurements.samples import Floats, Labels, Source, as_list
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


@dataclass(frozen=True, repr=False)
class FieldTmf(Tables):
    """TMFs from field samples.

    Attributes:
        tmf: Each group's and chemical's TMF, with its 95% interval.
        samples: The points that the lines went through.
        left_out: Each row that was not used, and why.
        join: Keys that a join found repeated or unmatched.
        positions: Of `samples` on the line: the trophic level, or with no baseline δ15N / enrichment.
        units: By chemical: that of its measurements, before normalising; "" if none was given.
        seed: The bootstrap's.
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
    """TMF = 10^slope of log10 concentration on trophic level, for each group and chemical.

    Trophic level is a column, or `baseline_level + (δ15N - δ15N of the baseline species) / enrichment`.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        d15n: The column of δ15N, in ‰.
        trophic_level: The column of trophic levels, in place of `d15n`.
        lipid: The column of lipid content, in % or as a fraction; normalises to lipid.
        by: Columns whose groups, such as sites, are fitted apart.
        nondetects: `mle` (censored likelihood), `half` (the limit) or `drop`.
        chemical: The column of chemicals' names, if each has its own rows.
        species: The column of species.
        baseline: The species, one or several, whose mean δ15N anchors the levels.
        baseline_level: Their trophic level.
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
        sample: The column, or columns, that the rows of one sample share. With it, a name such as `N15D` may be that of
            other rows.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, `above` or `reject`.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.
        sum: A family such as `PCBs`, a pattern or `TEQ`, to add up within each sample first; or several.

    Returns:
        A `FieldTmf`.
    """
    asked, baselines = Asked.among(locals()), as_list(baseline)
    nondetects = choose(nondetects, ("mle", "half", "drop"), "treatment of non-detects")
    _check_options(d15n, trophic_level, baselines, baseline_level, enrichment, bootstrap, seed)
    reader = Reader(source, asked, [d15n, trophic_level, species, *as_list(by)])
    samples, problems, left_out = reader.samples, reader.problems, reader.left_out
    groups, names = reader.groups([]), np.full(len(samples), "", dtype=object)
    position = np.full(len(samples), np.nan)
    with problems.at():
        position, isotope = _positions(reader, d15n, trophic_level, bool(baselines))
        left_out.add(np.isnan(position) & samples.unmatched, "no match in the joined table")
        left_out.add(np.isnan(position), "no δ15N" if isotope else "no trophic level")
    with problems.at():
        groups = reader.groups([samples.column(name, "by") for name in as_list(by)] or reader.given("by"))
    with problems.at():
        if species_column := column_or_name(samples, species, "species"):
            names = species_column.labels()
        elif baselines or bootstrap:
            raise refuse("a baseline or a bootstrap needs each sample's species", "Name the column with --species")
        if bootstrap:
            left_out.add(names == "", "no species")
    traits = position.astype(str).astype(object)
    found = observations.observe(
        reader, observations.Purpose(nondetects), groups, names if any(names) else None, traits
    )

    anchored = np.full(len(samples), not isotope)
    if isotope:
        specimens = reader.specimens.names
        specimens = np.where(specimens == "", samples.lines.astype(str), specimens)
        base = _baseline(position, groups, names, baselines, specimens)
        anchored = ~np.isnan(base)
        position = np.where(anchored, baseline_level + (position - base) / enrichment, position / enrichment)
    own = found["sample"].to_numpy()
    points = found.assign(group=groups[own], species=names[own], x=position[own], anchored=anchored[own])
    points = points[~points["is_part"]]
    seed = secrets.randbits(32) if bootstrap and seed is None else seed
    table = _fit_all(points, nondetects, bootstrap, seed, samples.table.source)
    if isotope:
        table.insert(12, "slope_per_permille", table["slope"] / enrichment)
        table.insert(13, "enrichment [permille]", enrichment)
    positions = points.loc[points["used"], "x"].to_numpy()
    last = points.sort_values("used").drop_duplicates("chemical", keep="last")
    units = {
        name: f"{unit} {given}".strip() * bool(unit)
        for name, unit, given in last[["chemical", "unit", "given"]].to_numpy()
    }
    tables = table, _points_used(points), reader.rows_left_out(found), reader.joined
    return FieldTmf(*tables, positions, units, seed, bool(on), samples.reading(), input_files=reader.files)


def _check_options(
    d15n: str, level: str, baseline: list[str], base_level: float, enrichment: float, draws: int, seed: int | None
) -> None:
    problems = Problems()
    if d15n and level:
        problems.add("trophic levels need one source", "Give either --d15n COL or --trophic-level COL")
    if baseline and level:
        problems.add("a baseline has no use where trophic levels are given", "Leave out --baseline")
    if not 0.1 <= enrichment <= 10:
        problems.add(f"an enrichment of {enrichment:g}‰ is outside 0.1 to 10", "Give it in ‰, such as 3.4")
    if not 1 <= base_level <= _LEVELS[1]:
        problems.add(f"the baseline cannot be at level {base_level:g}", "Give 1 for a plant, 2 for a grazer")
    if draws and not 100 <= draws <= 100_000:
        problems.add(f"a bootstrap of {draws} draws is outside 100 to 100,000", "Try --bootstrap 2000")
    if seed is not None and seed < 0:
        problems.add("the seed is negative", "Give 0 or more")
    problems.raise_any()


def _positions(reader: Reader, d15n: str, level: str, needs_isotope: bool) -> tuple[Floats, bool]:
    """Each sample's δ15N or trophic level, and whether it is δ15N."""
    found = {"d15n": None if level else reader.column(d15n, "d15n")}
    found |= {"trophic_level": None if d15n or needs_isotope else reader.column(level, "trophic_level")}
    if len(list(filter(None, found.values()))) != 1:
        raise refuse("trophic levels need one source", "Give either --d15n COL or --trophic-level COL")
    (column,), isotope = filter(None, found.values()), bool(found["d15n"])
    what, (low, high) = ("δ15N in ‰", _D15N) if isotope else ("trophic level", _LEVELS)

    def convert(number: float, unit: str) -> float:
        known = not unit or (isotope and key(unit) in ("‰", "permil", "per_mil", "permille", "per_mille"))
        if not known or not low <= number <= high:
            mend = "Write NA for a missing value" + ("" if isotope else "; if this is δ15N, use --d15n")
            raise refuse(f"{number:g}{unit} is not a {what} from {low} to {high}", mend)
        return number

    values = column.numbers(convert)
    if isotope and len(low_ones := np.flatnonzero(values < _LIKE_CARBON)):
        message = f"{len(low_ones)} values are under {_LIKE_CARBON}‰, and so look like δ13C, not δ15N"
        problem = Problem(message, "Check whether the two were swapped", column.place(int(low_ones[0])))
        if 2 * len(low_ones) > np.count_nonzero(~np.isnan(values)):
            raise InputError(problem)
        warn(problem)
    return values, isotope


def _baseline(d15n: Floats, groups: Labels, species: Labels, baselines: list[str], specimens: Labels) -> Floats:
    """For each sample, the baseline's mean δ15N in its group, or NaN. Each species, and each specimen, counts once."""
    known = [name for name in dict.fromkeys(species) if name]
    names = [next((name for name in known if key(name) == key(typed)), "") for typed in baselines]
    for typed in (typed for typed, name in zip(baselines, names, strict=True) if not name):
        raise refuse(f"the baseline species '{typed}' is not among the samples", suggest(typed, known))
    table = pd.DataFrame({"group": groups, "species": species, "specimen": specimens, "d15n": d15n})
    means = table[table["species"].isin(names)].drop_duplicates().groupby(["group", "species"])["d15n"].mean()
    base = np.asarray(table["group"].map(means.groupby("group").mean()), dtype=float)
    if names and (lacking := [group for group in groups[np.isnan(base)] if group]):
        warn(f"no δ15N of {listing(names)} in group {listing(lacking)}: the TMF stands, but trophic levels are unknown")
    return base


def _fit_all(points: pd.DataFrame, nondetects: str, draws: int, seed: int | None, source: str) -> pd.DataFrame:
    rows = []
    named = points[(points["group"] != "") & (points["chemical"] != "")]
    measured = named.loc[~named["reason"].str.startswith(("it gives", "not a conc")), "chemical"]
    named = named[named["chemical"].isin(measured)]
    for (group, chemical), every in named.groupby(["group", "chemical"], sort=False):
        used = every[every["used"]]
        row = {
            "group": group,
            "chemical": chemical,
            "n": len(used),
            "n_censored": int(every["nondetect"].sum()),
            "log_base": 10,
            "normalisation": (used if len(used) else every)["normalisation"].iloc[0],
            "nondetects": nondetects,
            "note": "",
        }
        try:
            row |= _fit(used, nondetects == "mle")
            if draws:
                row |= _over_species(used, nondetects == "mle", draws, np.random.default_rng(seed))
        except NoLine as reason:
            row["note"] = f"no {'bootstrap' if 'tmf' in row else 'TMF'}: {reason}"
        rows.append(row)
    if not any("tmf" in row for row in rows):
        reasons = listing(str(row["note"]).removeprefix("no TMF: ") for row in rows) or "no sample has a group"
        absent = listing(points.loc[~points["used"], "reason"])
        mend = f"Rows were left out for: {absent}" if absent else "Add samples, or pool the groups"
        raise refuse(f"no TMF can be fitted: {reasons}", mend, Place(source))
    warn_of_each(f"{row['chemical']} in group {row['group']}: {row['note']}" for row in rows if row["note"])
    columns = ["group", "chemical", "n", "n_censored", *_STATISTICS, *(_BOOTSTRAP if draws else ())]
    return pd.DataFrame(rows, columns=[*columns, "log_base", "normalisation", "nondetects", "note"])


def _factor(slope: float) -> float:
    return math.inf if slope > 300 else float(10**slope)


def _fit(points: pd.DataFrame, mle: bool) -> dict[str, Any]:
    x, censored = points["x"].to_numpy(), points["nondetect"].to_numpy()
    line = fit_line(x, points["log10"].to_numpy(), censored & mle)
    low, high = line.interval()
    intercept = line.intercept if points["anchored"].all() else math.nan
    values = (line.slope, *map(_factor, (line.slope, low, high)), line.r2, line.p_rising(), line.se, intercept)
    doubts = {
        "most values are non-detects": censored.mean() > 0.5,
        "the samples span less than one trophic level": np.ptp(x) < 1,
    }
    note = "; ".join(doubt for doubt, holds in doubts.items() if holds)
    return dict(zip(_STATISTICS, values, strict=True)) | {"note": note}


def _over_species(points: pd.DataFrame, mle: bool, draws: int, random: np.random.Generator) -> dict[str, Any]:
    """Intervals from resampling whole species, of the TMF and of one that weights species equally."""
    x, y, censored = points["x"].to_numpy(), points["log10"].to_numpy(), points["nondetect"].to_numpy() & mle
    codes, species = pd.factorize(points["species"].map(key), sort=True)
    if len(species) < _FEWEST_SPECIES:
        raise NoLine(f"fewer than {_FEWEST_SPECIES} species")
    equal = 1 / np.bincount(codes)[codes]
    slopes = []
    for _ in range(draws):
        times = np.bincount(random.integers(len(species), size=len(species)), minlength=len(species))[codes]
        drawn = times > 0
        with suppress(NoLine):
            weights = (times[drawn].astype(float), (times * equal)[drawn])
            slopes.append([fit_line(x[drawn], y[drawn], censored[drawn], each).slope for each in weights])
    if len(slopes) < 0.8 * draws:
        raise NoLine("too many resamples of the species give no line")
    # Percentiles run narrow with few species, so they are widened as a t interval is over a normal one.
    freedom = len(species) - 2
    widen = special.stdtrit(freedom, 0.975) / special.ndtri(0.975) * math.sqrt(len(species) / freedom)
    low, middle, high = np.quantile(slopes, [0.025, 0.5, 0.975], axis=0)
    plain, balanced = (middle + widen * (np.array([low, high]) - middle)).T
    factors = map(_factor, (*plain, fit_line(x, y, censored, equal).slope, *balanced))
    return dict(zip(_BOOTSTRAP, (len(species), *factors), strict=True))


def _points_used(points: pd.DataFrame) -> pd.DataFrame:
    used = points[points["used"]]
    used = used.assign(trophic_level=used["x"].where(used["anchored"]), log10_concentration=used["log10"])
    columns = ["row", "group", "chemical", "species", "trophic_level", "log10_concentration", "nondetect"]
    return used[columns].reset_index(drop=True)
