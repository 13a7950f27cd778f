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
    return ui.input_select(name, label, dict(choices) if isinstance(choices, Mapping) else list(choices))


def searched(name: str, label: str, choices: Mapping[str, str], several: bool = False) -> Tag:
    """A list that shows its first few, and narrows as one types."""
    options: Any = {"maxOptions": 12, "placeholder": "type to search"}
    return ui.input_selectize(name, label, dict(choices), multiple=several, options=options)


def offer(inputs: Inputs, name: str, choices: Iterable[str] | Mapping[str, str], default: str | None = None) -> None:
    """New choices for a select, which keeps its own if it can."""
    own = dict(choices) if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    with reactive.isolate():
        now = inputs[name]() if name in inputs else None
    ui.update_select(name, choices=own, selected=now if now in own else default or next(iter(own), None))


def button(name: str, label: str, main: bool = False) -> Tag:
    return ui.input_action_button(name, label, class_="btn-primary" if main else "btn-outline-secondary")


def form(*controls: TagChild) -> Tag:
    return tags.div(*controls, class_="controls")


def table(frame: pd.DataFrame, caption: str) -> Tag:
    """Numbers have four digits, as the commands print them. Empty columns are left out."""
    shown = frame.head(_MOST_ROWS).dropna(axis=1, how="all")
    kinds = {name: "number" if own.dtype.kind in "fiu" else None for name, own in shown.items()}

    def text(value: Any) -> str:
        return "" if pd.isna(value) else words.number(value, 4) if isinstance(value, float) else str(value)

    head = tags.tr(*(tags.th(str(name), scope="col", class_=kind) for name, kind in kinds.items()))
    rows = (
        tags.tr(*(tags.td(text(value), class_=kind) for value, kind in zip(row, kinds.values(), strict=True)))
        for row in shown.itertuples(index=False)
    )
    caption += f" The first {_MOST_ROWS} of {len(frame):,} rows." * (len(frame) > _MOST_ROWS)
    body = tags.table(tags.thead(head), tags.tbody(*rows), class_="table table-sm")
    return tags.figure(
        tags.figcaption(caption), tags.div(body, class_="scroll", tabindex=0, role="group", aria_label=caption)
    )


def picture(inputs: Inputs, draw: Callable[..., Axes], result: object, **chosen: Any) -> Tag:
    """One of `foodweb.plot`, laid out for the window; or why it does not apply."""
    try:
        with gather_warnings(pass_on=False):
            ax = draw(result, **chosen, ax=blank(_NARROW if inputs.narrow() else _WIDE))
            svg = to_bytes(ax, "svg")
    except InputError as error:
        return tags.p(f"No plot: {error.problems[0].message}.", class_="quiet")
    return tags.img(src=f"data:image/svg+xml;base64,{b64encode(svg).decode()}", alt=ax.get_title(), class_="plot")


def side_by_side(*parts: TagChild) -> Tag:
    return tags.div(*(tags.div(part) for part in parts if part is not None), class_="pair")


def notices(texts: Iterable[str], kind: str) -> Tag | None:
    """`kind` is `problem` or `warning`."""
    items = [tags.li(on_screen(text)) for text in texts]
    return tags.ul(*items, class_=f"notices {kind}", role="alert" if kind == "problem" else None) if items else None


def warnings(texts: Sequence[str]) -> TagChild:
    """Those that could change a decision are always shown. The rest are folded away, if they are many."""
    others = [text for text in texts if not isinstance(text, Decisive)]
    if len(others) <= 2:
        return notices(texts, "warning")
    folded = tags.details(tags.summary(words.count(len(others), "further note")), notices(others, "warning"))
    return TagList(notices((text for text in texts if isinstance(text, Decisive)), "warning"), folded)


def finding(text: str) -> Tag:
    return tags.p(on_screen(text), class_="finding")


def repeat(calls: Sequence[Call], draft: Draft) -> Tag:
    web = draft.origin or f"{draft.name}.xlsx"
    first = TagList() if draft.origin else tags.p(f"First download the web, as {web}, from the Download tab.")
    commands = tags.pre("\n".join(call.shell(web) for call in calls), class_="command")
    python = tags.pre("\n\n".join(call.python(web) for call in calls), class_="python")
    return tags.details(tags.summary("Repeat this as a command, or in Python"), first, commands, python)


def tables_of(*results: Tables) -> bytes:
    """A result's workbook. The tables of several are joined, with a column that numbers them."""
    if len(results) > 1:
        names = dict.fromkeys(name for result in results for name in result.tables)
        parts = {
            name: {goal: one.tables[name] for goal, one in enumerate(results, 1) if name in one.tables}
            for name in names
        }
        joined = {name: pd.concat(own, names=["goal"]).reset_index("goal") for name, own in parts.items()}
        return workbook_bytes(
            {
                name: [list(own), *own.astype(object).where(own.notna()).fillna("").to_numpy().tolist()]
                for name, own in joined.items()
            },
            {},
        )
    with TemporaryDirectory(prefix="foodweb-") as folder:
        results[0].save(path := Path(folder) / "tables.xlsx")
        return path.read_bytes()
