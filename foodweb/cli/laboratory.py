"""Commands that turn measurements into rates: `ration` and `kinetics`."""

from pathlib import Path
from typing import Annotated

import typer

from foodweb.cli import common
from foodweb.io.table import ReadOptions

app = typer.Typer()

_ROWS = "COLUMN=VALUE"


@app.command()
def ration(
    table: Annotated[Path, typer.Argument(help="Fish by age: age, weight, hg, hg_diet, mature; site, species, sex.")],
    temperature: Annotated[
        str | None,
        typer.Option(metavar="T|FILE", help="Such as '10 degC', or a table of day, temperature and zone."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter, as diet_efficiency=0.7 or cisco.gsi=0.1."),
    ] = None,
    tracer: Annotated[str, typer.Option(help="The tracer's column; its diet's is NAME_diet.")] = "",
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Another column that names populations.")
    ] = None,
    smooth: Annotated[
        str, typer.Option(metavar="curve|means", help="The rows are single fish: smooth them by age.")
    ] = "",
    draws: Annotated[int | None, typer.Option(help="Monte Carlo draws; 1000 if any input has an error.")] = None,
    spread: Annotated[
        str | None, typer.Option(help="The error of measurements that have no _sd, such as '10 %'.")
    ] = None,
    seed: common.Seed = 0,
    food_energy: Annotated[str | None, typer.Option(help="Such as '3350 J/g'. Adds the energy budget.")] = None,
    library: Annotated[str, typer.Option(help="The library species whose Wisconsin terms the budget takes.")] = "",
    out: common.Out = None,
    decimal: common.Decimal = "",
    encoding: common.Encoding = "",
    sheet: common.Sheet = "",
    dates: Annotated[str, typer.Option(metavar="dmy|mdy", help="The order of day and month in dates.")] = "",
) -> None:
    """Feeding rates from the mercury in fish of successive ages."""
    from foodweb.field.rations.ration import ration as estimate
    from foodweb.field.rations.temperatures import names_a_file

    result = estimate(
        table,
        temperature,
        settings=settings or (),
        tracer=tracer,
        by=by or (),
        smooth=smooth,
        draws=draws,
        spread=spread,
        seed=seed or 0,
        food_energy=food_energy,
        library=library,
        options=ReadOptions(decimal, encoding, sheet, dates),
    )
    rations, budget = result.rations, result.budget
    keys = list(rations.loc[:, :"age"])
    ends = ["age_end"] if (rations["age_end"] != rations["age"] + 1).any() else []
    shown = ["ration [g/g/d]", "sd [g/g/d]", "p05 [g/g/d]", "p95 [g/g/d]", "eaten [g]", "note"]
    common.show(rations.filter([*keys, *ends, *shown]), "Ration from each age to the next", most=100)
    common.show(result.populations, "Mean over the ages")
    if len(result.sensitivity):
        effects = result.sensitivity.groupby("input")[["at_minus_10 [%]", "at_plus_10 [%]"]].median()
        effects = effects.sort_values("at_plus_10 [%]", key=abs, ascending=False).reset_index()
        common.show(effects.head(8), "Median change in the ration when an input is 10% lower or higher")
    if len(budget):
        shown = ["intake [kJ/d]", "conversion_efficiency [%]", "respiration_share [%]", "activity"]
        common.show(budget[[*keys, *shown]], "Energy budget", most=100)
    tables = {name: frame for name, frame in vars(result).items() if len(frame)}
    inputs = [table, *([Path(temperature)] if temperature and names_a_file(temperature) else [])]
    common.write(out, tables, inputs, seed=seed)


@app.command()
def kinetics(
    table: Annotated[Path, typer.Argument(help="Samples of one test: time, concentration, and weight if known.")],
    exposure: Annotated[
        str | None, typer.Option(metavar="Q", help="In the water ('2 ug/L') or in the food ('2 ug/g').")
    ] = None,
    uptake_days: Annotated[
        str | None, typer.Option(metavar="N", help="How long the exposure lasted; 0 for depuration alone.")
    ] = None,
    ration: Annotated[
        str | None, typer.Option(help="Food eaten, such as '0.02 g/g/d'. Gives the assimilation efficiency.")
    ] = None,
    route: Annotated[str, typer.Option(metavar="water|diet", help="Where the exposure's unit does not say.")] = "",
    time: Annotated[str, typer.Option(metavar="COLUMN", help="The column of time since uptake began.")] = "",
    concentration: Annotated[str, typer.Option(metavar="COLUMN", help="The column of concentrations.")] = "",
    weight: Annotated[str, typer.Option(metavar="COLUMN", help="The column of weights, to correct for growth.")] = "",
    time_unit: Annotated[str, typer.Option(help="Where the header has none.")] = "",
    concentration_unit: Annotated[str, typer.Option(help="Where the header has none.")] = "",
    where: Annotated[list[str] | None, typer.Option(metavar=_ROWS, help="Fit only these rows.")] = None,
    control: Annotated[list[str] | None, typer.Option(metavar=_ROWS, help="These rows are controls.")] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Fit rows of several levels or groups as one test.")] = False,
    growth: Annotated[
        str,
        typer.Option(metavar="constant|phases|none", help="One growth rate, one for each phase, or no correction."),
    ] = "constant",
    growth_rate: Annotated[str | None, typer.Option(help="Such as '0.01 1/d', in place of weights.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Least squares on the logarithms.")] = False,
    confidence: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    out: common.Out = None,
    decimal: common.Decimal = "",
    encoding: common.Encoding = "",
    sheet: common.Sheet = "",
) -> None:
    """Rate constants, half-life and BCF or BMF from an uptake and depuration test."""
    from foodweb.field.kinetics.kinetics import kinetics as estimate

    result = estimate(
        table,
        exposure,
        uptake_days,
        ration=ration,
        route=route,
        time=time,
        concentration=concentration,
        weight=weight,
        time_unit=time_unit,
        concentration_unit=concentration_unit,
        where=where or (),
        control=control or (),
        pool=pool,
        growth=growth,
        growth_rate=growth_rate,
        log=log,
        confidence=confidence,
        options=ReadOptions(decimal, encoding, sheet),
    )
    common.show(result.parameters, f"Estimates, with {100 * confidence:g}% intervals")
    common.show(result.fit.drop(columns="confidence"), "The fit")
    common.write(out, {"kinetics": result.parameters, "samples": result.samples, "fit": result.fit}, [table])
