"""The web's tables, as grids to edit. `app.js` sends what is typed or pasted, and marks the cells with problems."""

import re
from collections.abc import Mapping
from typing import NamedTuple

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
_PAGE_ROWS = 50
_MOST_LISTED = 30
_PLACE = re.compile(r"(\w+)(?: table)?(?:, row (\d+))?(?:, column '(.*?)')?(?:, ([^:]*))?: ")
_USUAL_COLUMNS = (  # which are offered first
    *("weight", "lipid", "moisture", "home_range", "fillet_lipid", "temperature", "sediment_oc", "length", "area"),
    *("stretch", "log_kow", "koc", "baf", "metabolism", "water", "sediment", "pore_water", "year", "coverage", "note"),
)
_SETTINGS_MEANING = "title, preset, solver, parameters.NAME for every species, and scenarios.SCENARIO.NAME"


class _Cell(NamedTuple):
    table: str
    row: int | None  # -1 is the header
    column: int | None


def _cell_of(draft: Draft, text: str) -> _Cell | None:
    """Return the cell that a problem or a warning opens by naming, or None if it names no sheet of the draft."""
    place = _PLACE.match(text)
    if not place:
        return None
    table, row_number, header, setting = place.groups()
    sheet = draft.sheets.get(table)
    if not sheet:
        return None
    if table == SETTINGS_SHEET and setting:
        name = key(setting.rpartition(", ")[2])
        row = next((i for i, cells in enumerate(sheet.rows) if key(cells[0]).endswith(name)), None)
        return _Cell(table, row, 1)
    row = int(row_number) - 2 if row_number else None  # a message counts the header as row 1
    return _Cell(table, row, sheet.column_index(header) if header else None)


def listed(state: State, texts: list[str], kind: str) -> Tag:
    """Return a list of problems or warnings, each with a button that leads to its cell if it names one.

    `kind` is `problem` or `warning`.
    """
    items = []
    for text in texts[:_MOST_LISTED]:
        button = None
        if cell := _cell_of(state.need_draft(), text):
            place = {f"data_{name}": value for name, value in cell._asdict().items()}
            button = tags.button("Show", type="button", class_="show-cell", **place)
        items.append(tags.li(on_screen(text), " ", button))
    if len(texts) > _MOST_LISTED:
        items.append(tags.li(f"And {len(texts) - _MOST_LISTED:,} more."))
    return tags.ul(*items, class_=f"notices {kind}", role="alert" if kind == "problem" else None)


def panel() -> TagChild:
    """Lay out the Tables tab."""
    browsing_controls = (
        widgets.select("sheet", "Table"),
        ui.input_text("filter", "Only rows with"),
        widgets.select("page", "Rows"),
    )
    adding_controls = (
        widgets.button("add_row", "Add a row"),
        widgets.searchable_select("column", "Another column", {}),
        widgets.button("add_column", "Add the column"),
    )
    return TagList(
        widgets.form(*browsing_controls, widgets.button("undo", "Undo")),
        ui.output_ui("about"),
        tags.p(
            "Choose a cell to see what its column means. You can paste cells from a spreadsheet.",
            id="meaning",
            aria_live="polite",
        ),
        ui.output_ui("grid"),
        widgets.form(*adding_controls),
    )


def _matching_rows(sheet: Sheet, text: str) -> list[int]:
    """Return the positions of the rows that have this text in any cell, in upper or lower case."""
    return [i for i, row in enumerate(sheet.rows) if text.casefold() in "\n".join(row).casefold()]


def _rarity(header: str) -> int:
    """Return a key that sorts the usual columns first, in their order, and all others after them."""
    name = split_header(header)[0]
    return _USUAL_COLUMNS.index(name) if name in _USUAL_COLUMNS else len(_USUAL_COLUMNS)


def _new_header(sheet: Sheet, header: str | None) -> str:
    """Return the header for a new column: the chosen one, or an empty one to type in if the sheet has it already."""
    return header if header and sheet.column_index(header) is None else ""


