"""Samples of sediment, water or tissue, as a web's rows of exposure or of observed concentrations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.api import Web, load, prepared
from foodweb.catalogue.families import identity
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.inputs.means import mean_of
from foodweb.field.inputs.merge import merged
from foodweb.field.measurements import observations
from foodweb.field.measurements.contents import FILLET, FRACTION, NOT_TISSUE, amount_or_none
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader, one_name_each
from foodweb.field.measurements.samples import Labels, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key, listing
from foodweb.io.numbers import parse_date
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.web.format.save import folder_files

# The bases that each may be on; water has none.
_BASES = {"sediment": ("dw", "OC"), "particles": ("dw", "OC"), "concentration": ("ww", "dw", "lipid", "")}
_MEDIA = ("sediment", "particles", "water", "water_total", "pore_water")
_FILLED = {"half": "non-detects at half their limit", "drop": "non-detects left out"}


@dataclass(frozen=True, repr=False)
class Summary(Tables):
    """Means of samples, in the form of a web's table.

    Attributes:
        rows: A web's `exposure` or `concentrations` table, with `n`, `n_censored` and a `note` of the method.
        left_out: Each row of the samples that was not used, and why.
        columns: How the table was read: each column's role, and the reason.
        name: `exposure` or `concentrations`.
        web: With `into`: a copy of that web, with the rows in it.
    """

    rows: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame
    name: str
    web: Web | None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {self.name: self.rows, "left_out": self.left_out, "columns": self.columns}

    def _output(self) -> Output:
        files = folder_files(prepared(self.web).source) if self.web else {}
        return Output(self.tables, {f"web/{name}": data for name, data in files.items()})


@recorded("summarise")
def summarise(
    source: Source,
    as_: str,
    concentration: str | Sequence[str] = (),
    *,
    medium: str = "",
    zone: str = "",
    species: str = "",
    year: str = "",
    age: str = "",
    error: str = "se",
    nondetects: str = "mle",
    into: Web | str | Path | None = None,
    carbon: str = "",
    chemical: str = "",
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
) -> Summary:
    """Turn samples into a web's rows: the mean of each chemical, by zone and species.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        as_: `exposure` or `observed`.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        medium: For exposure: `sediment`, `particles`, `water` (dissolved), `water_total` or `pore_water`.
        zone: The column of zones.
        species: The column of species.
        year: A column of years or dates, so that each year gets its own rows; or one year for all.
        age: For observed rows: a column of age classes, in years.
        error: What the `_sd` is: `se`, the standard error of the mean, or `sd`, the spread of the samples.
        nondetects: `mle` (censored likelihood), `half` (the limit) or `drop`.
        into: A web to put the rows into. It is not changed: the result has a copy.
        carbon: The column of organic carbon, as a share of dry weight; normalises each sample to its own.
        chemical: The column of chemicals' names, if each has its own rows.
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
        unit: The column of units, or one unit for all. `none` is no column, as for every role.
        tissue: The column of tissues.
        sample: The column, or columns, that the rows of one sample share. With it, a name such as `N15D` may be that of
            other rows.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, or `reject`.
        join: A second table, such as one of isotopes.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.

    Returns:
        A `Summary`. Concentrations are in ng/g, or for water in ng/L.
    """
    asked = Asked.among(locals())
    observed = choose(as_, ("exposure", "observed"), "kind of rows") == "observed"
    error, nondetects = (
        choose(error, ("se", "sd"), "error"),
        choose(nondetects, ("mle", *_FILLED), "treatment of non-detects"),
    )
    if medium if observed else (species or age):
        raise refuse("--medium is for exposure, and --species and --age are for observed rows", "Leave it out")
    if not (observed or medium):
        warn(Problem("the samples are taken to be of sediment", "Say so, or name another, with --medium"))
    what = "concentration" if observed else choose(medium or "sediment", _MEDIA, "medium")
    reader = Reader(source, asked, [zone, species, year, age])
    keys = _keys(
        reader, {"zone": zone, **({"species": species, "age": age} if observed else {}), "year": year}, observed
    )
    pools = np.array(
        ["\n".join(parts) for parts in zip(*keys.values(), strict=True)] or [""] * len(reader.samples), dtype=object
    )
    found = observations.observe(
        reader, nondetects, pools, keys.get("species"), apart="", medium="" if observed else what
    )
    points, place = found[found["used"]], Place(reader.samples.table.source)
    if not len(points):
        raise refuse("no sample is left to summarise", f"Rows were left out for: {listing(found['reason'])}", place)
    _check_medium(reader, points["sample"].tolist(), what)
    if observed and reader.tissue:
        fillets = np.array([bool(FILLET.search(text)) for text in reader.tissue.labels()])
        keys |= {"tissue": np.where(fillets, "fillet", "").astype(object)} if fillets[points["sample"]].any() else {}
    points = _in_units(points, what, place).assign(**{role: own[points["sample"]] for role, own in keys.items()})
    if not points.assign(chemical=points["chemical"].map(identity)).duplicated(["sample", "chemical"]).any():
        points = points.assign(chemical=points["chemical"].map(one_name_each(points["chemical"], place)))
    rows = _means(points, [*keys, "chemical"], what, error, nondetects, reader.samples.table.source)
    if observed:
        rows.insert(len(keys) + 1, "role", "observed")
    elif "zone" not in keys:
        rows.insert(0, "zone", "site")
    name, files, web = "concentrations" if observed else "exposure", reader.files, None
    if into is not None:
        web = load(into)
        zones, files = prepared(web).model.inventory.zones.names, {**files, **prepared(web).source.files}
        rows = rows.assign(zone=zones[0]) if not observed and "zone" not in keys and len(zones) == 1 else rows
        web = merged(web, name, rows)
    return Summary(rows, observations.left_out(found), reader.samples.reading(), name, web, input_files=files)


def _keys(reader: Reader, named: dict[str, str], observed: bool) -> dict[str, Labels]:
    keys = {}
    for role, name in named.items():
        with reader.problems.at():
            if role == "year" and name.isdigit() and not reader.samples.find(name):
                keys[role] = np.full(len(reader.samples), name, dtype=object)
            elif column := reader.column(name, role, in_rows=False):
                keys[role] = reader.groups([column])
                if role == "year":
                    keys[role] = np.array(
                        column.parsed(partial(_year, dates=column.table.dates or "dmy")), dtype=object
                    )
            elif role == "species":
                mend = "Name their column with --species; if it is in another table or sheet, add --join and --on"
                raise refuse("observed rows need each sample's species", mend, reader.samples.table.place())
            elif role == "zone" and not name:
                effect = "are for the mean of all zones" if observed else "are all of one zone"
                warn(Problem(f"no column of zones was found, so the rows {effect}", "Name one with --zone, or none"))
    return keys


def _year(text: str, dates: str) -> str:
    if date := parse_date(text, dates):
        return str(date.year)
    if text and not text.isdigit():
        raise refuse(f"'{text}' is neither a year nor a date", "Write it like 2015")
    return text


def _check_medium(reader: Reader, used: list[int], what: str) -> None:
    """A column may say of all the rows that they are of something else."""
    for column in (one for one in reader.samples.columns if one.table is reader.samples.table and len(one.counts) < 30):
        said = set(map(key, column.labels()[used]))
        if len(said) == 1 and (NOT_TISSUE.search(text := said.pop()) or FRACTION.match(text)):
            fits = {
                "sediment": what in ("sediment", "particles"),
                "water": what not in _BASES,
                "total": what != "water",
            }
            if not fits.get(text, True):
                mend = "Check --as and --medium" + "; whole water is water_total" * (text == "total")
                warn(
                    Problem(
                        f"this says that the samples are '{text}', but they are used as {what}", mend, column.place()
                    )
                )


def _in_units(points: pd.DataFrame, what: str, place: Place) -> pd.DataFrame:
    """With `value` in ng/g or ng/L, and that `unit` with its basis."""
    problems, water, scales = Problems(), what not in _BASES, {}
    for unit in points["unit"].unique():
        if (own := amount_or_none(unit, water)) and own.kind == "mass" and own.in_water == water:
            scales[unit] = own.scale * (1000 if water else 1)
        else:
            message = f"'{unit}' is no unit of mass in {what.replace('concentration', 'tissue')}"
            mend = f"Give --unit a column, or a unit such as {'ng/L' if water else 'ng/g'}; or check --medium"
            problems.add(message if unit else "the concentrations have no unit", mend, place)
    if not water and (wrong := set(points["basis"]) - set(_BASES[what])):
        mend = "Give --basis dry if it is per dry weight; if it is per wet weight, give --moisture or --dry-matter"
        per = wrong.pop() or "no stated basis"
        message = f"a web takes {what} per {' or '.join(filter(None, _BASES[what]))}, and this is per {per}"
        problems.add(message, mend, place)
    problems.raise_any()
    if what == "concentration" and (points["basis"] == "").any():
        warn(Problem("no basis is given, so the concentrations are taken as per wet weight", "Say so with --basis"))
    unit = "ng/L" if water else "ng/g " + points["basis"].replace("", "ww")
    return points.assign(value=10 ** points["log10"] * points["unit"].map(scales), unit=unit)


def _means(points: pd.DataFrame, keys: list[str], what: str, error: str, nondetects: str, source: str) -> pd.DataFrame:
    records, rough, several = [], [], points["unit"].nunique() > 1
    values, censored = points["value"].to_numpy(), points["nondetect"].to_numpy()
    for rows in points.groupby([*keys, "unit"], sort=False).indices.values():
        first, count = points.iloc[rows[0]], int(censored[rows].sum())
        mean = mean_of(values[rows], censored[rows] & (nondetects == "mle"))
        sd = mean.sd / (math.sqrt(len(rows)) if error == "se" else 1)
        figures = [float(f"{figure:.12g}") for figure in (mean.value, sd)]  # without what logarithms have added
        unit, method = first["unit"], mean.method or _FILLED.get(nondetects, "") * bool(count or nondetects == "drop")
        cells = [f"{figure:.12g} {unit}" * (figure == figure) for figure in figures] if several else figures
        headers = [name + f" [{unit}]" * (not several) for name in (what, f"{what}_sd")]
        spread = {"se": "the standard error", "sd": "that of the samples"}[error]
        parts = [f"{what}: mean of {len(rows)} in {source}".removeprefix("concentration: "), method]
        parts += ["each per its own carbon"] * bool(first["basis"] == "OC" != first["given"])
        parts += [f"the SD is {spread}"] * (not math.isnan(mean.sd))
        about = {"n": len(rows), "n_censored": count, "note": "; ".join(filter(None, parts))}
        records.append({name: first[name] for name in keys} | dict(zip(headers, cells, strict=True)) | about)
        rough += [" / ".join(first[keys])] * mean.method.startswith("assumed")
    if rough:
        warn(f"{len(rough)} means rest on half the limit, since too few samples were detected: {listing(rough, 4)}")
    return pd.DataFrame(records)
