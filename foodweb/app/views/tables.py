"""The web's tables, as grids to edit. `app.js` sends what is typed or pasted, and marks the cells with problems."""

import re
from typing import Any, NamedTuple

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.app import widgets
from foodweb.app.draft import Draft, Sheet
from foodweb.app.messages import on_screen
from foodweb.app.state import State
from foodweb.io.names import key, split_header
from foodweb.web.format import guide
from foodweb.web.format.schema import POSTERIOR_TABLE, TABLES
from foodweb.web.format.source import SETTINGS_SHEET

TITLE = "Tables"
_PAGE = 50  # rows
_MOST_LISTED = 30
_PLACE = re.compile(r"(\w+)(?: table)?(?:, row (\d+))?(?:, column '(.*?)')?(?:, ([^:]*))?: ")
_USUAL = (  # columns, which are offered first
    *("weight", "lipid", "moisture", "home_range", "fillet_lipid", "temperature", "sediment_oc", "length", "area"),
    *("stretch", "log_kow", "koc", "baf", "metabolism", "water", "sediment", "pore_water", "year", "coverage", "note"),
)
_SETTINGS = "title, preset, solver, parameters.NAME for every species, and scenarios.SCENARIO.NAME"


class _Cell(NamedTuple):
    table: str
    row: int | None  # -1 is the header
    column: int | None


def _cell_of(draft: Draft, text: str) -> _Cell | None:
    """Where a problem or a warning says that it is."""
    if not (found := _PLACE.match(text)) or not (sheet := draft.sheets.get(found[1])):
        return None
    if found[1] == SETTINGS_SHEET and found[4]:
        last = key(found[4].rpartition(", ")[2])
        return _Cell(found[1], next((i for i, row in enumerate(sheet.rows) if key(row[0]).endswith(last)), None), 1)
    return _Cell(found[1], int(found[2]) - 2 if found[2] else None, sheet.column(found[3]) if found[3] else None)


def listed(state: State, texts: list[str], kind: str) -> Tag:
    """Problems or warnings, each with a button that leads to its cell."""
    items = []
    for text in texts[:_MOST_LISTED]:
        cell = _cell_of(state.need_draft(), text)
        where = {f"data_{name}": own for name, own in cell._asdict().items()} if cell else {}
        items.append(
            tags.li(
                on_screen(text), " ", tags.button("Show", type="button", class_="show-cell", **where) if cell else None
            )
        )
    more = tags.li(f"And {len(texts) - _MOST_LISTED:,} more.") if len(texts) > _MOST_LISTED else None
    return tags.ul(*items, more, class_=f"notices {kind}", role="alert" if kind == "problem" else None)


def panel() -> TagChild:
    finding = (
        widgets.select("sheet", "Table"),
        ui.input_text("filter", "Only rows with"),
        widgets.select("page", "Rows"),
    )
    adding = (
        widgets.button("add_row", "Add a row"),
        widgets.searched("column", "Another column", {}),
        widgets.button("add_column", "Add the column"),
    )
    return TagList(
        widgets.form(*finding, widgets.button("undo", "Undo")),
        ui.output_ui("about"),
        tags.p(
            "Choose a cell to see what its column means. You can paste cells from a spreadsheet.",
            id="meaning",
            aria_live="polite",
        ),
        ui.output_ui("grid"),
        widgets.form(*adding),
    )


def _matching(sheet: Sheet, text: str) -> list[int]:
    return [i for i, row in enumerate(sheet.rows) if text.casefold() in "\n".join(row).casefold()]


def _rarity(header: str) -> int:
    return _USUAL.index(name) if (name := split_header(header)[0]) in _USUAL else len(_USUAL)


def _free(sheet: Sheet, header: str | None) -> str:
    """Empty, to be typed, if the table has that column already."""
    return header if header and sheet.column(header) is None else ""


