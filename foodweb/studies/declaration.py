"""Each study, declared once. Its command, its form in the page and the command that repeats it all come from here.

The Python functions are in `foodweb/study_api.py`, and a test compares their signatures with these tables. This module
imports no numerical library, so that `--help` is quick.
"""

from typing import Any, NamedTuple

from foodweb.io.names import LATEST_UNLESS_CHOSEN
from foodweb.io.options import TEXT_FILES, Option, Options, groups, names, pairs, sweep, sweep_with_units


class Field(NamedTuple):
    """A control in a study's form. Its option says what kind it is."""

    keyword: str
    id: str
    label: str
    initial: Any = None
    example: str = ""


class Study(NamedTuple):
    """What there is to know of a study without running it.

    Attributes:
        summary: One line, for `--help`.
        own_options: Its options by keyword, besides those of every study and those of `load`.
        default_year: The year that it takes if none is chosen; None is the rows with no year, or else the first.
        has_plots: Whether `--plots` applies.
        steps: What its progress bar counts, if it has one.
        form: The rows of its controls in the page.
    """

    summary: str
    own_options: Options
    default_year: str | None = None
    has_plots: bool = True
    steps: str = ""
    form: tuple[tuple[Field, ...], ...] = ()

    @property
    def options(self) -> Options:
        """Its own options and those of every study, without those of `load`."""
        return {**OF_EVERY_STUDY, **self.own_options}


DATES = {"dates": Option("The order of day and month, where the files leave it open.", "dmy|mdy")}
PREDATORS = {"predators": Option("Where a diet matrix has its predators, if in doubt.", "rows|columns")}
LOADING = {  # the keywords of `load`
    **TEXT_FILES,
    **DATES,
    **PREDATORS,
    "scenario": Option("A named set of overrides from the web."),
    "year": Option(
        "Whose exposure; by default the first, and for a cleanup or a risk the latest.", "YEAR|first|latest"
    ),
    "set": Option("Override a value; may be repeated.", "NAME=VALUE", repeats=True, read=pairs),
    "scale": Option("Multiply what a name covers; may be repeated.", "NAME=FACTOR", repeats=True, read=pairs),
}
OF_EVERY_STUDY = {
    "chemical": Option("A chemical; or a sum: a group, a family, a pattern such as 'PCB*', total or TEQ."),
}

SOLVER = {"solver": Option("steady or seasonal; by default the web's own.")}
SEED = {"seed": Option("Makes the random draws repeatable.", kind=int, least=0)}
TOTALS = {"totals": Option("Add a sum, named as for --chemical; may be repeated.", "SUM", repeats=True, flag="--total")}
_THRESHOLD = {"threshold": Option("A tissue concentration, such as '0.3 mg/kg ww'.")}
_MEASURE = {"measure": Option("A column of concentrations.csv, such as wet, lipid or wet_end.", default="wet")}
_MEALS = {"meals": Option("A person's meals a month of the site's fish, in place of their intake.", kind=float)}
_SAMPLING = {"sampling": Option("random, or lhs for a Latin hypercube.", default="random")}
_VARYING = {
    "distributions": Option("A named set of the uncertainty table.", "SET"),
    "spread": Option("Instead, vary everything by this much, such as 25%."),
}
_PARALLEL = {
    "workers": Option("Processes to use on this machine.", kind=int, default=1, least=1),
    "scheduler": Option("Instead, use this Dask scheduler.", "ADDRESS"),
}
_DRAWING = {**SEED, **_VARYING, **SOLVER, **_PARALLEL}
_GOAL = {
    "target": Option("The tissue target, such as '50 ng/g ww' or '0.3 mg/kg fillet'."),
    "zones": Option("The zones or groups to clean; by default all.", "A,B", read=names),
    "protect": Option("The zones or groups whose animals must meet it; by default all.", "A,B", read=names),
    "age": Option("Protect only these ages, such as 3-7; by default every class."),
    "with_water": Option("Scale water and particles as the sediment is.", kind=bool, default=False),
    "water_factor": Option("Or scale them by this, in the cleaned zones.", kind=float, default=1.0),
    "receptor": Option("Instead of a species and a target, the receptor to protect."),
    "endpoint": Option("Only this endpoint of the receptor's; or hazard_index."),
    **_MEALS,
}
_OR_SPREAD = "Or vary every input by"

