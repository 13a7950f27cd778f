"""The command `remedy`."""

from pathlib import Path

import foodweb as fw
from foodweb.cli.common import show, show_left_out, show_reading
from foodweb.cli.options import MAP, ONE_TABLE, OUT_WITH_PLOTS, SITE, Keywords, Out, command
from foodweb.cli.samples import SUMMARISE
from foodweb.cli.studies import open_web
from foodweb.cli.waiting import progress
from foodweb.errors import refuse
from foodweb.io.options import Option, sweep_with_units
from foodweb.studies.declaration import STUDIES, TEXT_FILES

_OF_SAMPLES = (
    *("concentration", "carbon", "moisture", "dry_matter", "unit", "basis", "limit", "flag", "flag_means", "sample"),
    *("where", "columns", "join", "on", "repeats", "join_sheet"),
)
_REMEDY = {
    "samples": Option("The sediment samples, with their coordinates.", "TABLE", kind=Path, default=...),
    **MAP,
    "map": MAP["map"]._replace(default=...),
    "replacement": Option("What a cleaned place holds afterwards, such as '5 ng/g dw'.", "VALUE", default=...),
    "levels": Option("Action levels, as '500,200,100 ng/g dw'; by default round numbers.", "VALUE…", repeats=True),
    "footprint": Option("Instead of levels: judge these polygons.", "FILE", kind=Path),
    **STUDIES["cleanup"].options,
    "zones": STUDIES["cleanup"]
    .options["zones"]
    ._replace(help="The zones or groups that may be cleaned; by default all."),
    "draws": Option("Draws of the map and the web; 0 for the Thiessen map alone.", kind=int, default=2000),
    **{name: SUMMARISE[name] for name in _OF_SAMPLES},
    "sheet": ONE_TABLE["sheet"],
    "nondetects": Option("Censored likelihood, half the limit, or 0.", "mle|half|zero", default="mle"),
    "more": Option("", repeats=True, flag="VALUE"),  # further levels
}


@command("remedy", SITE, _REMEDY, OUT_WITH_PLOTS)
def _remedy(site: Keywords, asked: Keywords, output: Keywords) -> None:
    """Find the area of sediment to clean, from stations and a map. It needs the extra foodweb[maps]."""
    from foodweb.cli import summaries

    if (more := list(asked.pop("more", ()))) and not asked.get("levels"):
        raise refuse(f"'{more[0]}' follows no option", "Put a value that has spaces in quotes")
    if asked.get("levels"):
        asked["levels"] = sweep_with_units(",".join([*asked["levels"], *more]), "--levels")
    of_files = {name: site[name] for name in TEXT_FILES if name in site}
    web = open_web("cleanup", site, out := Out(**output))
    out.check(asked[name] for name in ("samples", "map", "footprint", "join") if name in asked)
    with progress("Draws") as report:
        result = fw.remedy(web, **asked, **of_files, progress=report)
    show_reading(result.columns)
    summaries.heading(web, f"remedy{summaries.drawn(asked['draws'], result.seed)}")
    summaries.say(result.finding)
    show(
        result.remedy.filter(regex=r"^(action_level|area|swac|amount|amount_p95|p_meets|chosen)( |$)").dropna(
            axis=1, how="all"
        ),
        "Action levels",
        60,
    )
    show(
        result.zones.filter(regex=r"^(zone|zone_area|area|swac_now|swac|swac_p05|swac_p95)( |$)").dropna(
            axis=1, how="all"
        ),
        "Zones",
        12,
    )
    show_left_out(result.left_out, ["reason"])
    summaries.impossible(result.impossible)
    summaries.assumptions(web)
    out.write(result)