def _grid(name: str, sheet: Sheet, rows: list[int]) -> Tag:
    """Return these rows of a sheet as a table of text boxes, with buttons that delete a row or a column."""
    widths = []
    for column, header in enumerate(sheet.headers):
        longest = max([len(header), *(len(sheet.rows[row][column]) for row in rows)])
        widths.append(min(max(longest, 5), 32))

    def text_box(row: int, column: int, text: str) -> Tag:
        """Return the box of one cell, which tells `app.js` where it is. Row -1 is the header."""
        label = f"{sheet.headers[column]}, row {row + 2}" if row >= 0 else f"header {column + 1}"
        return tags.input(
            value=text,
            tabindex=-1,
            spellcheck="false",
            autocomplete="off",
            data_row=row,
            data_column=column,
            aria_label=label,
            size=widths[column],
        )

    def table_row(row: int) -> Tag:
        """Return a row's delete button, its number as a spreadsheet would show it, and its cells."""
        delete = tags.button(
            "×",
            type="button",
            tabindex=-1,
            aria_label=f"Delete row {row + 2}",
            title="Delete this row",
            data_row=row,
            data_column=-1,
        )
        cells = (tags.td(text_box(row, column, text)) for column, text in enumerate(sheet.rows[row]))
        return tags.tr(tags.th(delete, str(row + 2), scope="row"), *cells)

    def heading(column: int, header: str) -> Tag:
        """Return a column's header, with a delete button unless the sheet is the settings."""
        label = f"Delete column {column + 1}"
        delete = tags.button(
            "×", type="button", tabindex=-1, aria_label=label, title=label, class_="of-column", value=column
        )
        return tags.th(tags.div(text_box(-1, column, header), None if name == SETTINGS_SHEET else delete), scope="col")

    head = tags.tr(tags.th("1"), *(heading(column, header) for column, header in enumerate(sheet.headers)))
    body = tags.tbody(*map(table_row, rows))
    return tags.div(tags.table(tags.thead(head), body, aria_label=name), class_="sheet", data_table=name)


class _Shown(NamedTuple):
    name: str
    sheet: Sheet
    rows: list[int]  # those that pass the filter


