"""The parts that views are made of. All text passes through tags, which escape it."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags
from matplotlib.axes import Axes
from shiny import Inputs, reactive, ui

from foodweb.app.calls import Call
from foodweb.app.draft import Draft
from foodweb.app.messages import on_screen
from foodweb.errors import Decisive, InputError, gather_warnings
from foodweb.io.output.result_base import Tables
from foodweb.io.tables.workbook import workbook_bytes
from foodweb.report import words
from foodweb.report.plot.canvas import blank, to_bytes

_MOST_ROWS = 200
_NARROW, _WIDE = 3.75, 5.4  # inches


def select(name: str, label: str, choices: Iterable[str] | Mapping[str, str] = ()) -> Tag:
    """Return a drop-down list with the id `name`. Its choices are values, or labels by value."""
    return ui.input_select(name, label, dict(choices) if isinstance(choices, Mapping) else list(choices))


def searchable_select(name: str, label: str, choices: Mapping[str, str], several: bool = False) -> Tag:
    """Return a drop-down list that shows its first few choices, and narrows as one types."""
    options: Any = {"maxOptions": 12, "placeholder": "type to search"}
    return ui.input_selectize(name, label, dict(choices), multiple=several, options=options)


def offer(inputs: Inputs, name: str, choices: Iterable[str] | Mapping[str, str], default: str | None = None) -> None:
    """Give a drop-down list new choices. It keeps its selection if it can, or else takes `default` or the first."""
    labels = dict(choices) if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    with reactive.isolate():
        selected = inputs[name]() if name in inputs else None
    if selected not in labels:
        selected = default or next(iter(labels), None)
    ui.update_select(name, choices=labels, selected=selected)


def button(name: str, label: str, main: bool = False) -> Tag:
    """Return a button with the id `name`. A `main` one stands out."""
    return ui.input_action_button(name, label, class_="btn-primary" if main else "btn-outline-secondary")


def form(*controls: TagChild) -> Tag:
    """Return controls laid out in a row."""
    return tags.div(*controls, class_="controls")


def table(frame: pd.DataFrame, caption: str) -> Tag:
    """Return the first rows of a data frame as a captioned table that scrolls. Empty columns are left out."""
    shown = frame.head(_MOST_ROWS).dropna(axis=1, how="all")
    classes = {name: "number" if column.dtype.kind in "fiu" else None for name, column in shown.items()}
    head = tags.tr(*(tags.th(str(name), scope="col", class_=class_) for name, class_ in classes.items()))
    rows = (
        tags.tr(*(tags.td(_cell_text(cell), class_=class_) for cell, class_ in zip(row, classes.values(), strict=True)))
        for row in shown.itertuples(index=False)
    )
    if len(frame) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(frame):,} rows."
    body = tags.table(tags.thead(head), tags.tbody(*rows), class_="table table-sm")
    return tags.figure(
        tags.figcaption(caption), tags.div(body, class_="scroll", tabindex=0, role="group", aria_label=caption)
    )


def _cell_text(cell: Any) -> str:
    """Return a table's cell as text. A float has four digits, as the commands print it, and a missing one is empty."""
    if pd.isna(cell):
        return ""
    return words.number(cell, 4) if isinstance(cell, float) else str(cell)


def picture(inputs: Inputs, draw: Callable[..., Axes], result: object, **keywords: Any) -> Tag:
    """Return an image of one of `foodweb.plot`, laid out for the window; or a note on why it does not apply."""
    try:
        with gather_warnings(pass_on=False):
            ax = draw(result, **keywords, ax=blank(_NARROW if inputs.narrow() else _WIDE))
            svg = to_bytes(ax, "svg")
    except InputError as error:
        return tags.p(f"No plot: {error.problems[0].message}.", class_="quiet")
    return tags.img(src=f"data:image/svg+xml;base64,{b64encode(svg).decode()}", alt=ax.get_title(), class_="plot")


def side_by_side(*parts: TagChild) -> Tag:
    """Return the parts that are not None, laid out beside one another."""
    return tags.div(*(tags.div(part) for part in parts if part is not None), class_="pair")


def notices(texts: Iterable[str], kind: str) -> Tag | None:
    """Return a list of messages in the page's words, or None if there are none. `kind` is `problem` or `warning`."""
    items = [tags.li(on_screen(text)) for text in texts]
    return tags.ul(*items, class_=f"notices {kind}", role="alert" if kind == "problem" else None) if items else None


def warnings(texts: Sequence[str]) -> TagChild:
    """Return a list of warnings. Those that could change a decision always show; the rest fold away if many."""
    minor = [text for text in texts if not isinstance(text, Decisive)]
    if len(minor) <= 2:
        return notices(texts, "warning")
    folded = tags.details(tags.summary(words.count(len(minor), "further note")), notices(minor, "warning"))
    return TagList(notices((text for text in texts if isinstance(text, Decisive)), "warning"), folded)


def finding(text: str) -> Tag:
    """Return a paragraph that makes a study's finding stand out, in the page's words."""
    return tags.p(on_screen(text), class_="finding")


def repeat(calls: Sequence[Call], draft: Draft) -> Tag:
    """Return a folded section with the commands, and the Python, that repeat these calls on the draft."""
    web = draft.origin or f"{draft.name}.xlsx"
    download_note = TagList() if draft.origin else tags.p(f"First download the web, as {web}, from the Download tab.")
    commands = tags.pre("\n".join(call.shell(web) for call in calls), class_="command")
    python = tags.pre("\n\n".join(call.python(web) for call in calls), class_="python")
    return tags.details(tags.summary("Repeat this as a command, or in Python"), download_note, commands, python)


def tables_of(*results: Tables) -> bytes:
    """Return a workbook of a result's tables, or of several results' joined tables."""
    if len(results) > 1:
        return _joined_workbook(results)
    with TemporaryDirectory(prefix="foodweb-") as folder:
        path = Path(folder) / "tables.xlsx"
        results[0].save(path)
        return path.read_bytes()


def _joined_workbook(results: Sequence[Tables]) -> bytes:
    """Return a workbook in which the results' tables of one name are stacked, numbered in a column `goal`."""
    sheets = {}
    for name in dict.fromkeys(name for result in results for name in result.tables):
        by_goal = {goal: result.tables[name] for goal, result in enumerate(results, 1) if name in result.tables}
        stacked = pd.concat(by_goal, names=["goal"]).reset_index("goal")
        cells = stacked.astype(object).where(stacked.notna()).fillna("")
        sheets[name] = [list(stacked), *cells.to_numpy().tolist()]
    return workbook_bytes(sheets, {})
