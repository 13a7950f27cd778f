"""Commands that turn measurements into rates: `ration` and `kinetics`."""

from pathlib import Path

import foodweb as fw
from foodweb.cli.common import show, show_left_out, show_reading
from foodweb.cli.options import OUT, Keywords, Out, command
from foodweb.field.declaration import JOIN, OF_ANIMALS, ONE_TABLE, ROLES
from foodweb.io.options import Option
from foodweb.io.table import ReadOptions
from foodweb.studies.declaration import DATES, SEED

_TABLE = Option("", kind=Path, default=..., flag="TABLE")
_CONCENTRATIONS = {
    **ROLES,
    "concentration": Option("The column of concentrations.", "COL"),
    "flag": Option("Marks non-detects.", "COL"),
    "limit": Option("The detection limit.", "COL|VALUE"),
}
_RATION = {
    "table": _TABLE._replace(help="Fish by age: age, weight, hg, hg_diet, mature; site, species, sex."),
    **_CONCENTRATIONS,
    **OF_ANIMALS,
    "age": Option("The column of ages.", "COL"),
    "lipid": Option("Lipid content, to convert what is per lipid to wet weight.", "COL"),
    "moisture": Option("Water content, to convert what is per dry weight.", "COL"),
    "dry_matter": Option("Dry share of wet weight, in place of --moisture.", "COL"),
    **JOIN,
    "temperature": Option("Such as '10 degC', or a table of day, temperature and zone.", "T|FILE"),
    "settings": Option(
        "A parameter, as diet_efficiency=0.7 or cisco.gsi=0.1.", "NAME=VALUE", repeats=True, flag="--set"
    ),
    "tracer": Option("The tracer's column; its diet's is NAME_diet."),
    "by": Option("Another column that names populations.", "COLUMN", repeats=True),
    "smooth": Option("The rows are single fish: smooth them by age.", "curve|means"),
    "draws": Option("Monte Carlo draws; 1000 if any input has an error.", kind=int),
    "spread": Option("The error of measurements that have no _sd, such as '10 %'."),
    "seed": SEED["seed"]._replace(default=0),
    "food_energy": Option("Such as '3350 J/g'. Adds the energy budget."),
    "library": Option("The library species whose Wisconsin terms the budget takes."),
}
_KINETICS = {
    "table": _TABLE._replace(help="Samples of one test: time, concentration, and weight if known."),
    **_CONCENTRATIONS,
    "exposure": Option("In the water ('2 ug/L') or in the food ('2 ug/g').", "Q"),
    "uptake_days": Option("How long the exposure lasted; 0 for depuration alone.", "N"),
    "ration": Option("Food eaten, such as '0.02 g/g/d'. Gives the assimilation efficiency."),
    "route": Option("Where the exposure's unit does not say.", "water|diet"),
    "time": Option("The column of time since uptake began.", "COLUMN"),
    "weight": Option("The column of weights, to correct for growth.", "COLUMN"),
    "time_unit": Option("Where the header has none."),
    "concentration_unit": Option("Where the header has none."),
    "control": Option("These rows are controls.", "COLUMN=VALUE", repeats=True),
    "pool": Option("Fit rows of several levels or groups as one test.", kind=bool, default=False),
    "growth": Option(
        "One growth rate, one for each phase, or no correction.", "constant|phases|none", default="constant"
    ),
    "growth_rate": Option("Such as '0.01 1/d', in place of weights."),
    "log": Option("Least squares on the logarithms.", kind=bool, default=False),
    "confidence": Option("The level of the intervals.", kind=float, default=0.95),
}


@command("ration", _RATION, {**ONE_TABLE, **DATES}, OUT)
def _ration(options: Keywords, read_options: Keywords, output: Keywords) -> None:
    """Feeding rates from the mercury in fish of successive ages."""
    result = fw.ration(options.pop("table"), **options, options=ReadOptions(**read_options))
    show_reading(result.columns)
    rations, budget = result.rations, result.budget
    keys = list(rations.loc[:, :"age"])  # the columns that name a population, and its age
    shown = ["ration [g/g/d]", "sd [g/g/d]", "p05 [g/g/d]", "p95 [g/g/d]", "eaten [g]", "note"]
    if (rations["age_end"] != rations["age"] + 1).any():
        shown.insert(0, "age_end")
    show(rations.filter([*keys, *shown]), "Ration from each age to the next", most=100)
    show(result.populations, "Mean over the ages")
    if len(result.sensitivity):
        effects = result.sensitivity.groupby("input")[["at_minus_10 [%]", "at_plus_10 [%]"]].median()
        effects = effects.sort_values("at_plus_10 [%]", key=abs, ascending=False).reset_index()
        show(effects.head(8), "Median change in the ration when an input is 10% lower or higher")
    if len(budget):
        shown = ["intake [kJ/d]", "conversion_efficiency [%]", "respiration_share [%]", "activity"]
        show(budget[[*keys, *shown]], "Energy budget", most=100)
    show_left_out(result.left_out, ["reason"])
    Out(**output).write(result)


@command("kinetics", _KINETICS, ONE_TABLE, OUT)
def _kinetics(options: Keywords, read_options: Keywords, output: Keywords) -> None:
    """Rate constants, half-life and BCF or BMF from an uptake and depuration test."""
    result = fw.kinetics(options.pop("table"), **options, options=ReadOptions(**read_options))
    show_reading(result.columns)
    show(result.parameters, f"Estimates, with {100 * options['confidence']:g}% intervals")
    show(result.fit.drop(columns="confidence"), "The fit")
    Out(**output).write(result)
