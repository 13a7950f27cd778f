"""A study's controls, made from its declaration, and the keywords that they hold."""

from collections.abc import Iterator
from typing import Any

from htmltools import Tag, TagList
from shiny import Inputs, ui

from foodweb.api import prepared
from foodweb.app import widgets
from foodweb.app.state import Solved
from foodweb.io.options import Option
from foodweb.studies.cleanup_goals import EVERY_RECEPTOR
from foodweb.studies.declaration import STUDIES, Field
from foodweb.studies.selection import usual_sums

_NO_CHOICE = {  # the keywords that are chosen from a list, and what choosing nothing means
    "receptor": "the species at the side",
    "zones": "every zone",
    "chemical": "as at the side; for a receptor, each",
}


def controls(study: str) -> TagList:
    """Return a study's form, row by row."""
    options = STUDIES[study].options
    return TagList(
        *(widgets.form(*(_control(field, options[field.keyword]) for field in row)) for row in STUDIES[study].form)
    )


def _control(field: Field, option: Option) -> Tag:
    """Return a list, a checkbox, a text box or a number box, as the field's option needs."""
    if field.keyword in _NO_CHOICE:
        return widgets.select(field.id, field.label)
    if option.kind is bool:
        return ui.input_checkbox(field.id, field.label)
    if option.kind is str:
        placeholder = f"such as {field.example}" if field.example else ""
        return ui.input_text(field.id, field.label, field.initial or "", placeholder=placeholder)
    return ui.input_numeric(field.id, field.label, field.initial, min=option.least or 0)


def _fields(study: str) -> Iterator[Field]:
    """Return every field of a study's form, row after row."""
    return (field for row in STUDIES[study].form for field in row)


def offer(study: str, inputs: Inputs, solved: Solved) -> None:
    """Fill the lists of a study's form with the receptors, zones and chemicals of this web."""
    chemicals = [*usual_sums(prepared(solved.web).model), *solved.names("chemical")]
    names = {"receptor": solved.receptors, "zones": solved.names("zone"), "chemical": chemicals}
    for field in _fields(study):
        if field.keyword not in names:
            continue
        choices = {"": _NO_CHOICE[field.keyword]} | {name: name for name in names[field.keyword]}
        if field.keyword == "receptor" and len(solved.receptors) > 1:
            choices[EVERY_RECEPTOR] = "everyone who eats the fish"
        widgets.offer(inputs, field.id, choices)


def keywords(study: str, inputs: Inputs) -> dict[str, Any]:
    """Return the values of the controls that are filled in or ticked in a study's form, by keyword."""
    values = {field.keyword: inputs[field.id]() for field in _fields(study)}
    values = {keyword: value.strip() if isinstance(value, str) else value for keyword, value in values.items()}
    return {keyword: value for keyword, value in values.items() if value not in (None, "") and value is not False}
