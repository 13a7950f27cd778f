"""Commands for a site's manager: sources, cleanup levels and calibration."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import typer

from foodweb.cli import summaries
from foodweb.cli.common import ARGUMENTS, Out, Seed, progress, show, write
from foodweb.cli.options import (
    Age,
    CleanedZones,
    Protect,
    Sampling,
    Solver,
    WithWater,
    files,
    split,
    takes_draws,
    takes_latest_web,
    takes_web,
)
from foodweb.cli.plots import PlotFormat, Plots, plotter

if TYPE_CHECKING:
    from foodweb.api import Web

app = typer.Typer()


@app.command()
@takes_web
def sources(
    web: Web,
    species: Annotated[
        str | None, typer.Option(help="The species to summarise; by default the most contaminated.")
    ] = None,
    chemical: Annotated[str | None, typer.Option(help="The chemical to summarise; by default the highest.")] = None,
    solver: Solver = None,
    plots: Plots = False,
    plot_format: PlotFormat = None,
    out: Out = None,
) -> None:
    """Split each concentration by the zone and medium that it came from, and by prey."""
    from foodweb.io.names import choose
    from foodweb.studies.sources import sources as study

    draw = plotter(plots, plot_format, out)
    inventory, found = web._model.inventory, study(web, solver)
    table, keys = found.sources, ["zone", "species", "age", "chemical"]
    for column, name, known in (("species", species, inventory.species), ("chemical", chemical, inventory.chemicals)):
        table = table[table[column] == choose(name, known.names, column)] if name else table
    summaries.heading(web, "where the contamination comes from")
    if len(table):
        top = table.loc[[(table["wet [ng/g ww]"] / table["share"]).idxmax()], keys]
        own, (zone, who, age, what) = table.merge(top), top.iloc[0]
        summaries.say(
            f"Highest: {what} in {who}{f' at age {age}' * (str(age) != '<NA>')} in {zone}, "
            f"{own['wet [ng/g ww]'].sum():.4g} ng/g ww"
        )
        show(own[["source_zone", "medium", "share"]].round(4), "By source", 8)
        show(found.pathways.merge(top)[["through", "share"]].round(4), "By the last step", 6)
    else:
        summaries.say("There is none.")
    summaries.assumptions(web)
    write(out, found.tables, files(web), files=draw(found, species, chemical))


@app.command()
@takes_latest_web
@takes_draws
def cleanup(
    web: Web,
    drawing: dict[str, Any],
    species: Annotated[str, typer.Option(help="The species to protect.")],
    chemical: Annotated[str, typer.Option(help="A chemical, a group, a pattern such as 'PCB*', or total.")],
    target: Annotated[str, typer.Option(help="The tissue target, such as '50 ng/g ww'.")],
    zones: CleanedZones = None,
    protect: Protect = None,
    age: Age = None,
    with_water: WithWater = False,
    water_factor: Annotated[float, typer.Option(help="Or scale them by this, in the cleaned zones.")] = 1.0,
    draws: Annotated[int, typer.Option(help="Draws, for a level that holds with some confidence.")] = 0,
    confidence: Annotated[
        str | None, typer.Option(help="With --draws: the share that must meet the target; by default 90%.")
    ] = None,
    seed: Seed = None,
    sampling: Sampling = "random",
    out: Out = None,
) -> None:
    """Find the sediment level that keeps a species at or under a tissue target."""
    from foodweb.studies.cleanup import cleanup as study

    with progress("Draws") as report:
        found = study(
            web,
            species,
            chemical,
            target,
            split(zones),
            age=age,
            protect=split(protect),
            with_water=with_water,
            water_factor=water_factor,
            draws=draws,
            confidence=confidence,
            seed=seed,
            sampling=sampling,
            progress=report,
            **drawing,
        )
    summaries.heading(web, "sediment cleanup" + (f" ({draws:,} draws, seed {found.seed})" if draws else ""))
    summaries.say(found.finding)
    if found.reachable:
        show(found.cleanup[["zone", "factor", "sediment_now [ng/g OC]", "sediment [ng/g OC]"]], "Levels", 8)
    if len(found.ranking) > 1 and found.ranking["gain_share"].any():
        show(found.ranking.iloc[:, :3], f"What cleaning one zone alone would take off the mean in {species}", 8)
    summaries.impossible(found.impossible)
    summaries.assumptions(web)
    write(out, found.tables, files(web), found.seed, finding=found.finding)


def _trailing(names: list[str], arguments: list[str]) -> Iterator[tuple[str, str]]:
    """Each further name, with the option that it follows."""
    option, waiting = "--fit", list(names)
    for before, argument in pairwise(["", *arguments]):
        if argument.partition("=")[0] in ("--fit", "--fit-scale"):
            option = argument.partition("=")[0]
        elif waiting and argument == waiting[0] and before not in ("--fit", "--fit-scale"):
            yield option, waiting.pop(0)


@app.command()
@takes_web
def calibrate(
    web: Web,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME…", help="Values to fit, such as walleye.activity or food.concentration."),
    ] = None,
    fit_scale: Annotated[
        list[str] | None, typer.Option(metavar="NAME…", help="Fit one factor on all that each name covers.")
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    solver: Solver = None,
    plots: Plots = False,
    plot_format: PlotFormat = None,
    out: Out = None,
) -> None:
    """Fit parameters to the observed rows, and write the calibrated web as a new one."""
    import pandas as pd

    from foodweb.studies.calibrate import calibrate as study
    from foodweb.web.format.save import folder_files

    draw = plotter(plots, plot_format, out)
    named = {"--fit": list(fit or ()), "--fit-scale": list(fit_scale or ())}
    for option, name in _trailing(more or [], ARGUMENTS):
        named[option].append(name)
    values, factors = ([name for typed in own for name in split(typed) or ()] for own in named.values())
    found = study(web, values, solver, fit_scale=factors)
    summaries.heading(web, f"calibrated to {len(found.observations)} observations")
    show(found.fit, "Estimates, with 95% intervals")
    both = pd.concat({"before": found.statistics_before[:1], "after": found.statistics[:1]}, names=["fit"]).reset_index(
        "fit"
    )
    show(both[["fit", "n", "model_bias", "within_2x", "reliability_index"]], "Agreement")
    saved = {f"calibrated/{name}": data for name, data in folder_files(found.web._source).items()}
    write(out, found.tables, files(web), files=saved | draw(found))