STUDIES = {
    "run": Study("Solve a web: every concentration, and each zone's TMF.", SOLVER),
    "simulate": Study(
        "Follow exposure that changes over the years, from the exposure table or by a half-life.",
        {
            "years": Option("How many years to run.", kind=int, default=..., least=1),
            "half_life": Option("Let every source fall with this half-life, such as '8 years'."),
            **_THRESHOLD,
            **TOTALS,
            "meals": Option("The meals a month to wait for; by default one a week.", kind=float),
        },
        steps="Years",
    ),
    "uncertainty": Study(
        "Monte Carlo: the spread of each TMF and concentration, and the chance that TMF > 1.",
        {
            "draws": Option("How many draws.", kind=int, default=1000),
            **_DRAWING,
            **_SAMPLING,
            **_MEASURE,
            **_THRESHOLD,
            **TOTALS,
            "raw": Option("Write every draw's inputs and outputs too.", kind=bool, default=False),
        },
        steps="Draws",
        form=(
            (
                Field("draws", "draws", "Draws", 1000),
                Field("seed", "seed", "Seed", 1),
                Field("spread", "spread", _OR_SPREAD, example="25%"),
            ),
        ),
    ),
    "sensitivity": Study(
        "Rank what drives a TMF or a concentration.",
        {
            "method": Option("sobol, oat (one at a time) or rank.", default="sobol"),
            "of": Option("tmf, a species or a receptor.", default="tmf"),
            "age": Option("The species' age class; by default its oldest."),
            **_MEASURE,
            "endpoint": Option("Of a receptor; by default its highest for each chemical."),
            "by": Option("Factors by parameter or by input; by default by input if they are few."),
            "groups": Option("Merge factors; may be repeated.", "NAME=A,B", repeats=True, flag="--group", read=groups),
            "draws": Option("By default 2,048 for sobol, 1,000 for oat and 10,000 for rank.", kind=int),
            **_DRAWING,
        },
        steps="Draws",
    ),
    "zones": Study(
        "Compare zones' TMFs, with and without movement, and ways to sample them.",
        {
            "reference": Option("A zone to compare with, or pooled for all zones in one line.", default="pooled"),
            "margin": Option("The miss that counts, in TMF units.", kind=float, default=1.0),
            "predator": Option("Whose range to pool over; by default the widest-ranging at the top."),
            "samples": Option("Samples of each species, for the power to show TMF > 1.", kind=int, least=1),
            "error": Option("One sample's coefficient of variation.", default="30%"),
            "benchmark": Option("Give each TMF relative to this chemical's too."),
            "multiply": Option("Scale a zone's or group's exposure.", "ZONE=FACTOR", repeats=True, read=pairs),
            "log_kow": Option("Sweep log Kow.", "FIRST:LAST:STEP", read=sweep),
            "home_range": Option(
                "Sweep the home range, as '1,5,20 km' or '0:20:5 km'.", "VALUES", read=sweep_with_units
            ),
            "ranging": Option("Whose home range to sweep; by default all that have one, or fish.", "A,B", read=names),
            "draws": Option("Draws, for the chances of error.", kind=int, default=0),
            **_DRAWING,
            **_SAMPLING,
        },
        steps="Draws",
    ),
    "sources": Study(
        "Split each concentration by the zone and medium that it came from, and by prey.",
        {
            "species": Option("The species to summarise; by default the most contaminated."),
            "receptor": Option("The receptor to summarise; by default the most at risk."),
            **SOLVER,
        },
    ),
    "cleanup": Study(
        "Find the sediment level that meets a tissue target, or keeps a receptor safe.",
        {
            "species": Option("The species to protect."),
            **_GOAL,
            "draws": Option("Draws, for a level that holds with some confidence.", kind=int, default=0),
            "confidence": Option("With --draws: the share that must meet the target; by default 90%."),
            **_DRAWING,
            **_SAMPLING,
        },
        default_year=LATEST_UNLESS_CHOSEN,
        has_plots=False,
        steps="Draws",
        form=(
            (
                Field("receptor", "protected", "Protect"),
                Field("chemical", "cleanup_chemical", "Chemical or sum"),
                Field("target", "target", "The species' target", example="50 ng/g ww"),
                Field("meals", "meals", "Or a person's meals a month"),
            ),
            (
                Field("zones", "cleanup_zones", "Clean"),
                Field("with_water", "with_water", "Measured water falls with the sediment too"),
            ),
            (
                Field("draws", "cleanup_draws", "Draws, for a confidence", 1000),
                Field("confidence", "confidence", "Confidence", "90%"),
                Field("spread", "cleanup_spread", _OR_SPREAD, example="25%"),
            ),
        ),
    ),
    "calibrate": Study(
        "Fit the web to its observed rows, and write the calibrated web as a new one.",
        {
            "method": Option(
                "bayes needs no names, and finds the model's own error.", "least_squares|bayes", default="least_squares"
            ),
            "fit": Option("Values to fit, such as walleye.activity or food.concentration.", "NAME…", repeats=True),
            "fit_scale": Option("Fit one factor on all that each name covers.", "NAME…", repeats=True),
            "hold_out": Option("Zones or species whose rows are predicted, and not fitted.", "NAME…", repeats=True),
            "validate": Option("Cross-validate; may be repeated.", "sample|zone|species|all", repeats=True),
            **SEED,
            **SOLVER,
            **_PARALLEL,
        },
        steps="Folds",
    ),
    "risk": Study(
        "Doses, risk quotients and meals a month, for the birds, mammals and people that eat from the web.",
        {"receptor": Option("Only this receptor, or mammal, bird or person."), **_MEALS, **SOLVER},
        default_year=LATEST_UNLESS_CHOSEN,
    ),
    "report": Study(  # with a target or toxicity values, it takes the year that `cleanup` and `risk` do
        "Write one self-contained page for a site's manager, with a summary first.",
        {
            "species": Option("The species to lead with; by default the highest."),
            **_GOAL,
            "confidence": Option("The share of draws that must meet the target.", default="90%"),
            **SOLVER,
            **_VARYING,
            **_SAMPLING,
            "draws": Option("By default 50 to 1,000, by the web's size; 0 for no uncertainty.", kind=int, least=0),
            "seed": SEED["seed"]._replace(default=1),
        },
        has_plots=False,
        steps="Draws",
        form=(
            (
                Field(
                    "spread",
                    "report_spread",
                    "For ranges, if the web has no uncertainty: vary every input by",
                    example="25%",
                ),
            ),
        ),
    ),
}