class _Viewport:
    """Which table, rows and cell one page's grid shows, as reactive values."""

    def __init__(self, state: State) -> None:
        self.table = reactive.Value("species")
        self.page = reactive.Value(0)
        self.filter = reactive.Value("")
        self.cell_to_focus: reactive.Value[_Cell | None] = reactive.Value(None)
        self.message = reactive.Value("")  # on the last edit

        @reactive.calc
        def shown() -> _Shown:
            """Return the sheet in view, with its rows that pass the filter.

            This follows the layout and not the draft, so typing in a cell does not draw the grid again, and the cursor
            stays where it is.
            """
            state.layout()
            state.opened()
            with reactive.isolate():
                sheets = state.need_draft().sheets
            name = self.table() if self.table() in sheets else "species"
            return _Shown(name, sheets[name], _matching_rows(sheets[name], self.filter()))

        self.shown = shown

    def go_to(self, cell: _Cell) -> None:
        """Clear the filter, turn to a cell's table and page, and have the cursor put there when the grid is drawn."""
        self.filter.set("")
        ui.update_text("filter", value="")
        self.table.set(cell.table)
        self.page.set(max(cell.row or 0, 0) // _PAGE_ROWS)
        self.cell_to_focus.set(cell)


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Tables tab respond: choose what its grid shows, draw the grid, and take its edits."""
    viewport = _Viewport(state)
    _serve_browsing(inputs, state, viewport)
    _serve_grid(session, state, viewport)
    _serve_edits(inputs, state, viewport)

    @reactive.effect
    @reactive.event(inputs.show_cell)
    def _show_cell() -> None:
        """Open this tab at the cell that a problem or a warning names."""
        ui.update_navset("view", selected=TITLE)
        viewport.go_to(_Cell(**inputs.show_cell()))
        state.edit()


def _serve_browsing(inputs: Inputs, state: State, viewport: _Viewport) -> None:
    """Keep the viewport in step with the controls that choose a table, a filter and a page, and fill their lists."""

    @reactive.effect
    @reactive.event(inputs.sheet, inputs.filter)
    def _turn_to_table() -> None:
        """Show the first page of the chosen table and filter, if either has changed."""
        if inputs.sheet() and (inputs.sheet(), inputs.filter()) != (viewport.table(), viewport.filter()):
            viewport.filter.set(inputs.filter())
            viewport.table.set(inputs.sheet())
            viewport.message.set("")
            viewport.page.set(0)
            state.edit()

    @reactive.effect
    @reactive.event(inputs.page)
    def _turn_to_page() -> None:
        """Show the chosen page of rows, if it has changed."""
        if inputs.page() and int(inputs.page()) != viewport.page():
            viewport.page.set(int(inputs.page()))
            state.edit()

    @reactive.effect
    def _fill_lists() -> None:
        """Fill the lists of tables, of pages, and of the columns that the sheet in view could be given."""
        name, sheet, rows = viewport.shown()
        with reactive.isolate():
            sheets = state.need_draft().sheets
        ui.update_select("sheet", choices=_table_labels(sheets), selected=name)
        pages = _page_labels(rows)
        last_page = max(len(pages) - 1, 0)
        ui.update_select("page", choices=pages or {"0": "none"}, selected=str(min(viewport.page(), last_page)))
        unused = sorted((header for header in guide.headers(name) if sheet.column_index(header) is None), key=_rarity)
        meanings = {header: f"{header}: {guide.header_notes(name, [header]).get(header, '')}"[:90] for header in unused}
        ui.update_selectize("column", choices={"": "", **meanings}, selected="")


def _table_labels(sheets: Mapping[str, Sheet]) -> dict[str, str]:
    """Return a label for each sheet that may be edited, by its name. The posterior may not."""
    labels = {}
    for name, sheet in sheets.items():
        if name == SETTINGS_SHEET:
            labels[name] = "settings"
        elif name != POSTERIOR_TABLE:
            labels[name] = name if sheet.rows else f"{name} (empty)"
    return labels


def _page_labels(rows: list[int]) -> dict[str, str]:
    """Return a label such as "2 to 51" for each page of these rows, by the page's position. The header is row 1."""
    pages = [rows[start : start + _PAGE_ROWS] for start in range(0, len(rows), _PAGE_ROWS)]
    return {str(position): f"{page[0] + 2} to {page[-1] + 2}" for position, page in enumerate(pages)}


def _serve_grid(session: Session, state: State, viewport: _Viewport) -> None:
    """Draw the sheet in view with a line on what it holds, and mark its cells that have problems or warnings."""

    @render.ui
    def about() -> TagChild:
        """Show what the sheet in view holds, and any message on the last edit."""
        meanings = {name: schema.meaning for name, schema in TABLES.items()} | {SETTINGS_SHEET: _SETTINGS_MEANING}
        name = viewport.shown().name
        return tags.p(f"This table holds: {meanings.get(name, name)}.", tags.b(viewport.message()))

    @render.ui
    def grid() -> TagChild:
        """Show the page of rows that is in view, and tell `app.js` of any cell to put the cursor in."""
        name, sheet, rows = viewport.shown()
        last_page = max(len(rows) - 1, 0) // _PAGE_ROWS
        first_row = min(viewport.page(), last_page) * _PAGE_ROWS
        tag = _grid(name, sheet, rows[first_row : first_row + _PAGE_ROWS])
        tag.attrs.update(data_layout=state.layout())
        with reactive.isolate():
            if cell := viewport.cell_to_focus():
                tag.attrs.update(data_row=-1 if cell.row is None else cell.row, data_column=cell.column or 0)
                viewport.cell_to_focus.set(None)
        return tag

    @reactive.effect
    async def _send_marks() -> None:
        """Send `app.js` the cells that have problems or warnings, and the meaning of every sheet's columns."""
        marks = []
        for kind, texts in (("warning", state.warned()), ("problem", state.problems())):
            for text in texts:
                if cell := _cell_of(state.need_draft(), text):
                    marks.append({**cell._asdict(), "kind": kind, "text": on_screen(text)})
        meanings = {}
        for name, sheet in state.need_draft().sheets.items():
            notes = guide.header_notes(name, sheet.headers)
            meanings[name] = [notes.get(header, "") for header in sheet.headers]
        await session.send_custom_message("marks", {"marks": marks, "meanings": meanings})


def _serve_edits(inputs: Inputs, state: State, viewport: _Viewport) -> None:
    """Apply the grid's edits to the draft: typing and pasting, deleting and adding rows and columns, and undoing."""

    @reactive.effect
    @reactive.event(inputs.typed)
    def _write_cells() -> None:
        """Write what was typed or pasted into its sheet. If one cell renames something, other sheets follow."""
        edit = inputs.typed()
        name = edit["table"]
        rows = edit["rows"]
        column = edit["column"]
        block = edit["cells"]
        draft = state.need_draft()
        sheet = draft.sheets[name]
        if len(rows) < len(block):  # a paste goes on through the rows that pass the filter, and then adds some
            later_rows = (row for row in _matching_rows(sheet, viewport.filter()) if row > rows[-1])
            new_rows = range(len(sheet.rows), len(sheet.rows) + len(block))
            rows = [*rows, *later_rows, *new_rows][: len(block)]
        edited = sheet.with_block(rows, column, block)
        is_one_cell = len(block) == len(block[0]) == 1
        renamed = draft.sheets_following_rename(name, rows[0], column, block[0][0].strip()) if is_one_cell else {}
        viewport.message.set(f" The new name is now in these tables too: {', '.join(renamed)}." if renamed else "")
        is_grid_outdated = edit["layout"] != str(state.layout())
        state.edit(is_grid_outdated, **renamed, **{name: edited})

    @reactive.effect
    @reactive.event(inputs.deleted)
    def _delete_row() -> None:
        """Delete a row from the draft. `app.js` has taken it out of the grid already."""
        name = inputs.deleted()["table"]
        row = inputs.deleted()["row"]
        state.edit(False, **{name: state.need_draft().sheets[name].without_row(row)})

    @reactive.effect
    @reactive.event(inputs.deleted_column)
    def _delete_column() -> None:
        """Delete a column, unless it is the sheet's only one, and draw the grid again."""
        name = inputs.deleted_column()["table"]
        column = inputs.deleted_column()["column"]
        sheet = state.need_draft().sheets[name]
        if len(sheet.headers) > 1:
            viewport.message.set(f" The column {sheet.headers[column]} is deleted. Undo brings it back.")
            sheet = sheet.without_column(column)
        state.edit(True, **{name: sheet})

    @reactive.effect
    @reactive.event(inputs.add_row)
    def _add_row() -> None:
        """Add an empty row to the sheet in view, and put the cursor there."""
        name = viewport.shown().name
        sheet = state.need_draft().sheets[name]
        viewport.go_to(_Cell(name, len(sheet.rows), 0))
        state.edit(True, **{name: sheet.with_block([len(sheet.rows)], 0, [[""]])})

    @reactive.effect
    @reactive.event(inputs.add_column)
    def _add_column() -> None:
        """Add the chosen column to the sheet in view, and put the cursor in its first row on this page."""
        name = viewport.shown().name
        sheet = state.need_draft().sheets[name]
        column = len(sheet.headers)
        rows_from_page = _matching_rows(sheet, viewport.filter())[viewport.page() * _PAGE_ROWS :]
        viewport.cell_to_focus.set(_Cell(name, rows_from_page[0] if rows_from_page else -1, column))
        state.edit(True, **{name: sheet.with_block([-1], column, [[_new_header(sheet, inputs.column())]])})

    @reactive.effect
    @reactive.event(inputs.undo)
    def _undo() -> None:
        viewport.message.set("")
        state.undo()
