"""Samples of sediment, water or tissue, as a web's rows of exposure or of observed concentrations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.api import Web
from foodweb.catalogue.families import identity
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.inputs import media, rows
from foodweb.field.inputs.bodies import find_bodies
from foodweb.field.inputs.keys import find_keys
from foodweb.field.inputs.merge import Merged, merge
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.observations import Purpose, observe
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import Reader, one_name_each
from foodweb.field.measurements.samples import Labels, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, listing
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.web.format.save import folder_files


@dataclass(frozen=True, repr=False)
class Summary(Tables):
    """Samples, in the form of a web's table.

    Attributes:
        rows: A web's `exposure` or `concentrations` table, with a `note` of the method.
        left_out: Each result of the file that was not used, and why.
        columns: How the table was read: each column's role, and the reason.
        name: `exposure` or `concentrations`.
        used: How many of the file's results went into the rows.
    """

    rows: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame
    name: str
    used: int = field(default=0, kw_only=True)
    _merged: Merged | None = field(default=None, kw_only=True)

    @property
    def web(self) -> Web | None:
        """With `into`: a copy of that web, with the rows in it. One that still lacks something can only be saved."""
        return self._merged and (self._merged.web or Web(self._merged.source))

    @property
    def replaced(self) -> pd.DataFrame | None:
        """With `into`: each value of the web that the copy no longer has, and why."""
        return self._merged.replaced if self._merged else None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {self.name: self.rows, "left_out": self.left_out, "columns": self.columns}
        return tables | {"replaced": self._merged.replaced} if self._merged else tables

    def _output(self) -> Output:
        files = folder_files(self._merged.source) if self._merged else {}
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
    columns: GivenRoles = (),
    sum: str | Sequence[str] = (),
    each: bool = False,
    weight: str = "",
    weight_unit: str = "",
    add: bool = False,
) -> Summary:
    """Turn samples into a web's rows: the mean of each chemical, by zone and species.

    Args:
        source: A text file, a workbook or a DataFrame, with a row for each sample.
        as_: `exposure` or `observed`.
        concentration: The column, or columns, of concentrations; by default those with a usual name or a unit. In a
            long table, a chemical's name picks its rows.
        medium: For exposure: `sediment`, `particles`, `water` (dissolved), `water_total` or `pore_water`.
        zone: The column of zones, or one name for all rows.
        species: The column of species, or one name for all rows.
        year: A column of years or dates, so that each year gets its own rows; or one year for all.
        age: For observed rows: a column of age classes, in years.
        error: What the `_sd` is: `se`, the standard error of the mean, or `sd`, the spread of the samples.
        nondetects: `mle` (censored likelihood), `half` (the limit), `zero` or `drop`.
        into: A web to put the rows into. It is not changed: the result has a copy.
        carbon: The column of organic carbon, as a share of dry weight; normalises each sample to its own.
        chemical: The column of chemicals' names, if each has its own rows; or one name for all rows.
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
        tissue: The column of tissues, or one name for all rows.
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
        each: For observed rows: a row for each sample and chemical, not means.
        weight: For observed rows: the column of body weights.
        weight_unit: Their unit, if the table gives none.
        add: With `into`: whether to add the zones, and the library's chemicals, that the web lacks.

    Returns:
        A `Summary`. Concentrations are in ng/g, or for water in ng/L.
    """
    asked = Asked.among(locals())
    observed = choose(as_, ("exposure", "observed"), "kind of rows") == "observed"
    error = choose(error, ("se", "sd"), "error")
    nondetects = choose(nondetects, ("mle", "half", "zero", "drop"), "treatment of non-detects")
    if (medium or add) if observed else (species or age or each or weight):
        mend = "--medium and --add are for exposure; --species, --age, --weight and --each are for observed rows"
        raise refuse(f"an option does not go with --as {as_}", mend)
    if add and into is None:
        raise refuse("--add is for a web", "Give --into too")
    if not (observed or medium):
        warn(Problem("the samples are taken to be of sediment", "Say so, or name another, with --medium"))
    reader = Reader(source, asked, [zone, species, year, age])
    what = (
        "concentration" if observed else media.as_analysed(reader, choose(medium or "sediment", media.MEDIA, "medium"))
    )
    keys = find_keys(
        reader, {"zone": zone, **({"species": species, "age": age} if observed else {}), "year": year}, each
    )
    purpose = Purpose(
        nondetects="mle"
        if nondetects == "half"
        else nondetects,  # which leaves each limit whole, for the mean to halve
        apart="",
        medium="" if observed else what,
        keeps_each=each,
        check=partial(media.unit_problems, what),
    )
    points, left_out, used = _points(reader, purpose, keys, what)
    if observed:
        bodies = find_bodies(reader, weight, weight_unit, each)
        points = points.assign(**{str(name): values.to_numpy()[points["sample"]] for name, values in bodies.items()})
    file, row_keys = reader.samples.table.source, [*keys, "chemical"]
    if each:
        table = rows.each_sample(points, row_keys, file)
    else:
        table = rows.means(points, row_keys, rows.Method(what, error, nondetects, file))
    if observed:
        table.insert(len(row_keys), "role", "observed")
    name, merged = "concentrations" if observed else "exposure", None
    if into is not None:
        merged = merge(into, name, table, add)
    if not observed and "zone" not in keys:
        table.insert(0, "zone", merged.first_zone if merged else "site")
    files = {**reader.files, **(merged.source.files if merged else {})}
    return Summary(table, left_out, reader.samples.reading(), name, used=used, _merged=merged, input_files=files)


def _points(
    reader: Reader, purpose: Purpose, keys: dict[str, Labels], what: str
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """The concentrations that are used, with their keys; the results that are left out; and a count of the rest."""
    pools = ["\n".join(parts) for parts in zip(*keys.values(), strict=True)] or [""] * len(reader.samples)
    found = observe(reader, purpose, np.array(pools, dtype=object), keys.get("species"))
    points, place = found[found["used"]], Place(reader.samples.table.source)
    if not len(points):
        raise refuse("no sample is left to summarise", f"Rows were left out for: {listing(found['reason'])}", place)
    media.warn_of_unlike(reader, points, np.array(pools, dtype=object), what)
    media.check_medium(reader, points["sample"].tolist(), what)
    points = media.in_units(points, what).assign(**{role: own[points["sample"]] for role, own in keys.items()})
    if not points.assign(chemical=points["chemical"].map(identity)).duplicated(["sample", "chemical"]).any():
        points = points.assign(chemical=points["chemical"].map(one_name_each(points["chemical"], place)))
    results = found[found["is_part"]] if found["is_part"].any() else found
    return points, reader.rows_left_out(results), int((results["reason"] == "").sum())
