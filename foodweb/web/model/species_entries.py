"""Finding each species' kind, and the library entries that fill in what its rows leave empty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from foodweb.catalogue import fb4, library
from foodweb.catalogue.parsing import KINDS
from foodweb.catalogue.released import format_1
from foodweb.errors import Problems, refuse
from foodweb.io.names import key, suggest
from foodweb.io.table import Table
from foodweb.web.format.rows import Row, choose_in_cell
from foodweb.web.format.schema import LIBRARY_TABLE, WISCONSIN_TABLE


class Libraries(NamedTuple):
    """The species libraries that a web brings, to be searched together with foodweb's own."""

    user_entries: Mapping[str, library.Entry]
    fb4_table: Table | None  # the user's table from Fish Bioenergetics 4

    @classmethod
    def of_web(cls, typed: Mapping[str, Table], problems: Problems) -> Libraries:
        """Return the libraries among a web's typed tables."""
        user_entries: Mapping[str, library.Entry] = {}
        if LIBRARY_TABLE in typed:
            user_entries = library.entries_of(typed[LIBRARY_TABLE], "own library entry", problems)
        return cls(user_entries, typed.get(WISCONSIN_TABLE))

    def find(self, name: str) -> library.Entry | None:
        """Return the library entry of this name, or None.

        The user's own entries come first, then those of format 1, then the user's FB4 table, then foodweb's others.
        Last, the name is tried as one of FB4's names for an adult.
        """
        entries = {**library.entries(), **self.user_entries}
        outranks_fb4 = key(name) in {
            *self.user_entries,
            *format_1("entries_with_energetics"),
            *format_1("other_entries"),
        }
        if self.fb4_table and not outranks_fb4 and (entry := fb4.find(self.fb4_table, name)):
            return entry
        return entries.get(key(name)) or entries.get(fb4.entry_name(name).removesuffix("_adult"))

    def named_in(self, row: Row, column: str) -> library.Entry:
        """Return the library entry that a row names in this column, and refuse one that is unknown."""
        name = row.words[column]
        if entry := self.find(name):
            return entry
        known = [*self.user_entries, *library.entries(), *(fb4.names(self.fb4_table) if self.fb4_table else ())]
        raise refuse(f"unknown library entry '{name}'", suggest(name, known), row.place(column))


def declaring_rows(rows: list[Row]) -> dict[str, Row]:
    """Return the first of a species' or receptor's rows to fill each of `kind`, `library` and `energetics`.

    Those columns may not differ by zone, so rows that disagree are refused.
    """
    declaring: dict[str, Row] = {}
    for column in ("kind", "library", "energetics"):
        for row in rows:
            if column not in row.words:
                continue
            first = declaring.setdefault(column, row)
            if key(first.words[column]) != key(row.words[column]):
                message = f"the {column} differs from that of row {first.place().row}"
                raise refuse(message, "Use one, or give the two species different names", row.place(column))
    return declaring


def kind_and_entry(
    first_row: Row, declaring: Mapping[str, Row], libraries: Libraries
) -> tuple[str, library.Entry | None]:
    """Return a species' kind and any library entry, from the rows that declare them, by column.

    A species with neither takes the entry of its own name, and is refused if there is none.
    """
    entry = libraries.named_in(declaring["library"], "library") if "library" in declaring else None
    if "kind" in declaring:
        return choose_in_cell(declaring["kind"], "kind", KINDS, "kind"), entry
    entry = entry or libraries.find(first_row.words["species"])
    if entry:
        return entry.kind, entry
    mend = f"Give one of {', '.join(KINDS)}, or name a library entry"
    raise refuse(f"'{first_row.words['species']}' has no kind", mend, first_row.place("kind"))


def borrow_energetics(row: Row, libraries: Libraries) -> library.Entry:
    """Return the library entry in a row's `energetics` column, with only its energetics and not its body.

    Unless the entry is the species' own, its values are noted as assumed.
    """
    entry = libraries.named_in(row, "energetics")
    blocks = [block for block in entry.blocks if block.when]  # those for a physiology
    if not blocks:
        mend = "Name one that `foodweb list species` marks as wisconsin or bioenergetic"
        raise refuse(f"the library entry '{entry.name}' has no energetics", mend, row.place("energetics"))
    if entry.name != key(row.words["species"]):
        note = f"assumed: {row.words['species']} borrows the energetics of {entry.title}"
        blocks = [block._replace(note="; ".join(filter(None, (note, block.note)))) for block in blocks]
    return entry._replace(blocks=tuple(blocks))
