"""A table of samples, with its rows picked and its columns found."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue import families
from foodweb.catalogue.tissues import FILLET, ORGAN, part_of_body
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.measurements import contents, joins
from foodweb.field.measurements.agencies import usual_headers
from foodweb.field.measurements.flags import Codes, given_meanings
from foodweb.field.measurements.given_roles import apply_roles, files_among
from foodweb.field.measurements.quality import leave_out_checks
from foodweb.field.measurements.roles import Asked, SideFinder, is_companion
from foodweb.field.measurements.samples import (
    Column,
    Exclusions,
    Labels,
    Samples,
    Source,
    as_list,
    joined,
    loose,
    stem,
)
from foodweb.field.measurements.sideways import upright
from foodweb.field.measurements.specimens import Specimens, find_specimens
from foodweb.io.names import key, listing, nearest, suggest
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables.reader import as_table

_OF_ANY_TISSUE = ("d15n", "trophic_level", "weight", "body_weight", "factor")  # lipid and water are of one tissue


def one_name_each(chemicals: Iterable[str], place: Place) -> dict[str, str]:
    """For each name, the first that means the same chemical. A warning lists those that are so joined."""
    typed, first = list(dict.fromkeys(chemicals)), dict[str, str]()
    spelt_out = {name: families.as_read_beside(name, typed) for name in typed}
    names = {name: first.setdefault(families.identity(own), own) for name, own in spelt_out.items()}
    if respelt := listing(f"'{name}' as '{other}'" for name, other in names.items() if name != other):
        warn(Problem(f"chemicals go by what they are, which reads {respelt}", place=place))
    return names


def open_samples(
    table: Table, asked: Asked, expect: Iterable[str] = (), own_roles: Sequence[str] = ()
) -> tuple[Samples, pd.DataFrame]:
    """Make the join, apply `--columns`, pick the rows, and leave out checks of quality. Give the join's report too."""
    if (asked.join is not None) != bool(keys := as_list(asked.on)):
        raise refuse("a join needs a second table and its key", "Give both --join FILE and --on KEY")
    samples, findings = Samples(table), pd.DataFrame(columns=joins.JOIN_COLUMNS)
    if asked.join is not None:
        other = as_table(asked.join, ReadOptions(asked.decimal, asked.encoding, asked.join_sheet), expect)
        findings = joins.join(samples, other, keys, asked.repeats)
    apply_roles(samples, asked.columns, own_roles)
    joins.select(samples, asked.where)
    leave_out_checks(samples)
    return samples, findings


def column_or_name(samples: Samples, name: str, role: str) -> Column | None:
    """As `Samples.choose`; but if the table has no such column, `name` is the species, say, of every row."""
    name = name or "".join(samples.given_names.get(role, ())[:1])
    if not name or key(name) == "none" or samples.find(name):
        return samples.choose(name, role)
    headers, usual = list(filter(None, samples.table.headers)), samples.usual(role)
    if listing_it := next((one for one in usual if key(name) in map(key, one.counts)), None):
        if len(set(listing_it.labels())) == 1:
            return samples.use(listing_it, role)
        mend = f'To pick its rows, give --where "{listing_it.header}={name}"'
        raise refuse(f"there is no column '{name}'", mend, samples.table.place())
    is_role = loose(name) in map(loose, samples.usual_names(role))
    if is_role or nearest(name, headers, 0.8) or (usual and role in ("species", "chemical")):
        raise refuse(f"there is no column '{name}'", suggest(name, headers), samples.table.place())
    warn(Problem(f"there is no column '{name}', so that is taken as the {role} of every row", place=Place(f"--{role}")))
    return samples.use(Column.of_one_text(name, f"--{role}", len(samples)), role, "a name for every row")


def find_chemicals(samples: Samples, name: str) -> Column | None:
    """`none` does not dismiss a column that tells several chemicals apart, since their mean would mean nothing."""
    if key(name) != "none":
        return column_or_name(samples, name, "chemical")
    if not (usual := next((one for one in samples.usual("chemical") if len(set(one.labels())) > 1), None)):
        return None
    mend = "To add them up, give --sum"
    warn(Problem("this column names the chemicals, so it is used in spite of --chemical none", mend, usual.place()))
    return samples.use(usual, "chemical")


