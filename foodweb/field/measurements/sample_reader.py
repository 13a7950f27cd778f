"""A table of samples, with its rows picked and its columns found."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue import families
from foodweb.catalogue.tissues import FILLET, ORGAN, part_of_body
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements import contents, joins
from foodweb.field.measurements.agencies import usual_headers
from foodweb.field.measurements.flags import Codes, given_meanings
from foodweb.field.measurements.given_roles import apply_roles, files_among
from foodweb.field.measurements.quality import leave_out_checks
from foodweb.field.measurements.roles import SampleOptions, SideFinder, is_companion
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
    """Map each name to the first that means the same chemical. Warn of those that this changes."""
    typed = list(dict.fromkeys(chemicals))
    first_by_identity: dict[str, str] = {}
    names = {}
    for name in typed:
        spelt_out = families.disambiguate(name, typed)
        names[name] = first_by_identity.setdefault(families.identity(spelt_out), spelt_out)
    if respelt := listing(f"'{name}' as '{other}'" for name, other in names.items() if name != other):
        warn(Problem(f"chemicals go by what they are, which reads {respelt}", place=place))
    return names


def open_samples(
    table: Table, asked: SampleOptions, expect: Iterable[str] = (), own_roles: Sequence[str] = ()
) -> tuple[Samples, pd.DataFrame]:
    """Make the join, apply `--columns`, pick the rows, and leave out checks of quality.

    Return the samples and the join's report. `expect` has headers by which to find the joined table in its file, and
    `own_roles` are further roles that the command knows.
    """
    keys = as_list(asked.on)
    if (asked.join is not None) != bool(keys):
        raise refuse("a join needs a second table and its key", "Give both --join FILE and --on KEY")
    samples = Samples(table)
    findings = pd.DataFrame(columns=joins.JOIN_COLUMNS)
    if asked.join is not None:
        other = as_table(asked.join, ReadOptions(asked.decimal, asked.encoding, asked.join_sheet), expect)
        findings = joins.join(samples, other, keys, asked.repeats)
    apply_roles(samples, asked.columns, own_roles)
    joins.select(samples, asked.where)
    leave_out_checks(samples)
    return samples, findings


def column_or_name(samples: Samples, name: str, role: str) -> Column | None:
    """Return the column called `name`, or the role's usual one; or else take `name` as, say, every row's species.

    A name that seems to be a slip for a header, or that only some rows of the role's column have, is refused.
    """
    if not name and samples.given_names.get(role):
        name = samples.given_names[role][0]
    if not name or key(name) == "none" or samples.find(name):
        return samples.choose(name, role)
    headers = list(filter(None, samples.table.headers))
    usual = samples.usual(role)
    if holding_name := next((column for column in usual if key(name) in map(key, column.counts)), None):
        if len(set(holding_name.labels())) == 1:
            return samples.use(holding_name, role)
        mend = f'To pick its rows, give --where "{holding_name.header}={name}"'
        raise refuse(f"there is no column '{name}'", mend, samples.table.place())
    is_usual_header = loose(name) in map(loose, samples.usual_names(role))
    if is_usual_header or nearest(name, headers, 0.8) or (usual and role in ("species", "chemical")):
        raise refuse(f"there is no column '{name}'", suggest(name, headers), samples.table.place())
    warn(Problem(f"there is no column '{name}', so that is taken as the {role} of every row", place=Place(f"--{role}")))
    return samples.use(Column.of_one_text(name, f"--{role}", len(samples)), role, "a name for every row")


def find_chemicals(samples: Samples, name: str) -> Column | None:
    """Return the column of the chemicals' names, if there is one. `name` is the option `--chemical`.

    `none` does not dismiss a column that tells several chemicals apart, since their mean would mean nothing.
    """
    if key(name) != "none":
        return column_or_name(samples, name, "chemical")
    for column in samples.usual("chemical"):
        if len(set(column.labels())) > 1:
            message = "this column names the chemicals, so it is used in spite of --chemical none"
            warn(Problem(message, "To add them up, give --sum", column.place()))
            return samples.use(column, "chemical")
    return None


def find_tissues(samples: Samples, name: str) -> Column | None:
    """Return the column of tissues, if there is one. `name` is the option `--tissue`.

    Unless the user names one, a column whose cells are parts of the body comes before one that only has a usual name.
    """
    if name or samples.given("tissue") or "tissue" in samples.given_names:
        return column_or_name(samples, name, "tissue")
    usual = [column for column in samples.usual("tissue") if samples.is_free(column, "tissue")]
    others = (other for other in samples.columns if other.table is samples.table and samples.is_free(other, "tissue"))
    if column := next(filter(contents.holds_tissues, [*usual, *others]), None):
        return samples.use(column, "tissue", "" if column in usual else "it holds tissues")
    return samples.choose("", "tissue")


def _expected_headers(asked: SampleOptions, others: Iterable[str]) -> list[str]:
    """Return the headers by which to find a table in its file: those that the options name, and the usual ones."""
    keys = [name for pair in as_list(asked.on) for name in pair.split("=")]
    named = [*as_list(asked.concentration), *others, asked.chemical, asked.lipid, *keys]
    return [*filter(None, map(str.strip, named)), *usual_headers("value", "chemical", "species", "site", "weight")]


def _columns_with_a_unit(samples: Samples) -> list[Column]:
    """Return the columns whose headers have a unit such as ng/g, except those of limits, spreads, lipid or carbon."""
    make_up_names = {loose(name) for role in ("lipid", "carbon") for name in samples.usual_names(role)}
    columns = []
    for column in samples.columns:
        header = column.header
        is_make_up = loose(stem(header)) in make_up_names or key(header).startswith("lipid")
        if contents.unit_in(header) and not is_companion(header) and not is_make_up and samples.may_be(column, "value"):
            columns.append(column)
    return columns


def _keys_for_matching(identity: list[Column], tissue: Column | None, role: str) -> list[list[str]]:
    """Return the labels, one for each row, by which a result finds its sample's row of a role. The strictest is first.

    Rows that name no tissue, as those of sediment do, match each other.
    """
    by_sample = joined([column.cells for column in identity])
    if not tissue:
        return [by_sample]
    by_tissue = [f"{sample} / {part}" if sample else "" for sample, part in zip(by_sample, tissue.cells, strict=True)]
    return [by_tissue, by_sample] if role in _OF_ANY_TISSUE else [by_tissue]


class Reader:
    """A table of samples, with its join made and its rows picked.

    A command asks it for the columns that it needs, and then gives it to `observe`.

    Attributes:
        files: The hash of each file that was read.
        join_report: The join's report of the keys that fit badly.
        limits: The table of `--limits`, if there is one.
        chemical: The column of chemicals' names, in a long table.
        values: The columns of concentrations.
        problems: What is wrong so far, which `observe` raises.
        left_out: The rows that are not to be used, with the reasons.
    """

    def __init__(self, source: Source, asked: SampleOptions, others: Iterable[str] = ()) -> None:
        """Read the table, and find its chemicals, tissues and values. `others` are columns that the command names."""
        wanted = as_list(asked.concentration)
        expect = _expected_headers(asked, others)
        options = ReadOptions(asked.decimal, asked.encoding, asked.sheet, wanted=tuple(wanted))
        self.asked = asked
        self.files = input_hashes(source, asked.join, asked.limits, *files_among(asked.columns))
        table = upright(as_table(source, options, expect), tuple(wanted))
        self.samples, self.join_report = open_samples(table, asked, expect)
        self.limits: Table | None = None
        if asked.limits is not None:
            self.limits = as_table(asked.limits, ReadOptions(asked.decimal, asked.encoding), expect)
        self.chemical = find_chemicals(self.samples, asked.chemical)
        if self._pick_chemicals(wanted):
            wanted = []
        self.tissue = find_tissues(self.samples, asked.tissue)
        self.problems = Problems()
        self.left_out = Exclusions(len(self.samples))
        self.values = self._named_values(wanted) if wanted else self._usual_values()
        if len(set(self.values)) < len(self.values):
            raise refuse("a concentration column is named twice", "Name each once")
        if self.chemical and self.chemical.table.source == "--chemical" and len(self.values) > 1:
            mend = "Name one column with --concentration"
            raise refuse(f"several columns of values cannot all be of {self.chemical.header}", mend)

    def _pick_chemicals(self, names: list[str]) -> bool:
        """If the `names` are all chemicals of a long table, and no columns, keep only their rows and return True."""
        if not self.chemical or not names or any(map(self.samples.find, names)) or not all(map(self._rows_of, names)):
            return False
        spellings = dict.fromkeys(self.chemical.cells[row] for name in names for row in self._rows_of(name))
        conditions = [f"{self.chemical.header}={spelling}" for spelling in spellings]
        joins.select(self.samples, conditions, "another chemical")
        self.chemical = self.samples.column(self.chemical.header)  # as it is with fewer rows
        return True

    def _named_values(self, names: list[str]) -> list[Column]:
        """Return the columns that `--concentration` names. One that the table lacks is a problem."""
        columns = []
        for name in names:
            with self.problems.at():
                columns.append(self.samples.column(name, "value"))
        return columns

    def _usual_values(self) -> list[Column]:
        """Return the columns of concentrations: those of `--columns`, or one with a usual name, or all with a unit."""
        samples = self.samples
        if given := samples.given("value"):
            return [samples.use(column, "value") for column in given]
        if usual := list(filter(samples.is_free, samples.usual("value"))):
            # One whose header has a unit may be a converted copy of one whose header has none.
            plain = [
                column for column in usual if not contents.unit_in(column.header) and contents.holds_numbers(column)
            ]
            chosen = plain[0] if plain and stem(plain[0].header) == stem(usual[0].header) else usual[0]
            return [samples.use(samples.column(chosen.header), "value")]
        with_unit = _columns_with_a_unit(samples)
        if not with_unit:
            raise refuse(
                "no column is called concentration, or has a unit such as ng/g",
                f"Name each column of concentrations with --concentration: {listing(samples.table.headers, 30)}",
                samples.table.place(),
            )
        headers = listing((column.header for column in with_unit), 12)
        warn(Problem(f"the concentrations are taken from {headers}", "Choose with --concentration"))
        return [samples.use(column, "value", "its header has a unit") for column in with_unit]

    def _rows_of(self, name: str) -> list[int]:
        """Return the rows of a long table whose chemical has this name, or another name that means the same."""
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
        """Return the column called `name`, or with no name the role's usual one. `none` is no column.

        In a long table, the name may be that of other rows of the same sample, such as those of its lipid. Rows with
        the role's usual names are looked for only if `in_rows`.
        """
        samples = self.samples
        if key(name) == "none" or (name and samples.find(name)):
            return samples.choose(name, role)
        if not name and role not in samples.given_names and (usual := samples.choose("", role)):
            return usual
        given_names = [part for given in samples.given_names.get(role, ()) for part in (given, *given.split(", "))]
        asked_for = [name] if name else given_names
        row_names = asked_for or (samples.usual_names(role) if in_rows else [])
        row_sets = [rows for row_name in dict.fromkeys(map(loose, row_names)) if (rows := self._rows_of(row_name))]
        if row_sets and self.chemical and len(self.values) == 1:
            return self._column_from_rows(self.chemical, row_sets, role)
        if asked_for and asked_for[0]:
            raise self._no_such_column(asked_for[0])
        return None

    def _no_such_column(self, name: str) -> InputError:
        """Return the error for a name that is neither a column nor a chemical of the table."""
        samples = self.samples
        known = [*filter(None, samples.table.headers), *(self.chemical.counts if self.chemical else ())]
        mend = suggest(name, known)
        if any(name in column.counts for column in samples.columns if column.table is not samples.table):
            mend = "Rows of a joined table cannot give it. Copy them into this one, or join a table with such a column"
        return refuse(f"there is no column '{name}'", mend, samples.table.place())

    def _column_from_rows(self, chemical: Column, row_sets: list[list[int]], role: str) -> Column:
        """Make a column that gives each row its sample's lipid, say, from the rows of a long table that hold that.

        `row_sets` has those rows under each of their names, the preferred first. They are left out of the results.
        """
        samples = self.samples
        identity = self.identity()
        if not identity:
            mend = "Name the column, or the columns, that the rows of one sample share with --sample"
            raise refuse(f"{chemical.cells[row_sets[0][0]]} stands in rows of its own", mend, chemical.place())
        tissue = self.tissue if self.tissue and self.tissue.table is samples.table else None
        if role.endswith("weight") and tissue:  # the animal's weight, and not that of its liver
            is_of_a_part = [part_of_body(cell) in (ORGAN, FILLET) for cell in tissue.cells]
            row_sets = [[row for row in rows if not is_of_a_part[row]] or rows for rows in row_sets]
        keys = _keys_for_matching(identity, tissue, role)
        names = [chemical.cells[rows[0]] for rows in row_sets]
        self.left_out.add(np.isin(chemical.texts(), names), f"it gives the sample's {role}")
        finder = SideFinder(samples, self.values[0], self.values, self.asked)
        unit = finder.unit()
        basis = finder.basis()
        for side in finder.flags("".join(as_list(self.asked.flag))):  # a rejected or undetected value is none
            codes = Codes(side, samples.layout, given_meanings(self.asked.flag_means, self.problems))
            row_sets = [[row for row in rows if codes.meaning(side.cells[row]) in ("", "detect")] for rows in row_sets]
        parts = [self.values[0]]
        if unit:
            parts.append(unit)
        if basis and role == "lipid":
            parts.append(basis)
        column = joins.from_other_rows(
            samples, dict(zip(names, row_sets, strict=True)), parts, keys, identity[0].place()
        )
        return samples.use(column, role, f"rows of '{chemical.header}' with the same {identity[0].header}")

    def given(self, role: str) -> list[Column]:
        """Return the columns to which `--columns` gives a role such as `by`, and record that they are used."""
        return [self.samples.use(column, role) for column in self.samples.given(role)]

    def identity(self) -> list[Column]:
        """Return the columns that say which sample a row is of: those that the user names, or else the usual one."""
        samples = self.samples
        if names := as_list(self.asked.sample):
            return [column for name in names if (column := samples.choose(name, "sample"))]
        return [samples.use(column, "sample") for column in samples.given("sample") or samples.usual("sample")[:1]]

    @cached_property
    def specimens(self) -> Specimens:
        """Which rows are of one sample."""
        is_named = bool(self.asked.sample or self.samples.given("sample"))
        return find_specimens(self.samples, self.identity(), self.chemicals if self.chemical else None, is_named)

    def rows_left_out(self, points: pd.DataFrame) -> pd.DataFrame:
        """List each result that is not used, with the reason: those among the `points`, then the skipped rows."""
        unused = points.loc[points["reason"] != "", ["row", "chemical", "reason"]]
        if self.samples.skipped:
            return pd.concat([unused, self.samples.rows_skipped()], ignore_index=True)
        return unused.reset_index(drop=True)

    def groups(self, columns: Sequence[Column]) -> Labels:
        """Label each sample by its cells in these columns, or `all` if there are none. Leave out any that lacks one."""
        labels = [column.labels() for column in columns]
        for column, values in zip(columns, labels, strict=True):
            self.left_out.add(values == "", f"no {column.header}")
        return np.array(joined(labels) or ["all"] * len(self.samples), dtype=object)
