"""The command that writes a web's report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from foodweb.cli import summaries
from foodweb.cli.common import progress
from foodweb.cli.options import Age, CleanedZones, Distributions, Protect, Solver, WithWater, split, takes_unread_web

app = typer.Typer()


@app.command()
@takes_unread_web
def report(
    reading: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    species: Annotated[str | None, typer.Option(help="The species to lead with; by default the highest.")] = None,
    chemical: Annotated[str | None, typer.Option(help="The chemical, group or total to lead with.")] = None,
    target: Annotated[str | None, typer.Option(help="A tissue target for them, such as '50 ng/g ww'.")] = None,
    zones: CleanedZones = None,
    protect: Protect = None,
    age: Age = None,
    with_water: WithWater = False,
    confidence: Annotated[str, typer.Option(help="The share of draws that must meet the target.")] = "90%",
    draws: Annotated[
        int | None, typer.Option(min=0, help="By default 50 to 1,000, by the web's size; 0 for no uncertainty.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the random draws.")] = 1,
    distributions: Distributions = None,
    solver: Solver = None,
) -> None:
    """Write one self-contained page for a site's manager, with the findings first."""
    from foodweb.report.page import write_report

    with progress("Draws") as bar:
        findings = write_report(
            path=out,
            species=species,
            chemical=chemical,
            target=target,
            zones=split(zones),
            protect=split(protect),
            age=age,
            with_water=with_water,
            confidence=confidence,
            draws=draws,
            seed=seed,
            distributions=distributions,
            solver=solver,
            progress=bar,
            **reading,
        )
    for i, sentence in enumerate(findings):
        summaries.say(sentence, gap=bool(i))
    print(f"\nWrote {out}")
