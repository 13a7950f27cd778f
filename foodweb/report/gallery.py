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


def plot_files(result: object, kind: str) -> dict[str, bytes]:
    """By file name. Of many chemicals the highest few are drawn."""
    files: dict[str, bytes] = {}
    for title, draw in _plots(result):
        stem = re.sub(r"[\W_]+", "_", key(title))[:60].strip("_")
        stem += f"_{len(files) + 1}" * (f"{stem}.{kind}" in files)
        files[f"{stem}.{kind}"] = to_bytes(draw(ax=blank()), kind)
    if not files:
        warn("no plot applies to this result")
    return files


def _each(name: str, draw: Callable[..., Axes], result: object, chemicals: list[str], **more: object) -> _Plots:
    for chemical in chemicals[: choices.FEW_CHEMICALS]:
        yield f"{name} {chemical}", partial(draw, result, chemical=chemical, **more)


def _plots(result: object) -> _Plots:
    match result:
        case Result():
            yield from _of_run(result)
        case Simulation():
            yield from _each("recovery", plot.recovery, result, choices.ranked(result.history, "chemical"))
        case Uncertainty():
            if result.tmf["p50"].notna().any():
                yield "zones tmf", partial(plot.zones, result)
                yield from _each(
                    "histogram",
                    plot.histogram,
                    result,
                    choices.ranked(result.tmf.dropna(subset="p50"), "chemical", "p50"),
                )
            table = result.concentrations
            for name in choices.ranked(table, "chemical", choices.median(table))[: choices.FEW_CHEMICALS]:
                top = choices.highest(choices.only(table, chemical=name), choices.median(table))
                yield from _each("zones", plot.zones, result, [name], species=top["species"])
            if result.risk is not None and (result.risk["p50"] > 0).any():
                yield "risk", partial(plot.risk, result)
        case Risk() if (result.risk["quotient"] > 0).any():
            yield "risk", partial(plot.risk, result)
        case Sensitivity():
            table = result.sensitivity.dropna(subset="total" if result.method == "sobol" else "share")
            present = set(table["chemical"])
            yield from _each("sensitivity", plot.sensitivity, result, [c for c in result.chemicals if c in present])
        case Zones():
            if result.zones["tmf"].notna().any():
                yield "zones tmf", partial(plot.zones, result)
            for name, draw, sweep in (("kow", plot.kow, result.sweep), ("range", plot.home_range, result.range_sweep)):
                if sweep is not None:
                    yield from _each(name, draw, result, list(sweep.dropna(subset="tmf")["chemical"].unique()))
        case Sources():
            yield from _of_sources(result)
        case Calibration():
            yield "observed", partial(plot.observed, result)
            for kind in () if result.effects is None else result.effects["kind"].unique():
                yield f"effects {kind}", partial(plot.effects, result, kind=kind)
                yield f"prior {kind}", partial(plot.prior, result, kind=kind)
        case Remedy():
            yield "map", partial(plot.site_map, result)
            yield "remedy", partial(plot.remedy, result)
        case Summary() if result._picture:
            yield from _each("map", plot.site_map, result, list(result._picture.values))
        case FieldTmf():
            fits = result.tmf.dropna(subset="tmf")
            if len(fits) > _MOST_FITS:
                warn(f"only the first {_MOST_FITS} of {len(fits)} TMFs are drawn")
            for group, name in fits[["group", "chemical"]].to_numpy()[:_MOST_FITS]:
                yield from _each(f"trophic {group}", plot.trophic, result, [name], zone=group)


def _of_run(result: Result) -> _Plots:
    table, magnified = result.concentrations, choices.with_tmf(result)
    yield from _each("web", plot.web, result, choices.ranked(table, "chemical"))
    yield from _each("trophic", plot.trophic, result, choices.ranked(magnified, "chemical"))
    if magnified["zone"].nunique() > 1:
        yield "zones tmf", partial(plot.zones, result)
    if choices.log_kows(result)["log_kow"].nunique() > 1:
        yield "kow", partial(plot.kow, result)
    if result.solver == "seasonal":
        yield from _each("life", plot.life, result, choices.ranked(table.dropna(subset="age"), "chemical"))
    if (result.observations[["observed", "predicted"]] > 0).all(axis=1).any():
        yield "observed", partial(plot.observed, result)


def _of_sources(result: Sources) -> _Plots:
    table, species = result._selected(), result._about.get("species")
    chemicals = choices.ranked(table, "chemical")
    yield from _each("sources by medium", plot.sources, result, chemicals, species=species, by="medium")
    if (table["zone"] != table["source_zone"]).any():
        yield from _each("sources by zone", plot.sources, result, chemicals, species=species, by="source_zone")
