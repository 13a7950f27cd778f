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

_NO_CHOICE = {
    "receptor": "the species at the side",
    "zones": "every zone",
    "chemical": "as at the side; for a receptor, each",
}


def controls(study: str) -> TagList:
    options = STUDIES[study].options
    return TagList(
        *(widgets.form(*(_control(field, options[field.keyword]) for field in row)) for row in STUDIES[study].form)
    )


def _control(field: Field, option: Option) -> Tag:
    if field.keyword in _NO_CHOICE:
        return widgets.select(field.id, field.label)
    if option.kind is bool:
        return ui.input_checkbox(field.id, field.label)
    if option.kind is str:
        return ui.input_text(
            field.id, field.label, field.initial or "", placeholder=field.example and f"such as {field.example}"
        )
    return ui.input_numeric(field.id, field.label, field.initial, min=option.least or 0)


def _fields(study: str) -> Iterator[Field]:
    return (field for row in STUDIES[study].form for field in row)


def offer(study: str, inputs: Inputs, good: Solved) -> None:
    """Give the form's lists the names of this web."""
    chemicals = [*usual_sums(prepared(good.web).model), *good.names("chemical")]
    names = {"receptor": good.receptors, "zones": good.names("zone"), "chemical": chemicals}
    everyone = {EVERY_RECEPTOR: "everyone who eats the fish"} if len(good.receptors) > 1 else {}
    for field in (field for field in _fields(study) if field.keyword in names):
        choices = {name: name for name in names[field.keyword]} | (everyone if field.keyword == "receptor" else {})
        widgets.offer(inputs, field.id, {"": _NO_CHOICE[field.keyword]} | choices)


def keywords(study: str, inputs: Inputs) -> dict[str, Any]:
    """The keywords of the controls that are filled in."""
    values = {field.keyword: inputs[field.id]() for field in _fields(study)}
    values = {keyword: value.strip() if isinstance(value, str) else value for keyword, value in values.items()}
    return {keyword: value for keyword, value in values.items() if value not in (None, "") and value is not False}
