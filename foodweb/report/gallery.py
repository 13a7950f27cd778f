"""The plots that apply to a result, as files."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.axes import Axes

from foodweb.errors import warn
from foodweb.field.inputs.summarise import Summary
from foodweb.field.tmfs.estimate import FieldTmf
from foodweb.io.names import key
from foodweb.remedies.result import Remedy
from foodweb.report import choices, plot
from foodweb.report.plot.canvas import blank, to_bytes
from foodweb.results.result import Result
from foodweb.results.risk.assessment import Risk
from foodweb.studies.calibration.result import Calibration
from foodweb.studies.sensitivity import Sensitivity
from foodweb.studies.simulate import Simulation
from foodweb.studies.sources import Sources
from foodweb.studies.uncertainty import Uncertainty
from foodweb.studies.zones import Zones

_Plots = Iterator[tuple[str, Callable[..., Axes]]]
_MOST_FITS = 24


def plot_files(result: object, file_format: str) -> dict[str, bytes]:
    """Draw every plot that applies to a result, and return their bytes by file name.

    Of many chemicals, only the highest few are drawn.
    """
    files: dict[str, bytes] = {}
    for title, draw in _plots(result):
        stem = re.sub(r"[\W_]+", "_", key(title))[:60].strip("_")
        if f"{stem}.{file_format}" in files:
            stem += f"_{len(files) + 1}"
        files[f"{stem}.{file_format}"] = to_bytes(draw(ax=blank()), file_format)
    if not files:
        warn("no plot applies to this result")
    return files


def _per_chemical(
    title: str, draw: Callable[..., Axes], result: object, chemicals: list[str], **keywords: object
) -> _Plots:
    """Yield a title, and a function that draws the plot, for each of the first few chemicals."""
    for chemical in chemicals[: choices.FEW_CHEMICALS]:
        yield f"{title} {chemical}", partial(draw, result, chemical=chemical, **keywords)


def _plots(result: object) -> _Plots:
    """Yield the title of each plot that applies to a result, with a function that draws it on `ax`."""
    match result:
        case Result():
            yield from _plots_of_run(result)
        case Simulation():
            yield from _per_chemical("recovery", plot.recovery, result, choices.ranked(result.history, "chemical"))
        case Uncertainty():
            yield from _plots_of_uncertainty(result)
        case Risk() if (result.risk["quotient"] > 0).any():
            yield "risk", partial(plot.risk, result)
        case Sensitivity():
            factors = result.sensitivity.dropna(subset="total" if result.method == "sobol" else "share")
            varying = set(factors["chemical"])
            chemicals = [chemical for chemical in result.chemicals if chemical in varying]
            yield from _per_chemical("sensitivity", plot.sensitivity, result, chemicals)
        case Zones():
            yield from _plots_of_zones(result)
        case Sources():
            yield from _plots_of_sources(result)
        case Calibration():
            yield from _plots_of_calibration(result)
        case Remedy():
            yield "map", partial(plot.site_map, result)
            yield "remedy", partial(plot.remedy, result)
        case Summary() if result._picture:
            yield from _per_chemical("map", plot.site_map, result, list(result._picture.values))
        case FieldTmf():
            yield from _plots_of_field_tmfs(result)


def _plots_of_run(result: Result) -> _Plots:
    """Yield each plot that a solved web has the data for, with its title."""
    concentrations = result.concentrations
    with_tmf = choices.with_tmf(result)
    yield from _per_chemical("web", plot.web, result, choices.ranked(concentrations, "chemical"))
    yield from _per_chemical("trophic", plot.trophic, result, choices.ranked(with_tmf, "chemical"))
    if with_tmf["zone"].nunique() > 1:
        yield "zones tmf", partial(plot.zones, result)
    if choices.log_kows(result)["log_kow"].nunique() > 1:
        yield "kow", partial(plot.kow, result)
    if result.solver == "seasonal":
        age_classes = concentrations.dropna(subset="age")
        yield from _per_chemical("life", plot.life, result, choices.ranked(age_classes, "chemical"))
    if (result.observations[["observed", "predicted"]] > 0).all(axis=1).any():
        yield "observed", partial(plot.observed, result)


def _plots_of_uncertainty(result: Uncertainty) -> _Plots:
    """Yield titled plots of the drawn TMFs, of each chemical in its most contaminated species, and of any risk."""
    if result.tmf["p50"].notna().any():
        yield "zones tmf", partial(plot.zones, result)
        chemicals = choices.ranked(result.tmf.dropna(subset="p50"), "chemical", "p50")
        yield from _per_chemical("histogram", plot.histogram, result, chemicals)
    median_header = choices.median(result.concentrations)
    for chemical in choices.ranked(result.concentrations, "chemical", median_header)[: choices.FEW_CHEMICALS]:
        top = choices.highest(choices.only(result.concentrations, chemical=chemical), median_header)
        yield f"zones {chemical}", partial(plot.zones, result, chemical=chemical, species=top["species"])
    if result.risk is not None and (result.risk["p50"] > 0).any():
        yield "risk", partial(plot.risk, result)


def _plots_of_zones(result: Zones) -> _Plots:
    """Yield titled plots of the zones' TMFs, and of any sweeps of log Kow and of home range."""
    if result.zones["tmf"].notna().any():
        yield "zones tmf", partial(plot.zones, result)
    for title, draw, sweep in (("kow", plot.kow, result.sweep), ("range", plot.home_range, result.range_sweep)):
        if sweep is not None:
            yield from _per_chemical(title, draw, result, list(sweep.dropna(subset="tmf")["chemical"].unique()))


def _plots_of_calibration(result: Calibration) -> _Plots:
    """Yield titled plots of the fit and, for a Bayesian calibration, of each kind of chemical's effects and priors."""
    yield "observed", partial(plot.observed, result)
    if result.effects is not None:
        for kind in result.effects["kind"].unique():
            yield f"effects {kind}", partial(plot.effects, result, kind=kind)
            yield f"prior {kind}", partial(plot.prior, result, kind=kind)


def _plots_of_field_tmfs(result: FieldTmf) -> _Plots:
    """Yield a titled plot of each fitted TMF, with a warning if there are too many to draw them all."""
    fits = result.tmf.dropna(subset="tmf")
    if len(fits) > _MOST_FITS:
        warn(f"only the first {_MOST_FITS} of {len(fits)} TMFs are drawn")
    for group, chemical in fits[["group", "chemical"]].to_numpy()[:_MOST_FITS]:
        yield f"trophic {group} {chemical}", partial(plot.trophic, result, chemical=chemical, zone=group)


def _plots_of_sources(result: Sources) -> _Plots:
    """Yield titled plots of the sources by medium, and by zone if any comes from another zone."""
    table = result._selected()
    species = result._about.get("species")
    chemicals = choices.ranked(table, "chemical")
    yield from _per_chemical("sources by medium", plot.sources, result, chemicals, species=species, by="medium")
    if (table["zone"] != table["source_zone"]).any():
        yield from _per_chemical("sources by zone", plot.sources, result, chemicals, species=species, by="source_zone")
