"""The commands of the studies, made from their declarations. `printouts.py` has what each of them prints."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import foodweb as fw
from foodweb.cli.common import ARGUMENTS
from foodweb.cli.options import OUT, OUT_WITH_PLOTS, SITE, Keywords, Out, command
from foodweb.cli.waiting import progress
from foodweb.errors import refuse
from foodweb.io.options import Option, names
from foodweb.remedies.declaration import IN_A_REPORT
from foodweb.studies.declaration import STUDIES, TOTALS

_OF_RUN = {
    **TOTALS,
    "no_movement": Option("Keep every animal in its home zone.", kind=bool, default=False),
    "daily": Option("Write daily.csv too: each cohort's life, day by day.", kind=bool, default=False),
    "species": Option("With --daily: only this species; may be repeated.", repeats=True),
}
_MORE_NAMES = {"more": Option("", repeats=True, flag="NAME")}  # after an option that takes several
_OF_REMEDY = {f"remedy_{name}": one._replace(flag=one.flag_for(name)) for name, one in IN_A_REPORT.items()}
_PAGE = {"path": Option("The page to write.", "FILE.html", kind=Path, default=..., flag="--out")}


def open_web(study: str, site: Keywords, out: Out) -> "fw.Web":
    """Open the web in the study's year, which is then the year of any value that is `--set`."""
    from foodweb.api import load_in_year, prepared

    web = load_in_year(site.pop("web"), site, STUDIES[study].default_year)
    out.check(prepared(web).source.files)
    return web


def _study(name: str, site: Keywords, asked: Keywords, output: Keywords) -> None:
    from foodweb.cli import printouts

    out, steps = Out(**output), STUDIES[name].steps
    web = open_web(name, site, out)
    with progress(steps or f"foodweb {name}") as report:
        result = getattr(fw, name)(web, **asked, **({"progress": report} if steps else {}))
    getattr(printouts, name)(web, result, asked)
    out.write(result)


@command("run", SITE, STUDIES["run"].options, _OF_RUN, OUT_WITH_PLOTS, summary=STUDIES["run"].summary)
def _run(site: Keywords, asked: Keywords, more: Keywords, output: Keywords) -> None:
    import pandas as pd

    from foodweb.cli import summaries

    web = open_web("run", site, out := Out(**output))
    if (more["daily"] and not out.out) or ("species" in more and not more["daily"]):
        raise refuse("daily series are written, not printed", "Give --daily with --out")
    result, tables = web.solve(**asked, movement=not more["no_movement"]), {}
    if sums := summaries.sums_asked_for(asked | more):
        tables["totals"] = pd.concat(map(result.totals, dict.fromkeys(sums)), ignore_index=True)
    if more["daily"]:
        tables["daily"] = result.daily(more.get("species"), asked.get("chemical"))
    summaries.run_summary(web, result, tables.get("totals"))
    summaries.sums(web, asked | more)
    out.write(result, **tables)


for _name, _declared in STUDIES.items():
    if _name not in ("run", "calibrate", "report"):
        _output = OUT_WITH_PLOTS if _declared.has_plots else OUT
        command(_name, SITE, _declared.options, _output, summary=_declared.summary)(partial(_study, _name))


@command(
    "calibrate",
    SITE,
    {**STUDIES["calibrate"].options, **_MORE_NAMES},
    OUT_WITH_PLOTS,
    summary=STUDIES["calibrate"].summary,
)
def _calibrate(site: Keywords, asked: Keywords, output: Keywords) -> None:
    typed = {keyword: list(asked.get(keyword, ())) for keyword in ("fit", "fit_scale", "hold_out", "validate")}
    for keyword, name in _trailing(list(asked.pop("more", ()))):
        typed[keyword].append(name)
    asked |= {keyword: [name for text in texts for name in names(text)] for keyword, texts in typed.items()}
    _study("calibrate", site, asked, output)


def _trailing(waiting: list[str]) -> Iterator[tuple[str, str]]:
    """Give each further name on the command line, after the keyword of the option that it follows."""
    keyword, keywords = (
        "fit",
        {"--fit": "fit", "--fit-scale": "fit_scale", "--hold-out": "hold_out", "--validate": "validate"},
    )
    for before, argument in pairwise(["", *ARGUMENTS]):
        keyword = keywords.get(argument.partition("=")[0], keyword)
        if waiting and argument == waiting[0] and before not in keywords:
            yield keyword, waiting.pop(0)


@command("report", SITE, STUDIES["report"].options, _OF_REMEDY, _PAGE, summary=STUDIES["report"].summary)
def _report(site: Keywords, asked: Keywords, remedy: Keywords, page: Keywords) -> None:
    from foodweb.cli import summaries

    remedy = {name.removeprefix("remedy_"): value for name, value in remedy.items() if value != []}
    with progress(STUDIES["report"].steps) as report:
        findings = fw.write_report(**site, **asked, remedy=remedy or None, **page, progress=report)
    for i, sentence in enumerate(findings):
        summaries.say(sentence, gap=bool(i))
    print(f"\nWrote {page['path']}")
