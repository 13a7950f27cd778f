"""One self-contained HTML page about a web."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

import jinja2

from foodweb.api import Web, prepared
from foodweb.errors import Place, gather_warnings, refuse
from foodweb.io.names import listing, suggest
from foodweb.io.options import TEXT_FILES
from foodweb.io.output.writer import write_file
from foodweb.remedies.declaration import IN_A_REPORT, NEEDED
from foodweb.report import appendix, calibration, provenance, receptors, sections, summary, trust
from foodweb.report.evidence import Evidence, gather
from foodweb.report.findings import findings
from foodweb.report.words import count
from foodweb.studies.arguments import fraction
from foodweb.studies.cleanup_goals import EVERY_RECEPTOR
from foodweb.studies.declaration import DATES, PREDATORS, STUDIES
from foodweb.studies.question import Question, open_web
from foodweb.version import __version__

_SIGNATURE = b'<meta name="generator" content="foodweb report '


class Findings(list[str]):
    """The sentences of a report. Like any result, it is given `warnings`."""


def write_page(arguments: Mapping[str, Any]) -> Findings:
    """Write the report that the arguments of `write_report` describe."""
    path, options = (
        Path(arguments["path"]).expanduser(),
        {name: arguments[name] for name in (*STUDIES["report"].options, "remedy")},
    )
    _check_path(path)
    options |= {
        name: [names] if isinstance(names := options[name], str) else list(names or ()) or None
        for name in ("zones", "protect")
    }
    _check_options(options)
    reading = {name: arguments[name] for name in (*TEXT_FILES, *DATES, *PREDATORS) if arguments[name]}
    with gather_warnings(pass_on=True) as warned:
        eaters = None if options["receptor"] == EVERY_RECEPTOR else options["receptor"]
        asked = {**arguments, **options, "receptor": eaters, "endpoint": eaters and options["endpoint"]}
        question = Question("report", asked | {"year": _year(arguments)})
        if isinstance(arguments["web"], Web):
            copy.copy(question.web)  # builds it again, for the warnings that it gave when it was loaded
        evidence = gather(question, options, reading)
        repeat = list(provenance.repeat(evidence, reading, path))
    found = findings(evidence)
    if warned:
        found[-1][1].append(f"The run gave {count(len(warned), 'warning')}, listed under “Warnings”.")
    page = _render(evidence, found, warned, repeat)
    _check_path(path)
    write_file(path, page.encode(errors="replace"))
    return Findings(sentence for _, sentences in found for sentence in sentences)


@gather_warnings(pass_on=False)  # the web is opened again, in its year
def _year(arguments: Mapping[str, Any]) -> int | str | None:
    """A report with a target or toxicity values has the default year of a cleanup or a risk."""
    if arguments["year"] is not None:
        return cast("int | str", arguments["year"])
    decides = arguments["target"] is not None or prepared(open_web(arguments, None)).model.receptors.assessments
    return STUDIES["cleanup"].default_year if decides else None


def _check_options(options: Mapping[str, Any]) -> None:
    if options["target"] is not None and not (options["species"] and options["chemical"]):
        raise refuse("a target is for one species and chemical", "Give --species and --chemical with it")
    has_goal = options["target"] is not None or options["receptor"]
    if options["receptor"] and (options["target"] is not None or options["age"] is not None):
        raise refuse(
            "a cleanup is for a receptor, or for a species' tissue", "With --receptor, leave out --target and --age"
        )
    if options["endpoint"] and not options["receptor"]:
        raise refuse("an endpoint is a receptor's", "Give --receptor too, or leave it out")
    of_cleaning = [options[name] for name in ("zones", "protect", "with_water", "remedy")]
    if not has_goal and (any(of_cleaning) or options["age"] is not None or options["water_factor"] != 1):
        mend = "Give --target or --receptor too, or leave them out"
        raise refuse("--zones, --protect, --age, --with-water and a remedy describe a cleanup", mend)
    if given := options["remedy"]:
        for name in given.keys() - IN_A_REPORT.keys():
            raise refuse(f"'{name}' is no keyword of a report's remedy", suggest(name, IN_A_REPORT))
        if lacking := listing(f"--{name}" for name in NEEDED if name not in given):
            raise refuse("a remedy needs samples, a map and a replacement", f"Give {lacking} too")
    fraction(options["confidence"], "confidence")


def _check_path(path: Path) -> None:
    """No input can pass for an earlier report, so this protects the inputs too."""
    place, other = Place(str(path)), "Choose another name, or move or delete it"
    if path.suffix.lower() not in (".html", ".htm"):
        raise refuse("a report is an HTML file", "Give a name that ends .html", place)
    try:
        if path.is_file():
            with path.open("rb") as stream:
                if _SIGNATURE not in stream.read(200):
                    raise refuse("this exists and is no earlier report, so it will not be overwritten", other, place)
        elif path.exists() or path.is_symlink():
            raise refuse("this exists and is not a file", other, place)
    except OSError as error:
        raise refuse(f"this cannot be written ({error.strerror})", other, place) from None


def _render(evidence: Evidence, found: object, warned: list[str], repeat: Iterable[object]) -> str:
    parts: dict[str, Iterable[object]] = {
        "Cleanup": sections.cleanup(evidence),
        "Remedy": sections.remedy(evidence),
        "Concentrations": sections.concentrations(evidence),
        "Risk": receptors.section(evidence),
        "Biomagnification": sections.magnification(evidence),
        "Sources": sections.sources(evidence),
        "Calibration": calibration.section(evidence),
        "Fit to observations": trust.fit(evidence),
        "Uncertainty": trust.uncertainty(evidence),
        "Sensitivity": trust.sensitivity(evidence),
        "Assumed inputs": provenance.assumptions(evidence),
        "Warnings": warned,
        "References": provenance.references(evidence),
        "Repeating the run": repeat,
        "Appendix: the web": appendix.section(evidence),
    }
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    web = evidence.web
    return environment.get_template("page.html").render(
        version=__version__,
        web=web,
        contents=prepared(web).contents,
        scenarios=prepared(web).source.settings.active_scenarios(),
        overrides=count(len(provenance.overrides(web)), "value") if provenance.overrides(web) else "",
        year=prepared(web).model.exposure.year_in_force,
        summary=list(summary.section(evidence, warned)),
        findings=found,
        sections={title: blocks for title, part in parts.items() if (blocks := list(part))},
    )
