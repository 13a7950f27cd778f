"""The options of `remedy`, and the command line of any call. This module imports no numerical library."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foodweb.field.declaration import MAP, SUMMARISE
from foodweb.io.options import Option, command_words, shell_command, sweep_with_units
from foodweb.studies.declaration import LOADING, STUDIES

_OF_CLEANUP = STUDIES["cleanup"].options
_OF_SAMPLES = (
    *("concentration", "carbon", "moisture", "dry_matter", "unit", "basis", "limit", "flag", "flag_means", "sample"),
    *("where", "columns", "join", "on", "repeats", "join_sheet", "sheet"),
)


def _levels(typed: list[str], flag: str) -> list[str]:
    """Read the action levels of one or several `--levels` options as one list, each level with its unit."""
    return sweep_with_units(",".join(typed), flag)


OF_THE_SEDIMENT = {
    "samples": Option("The sediment samples, with their coordinates.", "TABLE", kind=Path),
    **MAP,
    "replacement": Option("What a cleaned place holds afterwards, such as '5 ng/g dw'.", "VALUE"),
    "levels": Option(
        "Action levels, as '500,200,100 ng/g dw'; by default round numbers.", "VALUE…", repeats=True, read=_levels
    ),
    "footprint": Option("Instead of levels: judge these polygons.", "FILE", kind=Path),
    **{name: SUMMARISE[name]._replace(default=None) for name in _OF_SAMPLES},
    "nondetects": Option("Censored likelihood (the default), half the limit, or 0.", "mle|half|zero"),
}
MAIN_COLUMNS = r"^(action_level|area|swac|amount|amount_p95|p_meets|chosen)( |$)"  # of remedy.csv, as a pattern
NEEDED = ("samples", "map", "replacement")
REMEDY = {
    **OF_THE_SEDIMENT,
    **{name: OF_THE_SEDIMENT[name]._replace(default=...) for name in NEEDED},
    **_OF_CLEANUP,
    "zones": _OF_CLEANUP["zones"]._replace(help="The zones or groups that may be cleaned; by default all."),
    "draws": Option("Draws of the map and the web; 0 for the Thiessen map alone.", kind=int, default=2000),
}
IN_A_REPORT = {  # the keys of its keyword `remedy`
    **OF_THE_SEDIMENT,
    "chemical": Option(
        "What the remedy is for, if the goal is of several chemicals.", "NAME", flag="--remedy-chemical"
    ),
}


def command_line(command: str, first: str, keywords: Mapping[str, Any], out: str) -> str:
    """Return the shell command that repeats a call of a study, of `remedy` or of `summarise`, and writes to `out`.

    `first` is its web or its table. The keywords are those of its function, and of `load`.
    """
    options = {"remedy": REMEDY, "summarise": SUMMARISE}.get(command) or STUDIES[command].options
    of_command = {name: value for name, value in keywords.items() if name != "remedy"}
    of_reports_remedy = keywords.get("remedy") or {}
    words = [*command_words({**LOADING, **options}, of_command), *command_words(IN_A_REPORT, of_reports_remedy)]
    return shell_command(["foodweb", command, first, *words, "--out", out])
