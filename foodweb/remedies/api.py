"""The public function `remedy`. It imports the libraries for maps only once it is called."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from foodweb.api import Web
from foodweb.field.maps import require_extra
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.samples import Source
from foodweb.io.assignments import Assignments
from foodweb.io.output.result_base import recorded
from foodweb.remedies.result import Remedy
from foodweb.studies.cleanup_goals import check_goal
from foodweb.studies.draws.workers import Progress
from foodweb.studies.question import Question


@recorded("remedy")
def remedy(
    web: Web | str | Path,
    samples: Source,
    *,
    map: str | Path,
    replacement: object,
    levels: Iterable[object] | str | float | None = None,
    footprint: str | Path | None = None,
    species: str | None = None,
    chemical: str | None = None,
    target: object = None,
    receptor: str | None = None,
    endpoint: str | None = None,
    meals: float | None = None,
    age: int | str | None = None,
    protect: Iterable[str] | str | None = None,
    zones: Iterable[str] | str | None = None,
    year: int | str | None = None,
    with_water: bool = False,
    water_factor: float = 1.0,
    draws: int = 2000,
    confidence: str | float | None = None,
    seed: int | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    solver: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    map_zone: str = "",
    x: str = "",
    y: str = "",
    crs: str = "",
    surface: str = "",
    concentration: str | Sequence[str] = (),
    nondetects: str = "mle",
    carbon: str = "",
    moisture: str = "",
    dry_matter: str = "",
    unit: str = "",
    basis: str = "",
    limit: str | float | Sequence[str] = (),
    flag: str | Sequence[str] = (),
    flag_means: Assignments = (),
    sample: str | Sequence[str] = (),
    where: Assignments = (),
    columns: GivenRoles = (),
    join: Source | None = None,
    on: str | Sequence[str] = (),
    repeats: str = "mean",
    join_sheet: str = "",
    sheet: str = "",
    decimal: str = "",
    encoding: str = "",
) -> Remedy:
    """Find the area of sediment that must be cleaned to meet a tissue target, or to keep a receptor safe.

    It needs the extra `foodweb[maps]`.

    Args:
        web: A web, or anything that `load` reads.
        samples: A table of sediment samples, with their coordinates.
        map: The zones' polygons: a shapefile, GeoJSON or a GeoPackage, which may be zipped.
        replacement: The concentration in a cleaned place afterwards, residues included, such as `"5 ng/g dw"`.
        levels: The action levels to try, each with its unit; by default round numbers down to the replacement.
        footprint: In place of levels: a map of the polygons that you would clean.
        species: The species to protect.
        chemical: A chemical, or a sum such as `total PCBs` or `TEQ`. The action level is of the same chemical or sum.
        target: A tissue concentration with its unit and basis, such as `"0.3 mg/kg ww"`.
        receptor: In place of a species and a target: a receptor, as in `cleanup`.
        endpoint: Meet only this endpoint of the receptor.
        meals: A person's meals a month of the site's fish.
        age: Protect only these age classes, such as `"3-7"`.
        protect: The zones or groups whose animals must meet the target; by default all.
        zones: The zones or groups that may be cleaned; by default all that are on the map.
        year: The year of the web's exposure, and of the samples if they have several.
            By default the web's own choice, or else the latest.
        with_water: Whether each zone's water and particles fall as its sediment does.
        water_factor: In place of `with_water`, a fixed factor on water and particles in the zones that may be cleaned.
        draws: How many draws of the map and the web; 0 for the Thiessen map alone.
        confidence: The share of the draws that must meet the target; by default `"90%"`.
        seed: Makes the draws repeatable. If none is given, the result records the seed that was used.
        distributions: The name of a set of distributions in the uncertainty table.
        spread: In place of `distributions`, a coefficient of variation to vary every input of the web by.
        sampling: `random`, or `lhs` for a Latin hypercube of the web's inputs.
        solver: `steady` or `seasonal`; by default the web's own.
        workers: How many processes to use on this machine.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.
        map_zone: The map's field that names the zones; `none` if it is all one zone.
        x: The column of longitudes or eastings.
        y: The column of latitudes or northings.
        crs: The samples' coordinate system, such as `EPSG:26919`; or `local`, if they and the map are in plain metres.
        surface: The depth of the surface layer, such as `"15 cm"`, if the samples are of several intervals.
        concentration: The column, or columns, of concentrations. This and the following are as in `summarise`.
        nondetects: How non-detects are filled in: `mle` (censored likelihood), `half` the limit, or `zero`.
        carbon: The column of organic carbon. The action level is then per carbon.
        moisture: The column of water content, for results per wet weight.
        dry_matter: The column of the dry share, in place of `moisture`.
        unit: The column of units, or one unit for the rows that have none.
        basis: The concentrations' own basis: a column, or `wet` or `dry`.
        limit: The detection limit, as a column or a value.
        flag: The column that marks non-detects.
        flag_means: What flags mean, as `{"D": "nondetect"}`.
        sample: The column, or columns, that the rows of one sample share.
        where: Use only these rows, as `{"year": 2021}`.
        columns: Corrections to how the table is read.
        join: A second table, such as one of coordinates.
        on: The column or columns to join on.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.
        sheet: The sheet to read from a workbook.
        decimal: The decimal mark, `.` or `,`, if a file is ambiguous.
        encoding: A file's encoding, if it cannot be detected.

    Returns:
        A `Remedy`.
    """
    arguments = dict(locals())
    require_extra()
    from foodweb.remedies.choice import find_remedy

    check_goal(species, chemical, target, age, receptor, endpoint, meals)
    return find_remedy(Question("cleanup", arguments), arguments)
