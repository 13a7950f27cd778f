"""Commands that solve a web once, or year by year."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from foodweb.cli import summaries
from foodweb.cli.common import Out, progress, show, write
from foodweb.cli.options import Solver, Threshold, Total, files, takes_web
from foodweb.cli.plots import PlotFormat, Plots, plotter
from foodweb.errors import refuse

if TYPE_CHECKING:
    from foodweb.api import Web

app = typer.Typer()


@app.command()
@takes_web
def run(
    web: Web,
    solver: Solver = None,
    no_movement: Annotated[bool, typer.Option("--no-movement", help="Keep every animal in its home zone.")] = False,
    total: Total = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="Write daily.csv too: each cohort's life, day by day.")
    ] = False,
    species: Annotated[list[str] | None, typer.Option(help="With --daily: only this species; may be repeated.")] = None,
    plots: Plots = False,
    plot_format: PlotFormat = None,
    out: Out = None,
) -> None:
    """Solve a web: every concentration, and each zone's TMF."""
    import pandas as pd

    draw = plotter(plots, plot_format, out)
    if (daily and not out) or (species and not daily):
        raise refuse("daily series are written, not printed", "Give --daily with --out")
    result = web.solve(solver, movement=not no_movement)
    totals = pd.concat([result.totals(group) for group in total], ignore_index=True) if total else None
    tables = {}
    if out:
        tables = result.tables | {"notes": web.notes}
        tables |= {} if totals is None else {"totals": totals}
        tables |= {"daily": result.daily(species)} if daily else {}
    summaries.run_summary(web, result)
    if totals is not None:
        show(
            totals.nlargest(5, "wet [ng/g ww]")[["zone", "species", "age", "chemical", "wet [ng/g ww]"]],
            "Highest totals",
        )
        summaries.sums(web, total or ())
    write(out, tables, files(web), files=draw(result))


@app.command()
@takes_web
def simulate(
    web: Web,
    years: Annotated[int, typer.Option(min=1, help="How many years to run.")],
    half_life: Annotated[
        str | None, typer.Option(help="Let every source fall with this half-life, such as '8 years'.")
    ] = None,
    threshold: Threshold = None,
    total: Total = None,
    plots: Plots = False,
    plot_format: PlotFormat = None,
    out: Out = None,
) -> None:
    """Follow exposure that changes over the years, from the exposure table or by a half-life."""
    from foodweb.studies.simulate import simulate as study

    draw = plotter(plots, plot_format, out)
    with progress("Years") as report:
        found = study(web, years, half_life=half_life, threshold=threshold, totals=total or (), progress=report)
    history = (
        found.history[found.history["kind"] != "food"] if (found.history["kind"] != "food").any() else found.history
    )
    shown = history["chemical"].unique()[len(web._model.inventory.chemicals) :]
    history = history[history["chemical"].isin(shown)] if len(shown) else history
    listed = history["year"].unique()
    summaries.heading(web, f"years {listed[0]} to {listed[-1]}", dated=False)
    picked = history[history["year"].isin([*listed[:: -(-years // 6)], listed[-1]])]
    highest = picked.groupby(["year", "chemical"], sort=False)["wet [ng/g ww]"].max().reset_index()
    summaries.across_chemicals(highest, ["year"], "wet [ng/g ww]", "Highest annual mean in any species, ng/g ww")
    if found.recovery is not None:
        own = found.recovery.merge(history[["species", "chemical"]].drop_duplicates())
        last = (
            own.assign(year=own["year_under"].fillna(listed[-1] + 1))
            .groupby(["species", "chemical"], sort=False)["year"]
            .max()
        )
        table = last.sort_values(ascending=False, kind="stable").map(
            lambda year: str(year) if year <= listed[-1] else "not yet"
        )
        show(table.reset_index(), f"Under {threshold} in every zone and age from", 10)
    summaries.sums(web, total or ())
    summaries.assumptions(web)
    write(out, found.tables, files(web), files=draw(found))
