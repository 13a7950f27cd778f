"""What `foodweb list` prints, except for chemicals. The command imports this when it runs."""

import textwrap
import tomllib
from collections.abc import Iterator
from itertools import groupby

from foodweb.catalogue import bundled, library, risk_library
from foodweb.catalogue.presets import presets
from foodweb.catalogue.registry import PARAMETERS, QUANTITIES
from foodweb.io.names import choose
from foodweb.web.format import manual_pages

_Descriptions = Iterator[tuple[str, str]]  # each name, with a line about it


def _describe_webs() -> _Descriptions:
    """Yield each bundled web's name, with its title and any scenarios."""
    for name, path in bundled.webs().items():
        settings = tomllib.loads((path / "web.toml").read_text("utf-8"))
        scenarios = f" (scenarios: {', '.join(settings['scenarios'])})" if "scenarios" in settings else ""
        yield name, settings["title"] + scenarios


def _describe_presets() -> _Descriptions:
    for name, preset in presets().items():
        yield name, f"{preset.title} ({preset.source})"


def _describe_species() -> _Descriptions:
    """Yield each library species' name, with its title, its kind and the physiologies that it has values for."""
    for name, entry in library.entries().items():
        physiologies = sorted({physiology for block in entry.blocks for physiology in block.when})
        yield name, f"{entry.title}; {', '.join([entry.kind, *physiologies])}"


def _describe_receptors() -> _Descriptions:
    for name, receptor in risk_library.receptors().items():
        yield name, ", ".join(filter(None, (receptor.kind, receptor.weight, receptor.source)))


def _describe_toxicity() -> _Descriptions:
    """Yield each chemical's name, with its toxicity value and source for each endpoint."""
    for name, toxicity in risk_library.toxicity().items():
        endpoints = [
            f"{endpoint} {typed} ({'; '.join(filter(None, provenance))})"
            for endpoint, (typed, *provenance) in toxicity.values.items()
        ]
        yield name, ". ".join(endpoints)


def _describe_parameters() -> _Descriptions:
    """Yield each parameter's name, with its meaning, range, unit and any default."""
    for name, meaning, unit, allowed, default, *_ in map(manual_pages.row, PARAMETERS.values()):
        parts = [meaning, f"{allowed} {unit}".strip()]
        if default:
            parts.append(f"default {default}")
        yield name, "; ".join(filter(None, parts))


def _describe_quantities() -> _Descriptions:
    for name, unit, meaning in QUANTITIES.values():
        yield name, f"{meaning}; {unit}".strip("; ")


KINDS = {  # in the order in which they are listed
    "webs": _describe_webs,
    "presets": _describe_presets,
    "species": _describe_species,
    "receptors": _describe_receptors,
    "toxicity": _describe_toxicity,
    "parameters": _describe_parameters,
    "quantities": _describe_quantities,
}


def print_kind(kind: str, only_name: str | None, described: bool = True) -> None:
    """Print the names of one of the `KINDS`, or just `only_name`.

    If `described`, each has a line that says what it is. Otherwise they are one paragraph.
    """
    descriptions = dict(KINDS[kind]())
    names = [choose(only_name, descriptions, f"name among the {kind}")] if only_name else list(descriptions)
    print(kind.capitalize())
    if described:
        width = max(map(len, names))
        for name in names:
            print(f"  {name:{width}}  {descriptions[name].replace('`', '')}")
    else:
        text = f"{', '.join(names)}. `foodweb list {kind}` describes them."
        print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  "))
    print()


def print_overview(only_name: str | None) -> None:
    """Print the names of every kind. Only the webs and presets are described."""
    for kind in KINDS:
        print_kind(kind, only_name, described=kind in ("webs", "presets"))
    print("Chemicals\n  `foodweb list chemicals` names them.")


def print_species(name: str) -> None:
    """Print a library species' values, grouped under their sources."""
    entry = library.entry(name)
    print(f"{entry.name}: {entry.title}; {entry.kind}")
    groups = groupby(entry.blocks, lambda block: (block.source, block.when, block.note))
    for (source, physiologies, note), blocks in groups:
        heading = source
        if physiologies:
            heading += f", under {' or '.join(physiologies)}"
        if note:
            heading += f" ({note})"
        print(f"\n{heading}")
        lines = [f"  {parameter} = {value}" for block in blocks for parameter, value in block.typed.items()]
        print("\n".join(lines))
