"""The declarations as rows of text, for `foodweb list` and the manual's pages of parameters and quantities."""

from collections.abc import Iterator
from itertools import groupby

from foodweb.catalogue.parsing import as_text
from foodweb.catalogue.presets import presets
from foodweb.catalogue.registry import PARAMETERS, QUANTITIES, SECTIONS
from foodweb.processes.declarations import Parameter
from foodweb.web.format.schema import TABLES

COLUMNS = ("parameter", "meaning", "unit", "range", "default", "tables", "source")
# By `varies_by`: the table of a parameter that is no table's column. For any other, it is the toxicity table.
_OTHER_TABLES = {"gain": "uncertainty", "concentration": "concentrations"}


def _default_text(default: object) -> str:
    """Return a default as text. One that differs by kind lists each kind's value, with `other` last."""
    if isinstance(default, dict):
        kinds = sorted(default, key=lambda kind: kind == "other")
        return ", ".join(f"{kind} {as_text(default[kind])}" for kind in kinds)
    return as_text(default)


def row(parameter: Parameter) -> tuple[str, ...]:
    """Return a parameter's cells in the list of parameters, one for each of `COLUMNS`."""
    default = "" if parameter.default is None else _default_text(parameter.default)
    unit = " or ".join(f"{parameter.unit} {basis}" for basis in parameter.bases) or parameter.unit
    if parameter.also:
        unit += f" or {parameter.also}"
    tables = [name for name, schema in TABLES.items() if parameter in schema.values.values()]
    return (
        parameter.name,
        parameter.meaning,
        f"({unit})" if parameter.bare else unit,
        ", ".join(parameter.choices) or parameter.range.replace("(-inf, inf)", "any"),
        "; else ".join(filter(None, (default, parameter.rule))),
        ", ".join(tables) or _OTHER_TABLES.get(parameter.varies_by, "toxicity"),
        parameter.source,
    )


def _markdown_table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> Iterator[str]:
    """Yield the lines of a Markdown table whose first column is set as code, and then a blank line."""
    rule = ("---",) * len(header)
    body = [(f"`{name}`", *cells) for name, *cells in rows]
    for cells in (header, rule, *body):
        yield f"| {' | '.join(cells)} |"
    yield ""


def markdown() -> str:
    """Return the manual's page of parameters and presets, as Markdown."""
    lines = [
        "# Parameters",
        "",
        "This page is written by `foodweb list parameters --markdown` from their declarations.",
        "Any unit of the right kind will do, and one in brackets may be left out. A parameter with no default is",
        "asked for only where the model needs it. [The file format](format.md) says which value wins.",
        "",
    ]
    for section, members in groupby(PARAMETERS.values(), lambda parameter: SECTIONS[parameter.name]):
        lines += [f"## {section}", "", *_markdown_table(COLUMNS, [row(parameter) for parameter in members])]
    lines += ["## Presets", ""]
    lines += [f"- `{name}`: {preset.title} ({preset.source})." for name, preset in presets().items()]
    lines += ["", "An empty cell is the default.", "", *_preset_table()]
    return "\n".join(lines)


def _preset_table() -> Iterator[str]:
    """Return the lines of a Markdown table of each preset's values, for the parameters that any preset sets."""
    with_values = {name: preset for name, preset in presets().items() if preset.parameters}
    rows = []
    for name in PARAMETERS:
        if not any(name in preset.parameters for preset in with_values.values()):
            continue
        cells = [name]
        for preset in with_values.values():
            text = _default_text(preset.parameters.get(name, ""))
            cells.append(f"{text} (assumed)" if name in preset.notes else text)
        rows.append(tuple(cells))
    return _markdown_table(("parameter", *with_values), rows)


def glossary() -> str:
    """Return the manual's page of derived quantities, as Markdown."""
    lines = [
        "# Glossary of derived quantities",
        "",
        "This page is written by `foodweb list quantities --markdown` from their declarations. A rule may read any of",
        "these, or any [parameter](parameters.md), by name. Those under a physiology or a chemistry are its own.",
        "",
    ]
    for section, members in groupby(QUANTITIES.values(), lambda quantity: SECTIONS[quantity.name]):
        lines += [f"## {section}", "", *_markdown_table(("quantity", "unit", "meaning"), list(members))]
    return "\n".join(lines)
