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

_RUN_ONLY = {
    **TOTALS,
    "no_movement": Option("Keep every animal in its home zone.", kind=bool, default=False),
    "daily": Option("Write daily.csv too: each cohort's life, day by day.", kind=bool, default=False),
    "species": Option("With --daily: only this species; may be repeated.", repeats=True),
}
_MORE_NAMES = {"more": Option("", repeats=True, flag="NAME")}  # those after the first, for an option of several
_NAME_LISTS = {"--fit": "fit", "--fit-scale": "fit_scale", "--hold-out": "hold_out", "--validate": "validate"}
_REMEDY_IN_REPORT = {
    f"remedy_{name}": option._replace(flag=option.flag_for(name)) for name, option in IN_A_REPORT.items()
}
_PAGE = {"path": Option("The page to write.", "FILE.html", kind=Path, default=..., flag="--out")}


def open_web(study: str, site: Keywords, out: Out) -> "fw.Web":
    """Open the web in the study's year, and refuse an `--out` that is bad for it.

    That year is then the year of any value that is `--set`.
    """
    from foodweb.api import load_in_year, prepared

    web = load_in_year(site.pop("web"), site, STUDIES[study].default_year)
    out.check(prepared(web).source.files)
    return web


def _run_study(name: str, site: Keywords, options: Keywords, output: Keywords) -> None:
    """Run the public function of this name on the web, print its result, and write it if asked."""
    from foodweb.cli import printouts

    out = Out(**output)
    steps = STUDIES[name].steps  # what its progress counts, if it reports any
    web = open_web(name, site, out)
    with progress(steps or f"foodweb {name}") as report:
        reporting = {"progress": report} if steps else {}
        result = getattr(fw, name)(web, **options, **reporting)
    getattr(printouts, name)(web, result, options)
    out.write(result)


@command("run", SITE, STUDIES["run"].options, _RUN_ONLY, OUT_WITH_PLOTS, summary=STUDIES["run"].summary)
def _run(site: Keywords, options: Keywords, run_only: Keywords, output: Keywords) -> None:
    """Solve the web and print a summary. With `--out`, write its tables, and any totals and daily series."""
    import pandas as pd

    from foodweb.cli import summaries

    out = Out(**output)
    web = open_web("run", site, out)
    if (run_only["daily"] and not out.out) or ("species" in run_only and not run_only["daily"]):
        raise refuse("daily series are written, not printed", "Give --daily with --out")
    result = web.solve(**options, movement=not run_only["no_movement"])
    tables = {}
    if sums := summaries.sums_asked_for(options | run_only):
        tables["totals"] = pd.concat(map(result.totals, dict.fromkeys(sums)), ignore_index=True)
    if run_only["daily"]:
        tables["daily"] = result.daily(run_only.get("species"), options.get("chemical"))
    summaries.show_run(web, result, tables.get("totals"))
    summaries.say_members_of_sums(web, options | run_only)
    out.write(result, **tables)


for _name, _declared in STUDIES.items():
    if _name not in ("run", "calibrate", "report"):
        _output = OUT_WITH_PLOTS if _declared.has_plots else OUT
        command(_name, SITE, _declared.options, _output, summary=_declared.summary)(partial(_run_study, _name))


@command(
    "calibrate",
    SITE,
    {**STUDIES["calibrate"].options, **_MORE_NAMES},
    OUT_WITH_PLOTS,
    summary=STUDIES["calibrate"].summary,
)
def _calibrate(site: Keywords, options: Keywords, output: Keywords) -> None:
    """Run a calibration, taking the names after `--fit` and its like as separated by spaces or commas."""
    typed = {keyword: list(options.get(keyword, ())) for keyword in _NAME_LISTS.values()}
    for keyword, name in _assign_to_options(list(options.pop("more", ()))):
        typed[keyword].append(name)
    for keyword, texts in typed.items():
        options[keyword] = [name for text in texts for name in names(text)]
    _run_study("calibrate", site, options, output)


def _assign_to_options(loose_names: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each name that the parser gave to no option, after the keyword of the option that it was typed behind.

    In `--hold-out a b`, only `a` reaches the option, and this gives it `b`. Names that follow none are for `--fit`.
    """
    keyword = "fit"
    for previous, argument in pairwise(["", *ARGUMENTS]):
        keyword = _NAME_LISTS.get(argument.partition("=")[0], keyword)
        if loose_names and argument == loose_names[0] and previous not in _NAME_LISTS:
            yield keyword, loose_names.pop(0)


@command("report", SITE, STUDIES["report"].options, _REMEDY_IN_REPORT, _PAGE, summary=STUDIES["report"].summary)
def _report(site: Keywords, options: Keywords, remedy: Keywords, page: Keywords) -> None:
    """Write the report's page, and print its findings."""
    from foodweb.cli import summaries

    remedy = {name.removeprefix("remedy_"): value for name, value in remedy.items() if value != []}
    with progress(STUDIES["report"].steps) as report:
        findings = fw.write_report(**site, **options, remedy=remedy or None, **page, progress=report)
    for i, sentence in enumerate(findings):
        summaries.say(sentence, gap=i > 0)
    print(f"\nWrote {page['path']}")
