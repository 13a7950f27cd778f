"""The command `remedy`."""

import foodweb as fw
from foodweb.cli.common import show, show_left_out, show_reading
from foodweb.cli.options import OUT_WITH_PLOTS, SITE, Keywords, Out, command
from foodweb.cli.studies import open_web
from foodweb.cli.waiting import progress
from foodweb.errors import refuse
from foodweb.io.options import TEXT_FILES, Option, sweep_with_units
from foodweb.remedies.declaration import MAIN_COLUMNS, REMEDY

_LEVELS = {"levels": REMEDY["levels"]._replace(read=None), "more": Option("", repeats=True, flag="VALUE")}


@command("remedy", SITE, {**REMEDY, **_LEVELS}, OUT_WITH_PLOTS)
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
        result.remedy.filter(regex=MAIN_COLUMNS).dropna(axis=1, how="all"),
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
