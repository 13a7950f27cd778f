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
    """Write the report that the arguments of `write_report` describe, and return its findings."""
    path = Path(arguments["path"]).expanduser()
    options = {name: arguments[name] for name in (*STUDIES["report"].options, "remedy")}
    _check_path(path)
    options |= {name: _as_list(options[name]) for name in ("zones", "protect")}
    _check_options(options)
    reading = {name: arguments[name] for name in (*TEXT_FILES, *DATES, *PREDATORS) if arguments[name]}
    with gather_warnings(pass_on=True) as warned:
        question = _question(arguments, options)
        if isinstance(arguments["web"], Web):
            copy.copy(question.web)  # builds it again, for the warnings that it gave when it was loaded
        evidence = gather(question, options, reading)
        how_to_repeat = list(provenance.repeat(evidence, reading, path))
    answers = findings(evidence)
    if warned:
        _, on_trust = answers[-1]  # the last question is "How sure is this?"
        on_trust.append(f"The run gave {count(len(warned), 'warning')}, listed under “Warnings”.")
    page = _render(evidence, answers, warned, how_to_repeat)
    _check_path(path)  # again, since a file may have appeared during the run
    write_file(path, page.encode(errors="replace"))
    return Findings(sentence for _, sentences in answers for sentence in sentences)


def _as_list(names: str | Iterable[str] | None) -> list[str] | None:
    """Return one name or several as a list, or None if there are none."""
    if isinstance(names, str):
        return [names]
    return list(names or ()) or None


def _question(arguments: Mapping[str, Any], options: Mapping[str, Any]) -> Question:
    """Open the web in the report's year, and resolve the options. A report on every receptor selects none here."""
    receptor = None if options["receptor"] == EVERY_RECEPTOR else options["receptor"]
    endpoint = options["endpoint"] if receptor else None
    resolved = {"receptor": receptor, "endpoint": endpoint, "year": _year(arguments)}
    return Question("report", {**arguments, **options, **resolved})


@gather_warnings(pass_on=False)  # the web is opened again, in its year
def _year(arguments: Mapping[str, Any]) -> int | str | None:
    """Return the year that was asked for, or else a cleanup's default year if there is a target or a toxicity value."""
    if arguments["year"] is not None:
        return cast("int | str", arguments["year"])
    supports_decision = (
        arguments["target"] is not None or prepared(open_web(arguments, None)).model.receptors.assessments
    )
    return STUDIES["cleanup"].default_year if supports_decision else None


def _check_options(options: Mapping[str, Any]) -> None:
    """Refuse options that contradict each other, or that lack another which they need."""
    if options["target"] is not None and not (options["species"] and options["chemical"]):
        raise refuse("a target is for one species and chemical", "Give --species and --chemical with it")
    has_goal = options["target"] is not None or options["receptor"]
    if options["receptor"] and (options["target"] is not None or options["age"] is not None):
        raise refuse(
            "a cleanup is for a receptor, or for a species' tissue", "With --receptor, leave out --target and --age"
        )
    if options["endpoint"] and not options["receptor"]:
        raise refuse("an endpoint is a receptor's", "Give --receptor too, or leave it out")
    cleaning_options = [options[name] for name in ("zones", "protect", "with_water", "remedy")]
    if not has_goal and (any(cleaning_options) or options["age"] is not None or options["water_factor"] != 1):
        mend = "Give --target or --receptor too, or leave them out"
        raise refuse("--zones, --protect, --age, --with-water and a remedy describe a cleanup", mend)
    if remedy_options := options["remedy"]:
        for name in remedy_options.keys() - IN_A_REPORT.keys():
            raise refuse(f"'{name}' is no keyword of a report's remedy", suggest(name, IN_A_REPORT))
        if lacking := listing(f"--{name}" for name in NEEDED if name not in remedy_options):
            raise refuse("a remedy needs samples, a map and a replacement", f"Give {lacking} too")
    fraction(options["confidence"], "confidence")


def _check_path(path: Path) -> None:
    """Refuse a path that does not end in .html, or that holds anything but an earlier report.

    No input can pass for an earlier report, so this protects the inputs too.
    """
    place = Place(str(path))
    mend = "Choose another name, or move or delete it"
    if path.suffix.lower() not in (".html", ".htm"):
        raise refuse("a report is an HTML file", "Give a name that ends .html", place)
    try:
        if path.is_file():
            with path.open("rb") as stream:
                if _SIGNATURE not in stream.read(200):
                    raise refuse("this exists and is no earlier report, so it will not be overwritten", mend, place)
        elif path.exists() or path.is_symlink():
            raise refuse("this exists and is not a file", mend, place)
    except OSError as error:
        raise refuse(f"this cannot be written ({error.strerror})", mend, place) from None


def _render(evidence: Evidence, answers: object, warned: list[str], how_to_repeat: Iterable[object]) -> str:
    """Return the report's HTML. A section with nothing in it is left out."""
    blocks_by_title: dict[str, Iterable[object]] = {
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
        "Repeating the run": how_to_repeat,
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
        findings=answers,
        sections={title: blocks for title, section in blocks_by_title.items() if (blocks := list(section))},
    )