def _grid(name: str, sheet: Sheet, rows: list[int]) -> Tag:
    widths = [
        min(max([len(header), 5, *(len(sheet.rows[row][i]) for row in rows)]), 32)
        for i, header in enumerate(sheet.headers)
    ]

    def cell(row: int, column: int, text: str) -> Tag:
        label = f"{sheet.headers[column]}, row {row + 2}" if row >= 0 else f"header {column + 1}"
        own: dict[str, Any] = {"data_row": row, "data_column": column, "aria_label": label, "size": widths[column]}
        return tags.input(value=text, tabindex=-1, spellcheck="false", autocomplete="off", **own)

    def line(row: int) -> Tag:
        delete = tags.button(
            "×",
            type="button",
            tabindex=-1,
            aria_label=f"Delete row {row + 2}",
            title="Delete this row",
            data_row=row,
            data_column=-1,
        )
        return tags.tr(
            tags.th(delete, str(row + 2), scope="row"),
            *(tags.td(cell(row, *own)) for own in enumerate(sheet.rows[row])),
        )

    def heading(column: int, header: str) -> Tag:
        label = f"Delete column {column + 1}"
        delete = tags.button(
            "×", type="button", tabindex=-1, aria_label=label, title=label, class_="of-column", value=column
        )
        return tags.th(tags.div(cell(-1, column, header), None if name == SETTINGS_SHEET else delete), scope="col")

    head = tags.tr(tags.th("1"), *(heading(*own) for own in enumerate(sheet.headers)))
    return tags.div(
        tags.table(tags.thead(head), tags.tbody(*map(line, rows)), aria_label=name), class_="sheet", data_table=name
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    table, page = reactive.Value("species"), reactive.Value(0)
    wanted: reactive.Value[_Cell | None] = reactive.Value(None)  # the cell to put the cursor in
    holding = reactive.Value("")  # the filter
    said = reactive.Value("")

    @reactive.calc
    def shown() -> tuple[str, Sheet, list[int]]:
        """Typing in a cell does not draw the grid again, so the cursor stays where it is."""
        state.layout(), state.opened()
        with reactive.isolate():
            sheets = state.need_draft().sheets
        name = table() if table() in sheets else "species"
        return name, sheets[name], _matching(sheets[name], holding())

    def go_to(cell: _Cell) -> None:
        holding.set("")
        ui.update_text("filter", value="")
        table.set(cell.table)
        page.set(max(cell.row or 0, 0) // _PAGE)
        wanted.set(cell)

    @reactive.effect
    @reactive.event(inputs.sheet, inputs.filter)
    def _turn_to() -> None:
        if inputs.sheet() and (inputs.sheet(), inputs.filter()) != (table(), holding()):
            holding.set(inputs.filter())
            table.set(inputs.sheet())
            said.set("")
            page.set(0)
            state.edit()

    @reactive.effect
    @reactive.event(inputs.page)
    def _turn() -> None:
        if inputs.page() and int(inputs.page()) != page():
            page.set(int(inputs.page()))
            state.edit()

    @reactive.effect
    def _offer() -> None:
        name, sheet, rows = shown()
        with reactive.isolate():
            sheets = state.need_draft().sheets
        labels = {
            own: "settings" if own == SETTINGS_SHEET else own + " (empty)" * (not one.rows)
            for own, one in sheets.items()
            if own != POSTERIOR_TABLE  # which is not for editing
        }
        ui.update_select("sheet", choices=labels, selected=name)
        starts = range(0, len(rows), _PAGE)
        pages = {str(i): f"{rows[at] + 2} to {rows[at : at + _PAGE][-1] + 2}" for i, at in enumerate(starts)}
        ui.update_select("page", choices=pages or {"0": "none"}, selected=str(min(page(), max(len(pages) - 1, 0))))
        more = sorted((own for own in guide.headers(name) if sheet.column(own) is None), key=_rarity)
        meanings = {own: f"{own}: {guide.header_notes(name, [own]).get(own, '')}"[:90] for own in more}
        ui.update_selectize("column", choices={"": "", **meanings}, selected="")

    @render.ui
    def about() -> TagChild:
        meanings = {name: schema.meaning for name, schema in TABLES.items()} | {SETTINGS_SHEET: _SETTINGS}
        return tags.p(f"This table holds: {meanings.get(shown()[0], shown()[0])}.", tags.b(said()))

    @render.ui
    def grid() -> TagChild:
        name, sheet, rows = shown()
        first = min(page(), max(len(rows) - 1, 0) // _PAGE) * _PAGE
        found = _grid(name, sheet, rows[first : first + _PAGE])
        found.attrs.update(data_layout=state.layout())
        with reactive.isolate():
            if cell := wanted():
                found.attrs.update(data_row=-1 if cell.row is None else cell.row, data_column=cell.column or 0)
                wanted.set(None)
        return found

    @reactive.effect
    async def _mark() -> None:
        marks = [
            {**cell._asdict(), "kind": kind, "text": on_screen(text)}
            for kind, texts in (("warning", state.warned()), ("problem", state.problems()))
            for text in texts
            if (cell := _cell_of(state.need_draft(), text))
        ]
        sheets = state.need_draft().sheets.items()
        notes = {name: (guide.header_notes(name, sheet.headers), sheet.headers) for name, sheet in sheets}
        meanings = {name: [own.get(header, "") for header in headers] for name, (own, headers) in notes.items()}
        await session.send_custom_message("marks", {"marks": marks, "meanings": meanings})

    @reactive.effect
    @reactive.event(inputs.typed)
    def _type() -> None:
        name, rows, column, block = (inputs.typed()[own] for own in ("table", "rows", "column", "cells"))
        draft = state.need_draft()
        sheet = draft.sheets[name]
        if len(rows) < len(block):  # a paste goes on through the rows that pass the filter, and then adds some
            later = (row for row in _matching(sheet, holding()) if row > rows[-1])
            rows = [*rows, *later, *range(len(sheet.rows), len(sheet.rows) + len(block))][: len(block)]
        changed, own = {name: sheet.typed(rows, column, block)}, ""
        if len(block) == len(block[0]) == 1 and (
            followed := draft.renaming(name, rows[0], column, block[0][0].strip())
        ):
            changed, own = followed | changed, f" The new name is now in these tables too: {', '.join(followed)}."
        said.set(own)
        state.edit(inputs.typed()["layout"] != str(state.layout()), **changed)

    @reactive.effect
    @reactive.event(inputs.deleted)
    def _delete() -> None:
        name, row = inputs.deleted()["table"], inputs.deleted()["row"]
        state.edit(False, **{name: state.need_draft().sheets[name].without(row)})

    @reactive.effect
    @reactive.event(inputs.deleted_column)
    def _delete_column() -> None:
        sheet = state.need_draft().sheets[name := inputs.deleted_column()["table"]]
        if len(sheet.headers) > 1:
            said.set(f" The column {sheet.headers[inputs.deleted_column()['column']]} is deleted. Undo brings it back.")
            sheet = sheet.without_column(inputs.deleted_column()["column"])
        state.edit(True, **{name: sheet})

    @reactive.effect
    @reactive.event(inputs.add_row)
    def _add_row() -> None:
        sheet = state.need_draft().sheets[name := shown()[0]]
        go_to(_Cell(name, len(sheet.rows), 0))
        state.edit(True, **{name: sheet.typed([len(sheet.rows)], 0, [[""]])})

    @reactive.effect
    @reactive.event(inputs.add_column)
    def _add_column() -> None:
        sheet = state.need_draft().sheets[name := shown()[0]]
        wanted.set(_Cell(name, next(iter(_matching(sheet, holding())[page() * _PAGE :]), -1), len(sheet.headers)))
        state.edit(True, **{name: sheet.typed([-1], len(sheet.headers), [[_free(sheet, inputs.column())]])})

    @reactive.effect
    @reactive.event(inputs.undo)
    def _undo() -> None:
        said.set("")
        state.undo()

    @reactive.effect
    @reactive.event(inputs.show_cell)
    def _show() -> None:
        ui.update_navset("view", selected=TITLE)
        go_to(_Cell(**inputs.show_cell()))
        state.edit()