def find_tissues(samples: Samples, name: str) -> Column | None:
    """Of the columns that could be it, one whose cells are parts of the body comes first."""
    if name or samples.given("tissue") or "tissue" in samples.given_names:
        return column_or_name(samples, name, "tissue")
    usual = [column for column in samples.usual("tissue") if samples.is_free(column, "tissue")]
    others = (one for one in samples.columns if one.table is samples.table and samples.is_free(one, "tissue"))
    if column := next(filter(contents.holds_tissues, [*usual, *others]), None):
        return samples.use(column, "tissue", "" if column in usual else "it holds tissues")
    return samples.choose("", "tissue")


class Reader:
    """A table with its join made and its rows picked. A command asks for its own columns, and gives it to `observe`."""

    def __init__(self, source: Source, asked: Asked, others: Iterable[str] = ()) -> None:
        """`others` are the columns that the command's own options name."""
        wanted, keys = as_list(asked.concentration), (part for own in as_list(asked.on) for part in own.split("="))
        named = [*wanted, *others, asked.chemical, asked.lipid, *keys]
        expect = [
            *filter(None, map(str.strip, named)),
            *usual_headers("value", "chemical", "species", "site", "weight"),
        ]
        options = ReadOptions(asked.decimal, asked.encoding, asked.sheet, wanted=tuple(wanted))
        self.asked, self.files = asked, input_hashes(source, asked.join, asked.limits, *files_among(asked.columns))
        table = upright(as_table(source, options, expect), tuple(wanted))
        self.samples, self.joined = open_samples(table, asked, expect)
        self.limits = (
            None if asked.limits is None else as_table(asked.limits, ReadOptions(asked.decimal, asked.encoding), expect)
        )
        samples = self.samples
        self.chemical = find_chemicals(samples, asked.chemical)
        if self.chemical and wanted and not any(map(samples.find, wanted)) and all(map(self._rows_of, wanted)):
            spellings = dict.fromkeys(self.chemical.cells[row] for name in wanted for row in self._rows_of(name))
            picks = [f"{self.chemical.header}={spelling}" for spelling in spellings]
            joins.select(samples, picks, "another chemical")
            self.chemical, wanted = samples.column(self.chemical.header), []
        self.tissue = find_tissues(samples, asked.tissue)
        self.problems, self.left_out, self.values = Problems(), Exclusions(len(samples)), list[Column]()
        for name in wanted:
            with self.problems.at():
                self.values.append(samples.column(name, "value"))
        self.values = self.values if wanted else self._usual_values()
        if len(set(self.values)) < len(self.values):
            raise refuse("a concentration column is named twice", "Name each once")
        if self.chemical and self.chemical.table.source == "--chemical" and len(self.values) > 1:
            mend = "Name one column with --concentration"
            raise refuse(f"several columns of values cannot all be of {self.chemical.header}", mend)

    def _usual_values(self) -> list[Column]:
        samples = self.samples
        if given := samples.given("value"):
            return [samples.use(one, "value") for one in given]
        if usual := list(filter(samples.is_free, samples.usual("value"))):
            # One whose header has a unit may be a converted copy of one whose header has none.
            plain = [one for one in usual if not contents.unit_in(one.header) and contents.holds_numbers(one)]
            first = plain[0] if plain and stem(plain[0].header) == stem(usual[0].header) else usual[0]
            return [samples.use(samples.column(first.header), "value")]
        own = [one for one in samples.columns if contents.unit_in(one.header) and not is_companion(one.header)]
        own = [one for one in own if samples.may_be(one, "value")]
        others = {loose(name) for role in ("lipid", "carbon") for name in samples.usual_names(role)}
        own = [one for one in own if loose(stem(one.header)) not in others and not key(one.header).startswith("lipid")]
        if not own:
            raise refuse(
                "no column is called concentration, or has a unit such as ng/g",
                f"Name each column of concentrations with --concentration: {listing(samples.table.headers, 30)}",
                samples.table.place(),
            )
        headers = listing((one.header for one in own), 12)
        warn(Problem(f"the concentrations are taken from {headers}", "Choose with --concentration"))
        return [samples.use(one, "value", "its header has a unit") for one in own]

    def _rows_of(self, name: str) -> list[int]:
        """The table's rows whose chemical is called so."""
        if not self.chemical or self.chemical.table is not self.samples.table:
            return []
        texts = {text for text in self.chemical.counts if loose(name) in (loose(text), loose(stem(text)))}
        texts |= {text for text in self.chemical.counts if families.identity(text) == families.identity(name)}
        return [row for row, cell in enumerate(self.chemical.cells) if cell in texts] if texts else []

    @cached_property
    def chemicals(self) -> Labels:
        """Each row's chemical, under the first of its names in the table; empty if the table has no such column."""
        if not self.chemical:
            return np.full(len(self.samples), "", dtype=object)
        labels = self.chemical.labels()
        names = one_name_each(labels, self.chemical.place())
        return np.array([names[label] for label in labels], dtype=object)

    def column(self, name: str, role: str, in_rows: bool = True) -> Column | None:
        """As `Samples.choose`; but in a long table, the name may be that of other rows of the same sample."""
        samples = self.samples
        if key(name) == "none" or (name and samples.find(name)):
            return samples.choose(name, role)
        if not name and role not in samples.given_names and (usual := samples.choose("", role)):
            return usual
        listed = [part for given in samples.given_names.get(role, ()) for part in (given, *given.split(", "))]
        names = [name] if name else listed or (samples.usual_names(role) if in_rows else [])
        name = name or "".join(listed[:1])
        found = [rows for own in dict.fromkeys(map(loose, names)) if (rows := self._rows_of(own))]
        if not found or not self.chemical or len(self.values) != 1:
            if not name:
                return None
            known = [*filter(None, samples.table.headers), *(self.chemical.counts if self.chemical else ())]
            mend = suggest(name, known)
            if any(name in column.counts for column in samples.columns if column.table is not samples.table):
                mend = (
                    "Rows of a joined table cannot give it. Copy them into this one, or join a table with such a column"
                )
            raise refuse(f"there is no column '{name}'", mend, samples.table.place())
        identity = self.identity()
        if not identity:
            mend = "Name the column, or the columns, that the rows of one sample share with --sample"
            raise refuse(f"{self.chemical.cells[found[0][0]]} stands in rows of its own", mend, self.chemical.place())
        tissue = self.tissue if self.tissue and self.tissue.table is samples.table else None
        if role.endswith("weight") and tissue:  # and not that of the liver
            parts_of_body = [part_of_body(cell) for cell in tissue.cells]
            found = [[row for row in rows if parts_of_body[row] not in (ORGAN, FILLET)] or rows for rows in found]
        keys = [[*identity, tissue]] if tissue else []
        keys += [identity] * (role in _OF_ANY_TISSUE or not tissue)
        labels = [self.chemical.cells[rows[0]] for rows in found]
        self.left_out.add(np.isin(self.chemical.texts(), labels), f"it gives the sample's {role}")
        finder = SideFinder(samples, self.values[0], self.values, self.asked)
        unit, basis = finder.unit(), finder.basis()
        for side in finder.flags("".join(as_list(self.asked.flag))):  # a rejected or undetected share is none
            codes = Codes(side, samples.layout, given_meanings(self.asked.flag_means, self.problems))
            found = [[row for row in rows if codes.of(side.cells[row])[0] in ("", "detect")] for rows in found]
        parts = [self.values[0], *(one for one in (unit, basis if role == "lipid" else None) if one)]
        column = joins.from_other_rows(samples, dict(zip(labels, found, strict=True)), parts, keys)
        return samples.use(column, role, f"rows of '{self.chemical.header}' with the same {identity[0].header}")

    def given(self, role: str) -> list[Column]:
        """The columns that `--columns` gives a role which no column has unasked."""
        return [self.samples.use(column, role) for column in self.samples.given(role)]

    def identity(self) -> list[Column]:
        """The columns that say which sample a row is of."""
        samples, names = self.samples, as_list(self.asked.sample)
        found = [samples.choose(name, "sample") for name in names]
        if not names:
            found = [samples.use(one, "sample") for one in samples.given("sample") or samples.usual("sample")[:1]]
        return [one for one in found if one]

    @cached_property
    def specimens(self) -> Specimens:
        """Which rows are of one sample."""
        is_named = bool(self.asked.sample or self.samples.given("sample"))
        return find_specimens(self.samples, self.identity(), self.chemicals if self.chemical else None, is_named)

    def rows_left_out(self, points: pd.DataFrame) -> pd.DataFrame:
        """Each result of the file that is not among the `points` that are used, with the reason."""
        own = points.loc[points["reason"] != "", ["row", "chemical", "reason"]]
        return (
            pd.concat([own, self.samples.rows_skipped()], ignore_index=True)
            if self.samples.skipped
            else own.reset_index(drop=True)
        )

    def groups(self, columns: Sequence[Column]) -> Labels:
        """Each sample's values of these columns, together. One that lacks any is left out."""
        labels = [column.labels() for column in columns]
        for column, values in zip(columns, labels, strict=True):
            self.left_out.add(values == "", f"no {column.header}")
        return np.array(joined(labels) or ["all"] * len(self.samples), dtype=object)
