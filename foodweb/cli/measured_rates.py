"""Commands that turn measurements into rates: `ration` and `kinetics`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from foodweb.cli.common import show, show_reading
from foodweb.cli.options import Dates, Out, Reading, Roles, Seed, grouped
from foodweb.io.table import ReadOptions

app = Typer()

_ROWS = "COLUMN=VALUE"


class _Flagged(Roles):
    flag: Annotated[str, Option(metavar="COL", help="Marks non-detects.")] = ""


class _Ration(_Flagged):
    temperature: Annotated[
        str | None, Option(metavar="T|FILE", help="Such as '10 degC', or a table of day, temperature and zone.")
    ] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter, as diet_efficiency=0.7 or cisco.gsi=0.1."),
    ] = None
    tracer: Annotated[str, Option(help="The tracer's column; its diet's is NAME_diet.")] = ""
    by: Annotated[list[str] | None, Option(metavar="COLUMN", help="Another column that names populations.")] = None
    smooth: Annotated[str, Option(metavar="curve|means", help="The rows are single fish: smooth them by age.")] = ""
    draws: Annotated[int | None, Option(help="Monte Carlo draws; 1000 if any input has an error.")] = None
    spread: Annotated[str | None, Option(help="The error of measurements that have no _sd, such as '10 %'.")] = None
    seed: Seed = 0
    food_energy: Annotated[str | None, Option(help="Such as '3350 J/g'. Adds the energy budget.")] = None
    library: Annotated[str, Option(help="The library species whose Wisconsin terms the budget takes.")] = ""


@app.command()
@grouped
def ration(
    table: Annotated[Path, Argument(help="Fish by age: age, weight, hg, hg_diet, mature; site, species, sex.")],
    asked: _Ration,
    reading: Reading,
    output: Out,
    dates: Dates = "",
) -> None:
    """Feeding rates from the mercury in fish of successive ages."""
    from foodweb.field.rations.ration import ration as estimate

    result = estimate(table, **asked, options=ReadOptions(**reading, dates=dates))
    show_reading(result.columns)
    rations, budget = result.rations, result.budget
    keys = list(rations.loc[:, :"age"])
    ends = ["age_end"] if (rations["age_end"] != rations["age"] + 1).any() else []
    shown = ["ration [g/g/d]", "sd [g/g/d]", "p05 [g/g/d]", "p95 [g/g/d]", "eaten [g]", "note"]
    show(rations.filter([*keys, *ends, *shown]), "Ration from each age to the next", most=100)
    show(result.populations, "Mean over the ages")
    if len(result.sensitivity):
        effects = result.sensitivity.groupby("input")[["at_minus_10 [%]", "at_plus_10 [%]"]].median()
        effects = effects.sort_values("at_plus_10 [%]", key=abs, ascending=False).reset_index()
        show(effects.head(8), "Median change in the ration when an input is 10% lower or higher")
    if len(budget):
        shown = ["intake [kJ/d]", "conversion_efficiency [%]", "respiration_share [%]", "activity"]
        show(budget[[*keys, *shown]], "Energy budget", most=100)
    output.write(result)


class _Kinetics(_Flagged):
    limit: Annotated[str, Option(metavar="COL|VALUE", help="The detection limit.")] = ""
    exposure: Annotated[str | None, Option(metavar="Q", help="In the water ('2 ug/L') or in the food ('2 ug/g').")] = (
        None
    )
    uptake_days: Annotated[
        str | None, Option(metavar="N", help="How long the exposure lasted; 0 for depuration alone.")
    ] = None
    ration: Annotated[
        str | None, Option(help="Food eaten, such as '0.02 g/g/d'. Gives the assimilation efficiency.")
    ] = None
    route: Annotated[str, Option(metavar="water|diet", help="Where the exposure's unit does not say.")] = ""
    time: Annotated[str, Option(metavar="COLUMN", help="The column of time since uptake began.")] = ""
    concentration: Annotated[str, Option(metavar="COLUMN", help="The column of concentrations.")] = ""
    weight: Annotated[str, Option(metavar="COLUMN", help="The column of weights, to correct for growth.")] = ""
    time_unit: Annotated[str, Option(help="Where the header has none.")] = ""
    concentration_unit: Annotated[str, Option(help="Where the header has none.")] = ""
    control: Annotated[list[str] | None, Option(metavar=_ROWS, help="These rows are controls.")] = None
    pool: Annotated[bool, Option("--pool", help="Fit rows of several levels or groups as one test.")] = False
    growth: Annotated[
        str, Option(metavar="constant|phases|none", help="One growth rate, one for each phase, or no correction.")
    ] = "constant"
    growth_rate: Annotated[str | None, Option(help="Such as '0.01 1/d', in place of weights.")] = None
    log: Annotated[bool, Option("--log", help="Least squares on the logarithms.")] = False
    confidence: Annotated[float, Option(help="The level of the intervals.")] = 0.95


@app.command()
@grouped
def kinetics(
    table: Annotated[Path, Argument(help="Samples of one test: time, concentration, and weight if known.")],
    asked: _Kinetics,
    reading: Reading,
    output: Out,
) -> None:
    """Rate constants, half-life and BCF or BMF from an uptake and depuration test."""
    from foodweb.field.kinetics.kinetics import kinetics as estimate

    result = estimate(table, **asked, options=ReadOptions(**reading))
    show_reading(result.columns)
    show(result.parameters, f"Estimates, with {100 * asked.confidence:g}% intervals")
    show(result.fit.drop(columns="confidence"), "The fit")
    output.write(result)
