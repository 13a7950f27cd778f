"""A table of samples, with its rows picked and its columns found."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue import families
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.measurements import contents, joins
from foodweb.field.measurements.agencies import usual_headers
from foodweb.field.measurements.flags import Codes, given_meanings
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
from foodweb.io.names import key, listing, suggest
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import as_table

_OF_ANY_TISSUE = ("d15n", "trophic_level", "weight", "factor")  # whereas lipid and water are those of one tissue


def one_name_each(chemicals: Iterable[str], place: Place) -> dict[str, str]:
    """For each name, the first that means the same chemical. A warning lists those that are so joined."""
    typed, first = list(dict.fromkeys(chemicals)), dict[str, str]()
    spelt_out = {name: families.as_read_beside(name, typed) for name in typed}
    names = {name: first.setdefault(families.identity(own), own) for name, own in spelt_out.items()}
    if respelt := listing(f"'{name}' as '{other}'" for name, other in names.items() if name != other):
        warn(Problem(f"chemicals go by what they are, which reads {respelt}", place=place))
    return names


class Reader:
    """A table with its join made and its rows picked. A command asks for its own columns, and gives it to `observe`."""

    def __init__(self, source: Source, asked: Asked, others: Iterable[str] = ()) -> None:
        """`others` are the columns that the command's own options name."""
        if (asked.join is not None) != bool(keys := as_list(asked.on)):
            raise refuse("a join needs a second table and its key", "Give both --join FILE and --on KEY")
        wanted = as_list(asked.concentration)
        named = [*wanted, *others, asked.chemical, asked.lipid, *(part for own in keys for part in own.split("="))]
        expect = [
            *filter(None, map(str.strip, named)),
            *usual_headers("value", "chemical", "species", "site", "weight"),
        ]
        options = ReadOptions(asked.decimal, asked.encoding, asked.sheet, wanted=tuple(wanted))
        self.asked, self.files = asked, input_hashes(source, asked.join, asked.limits)
        self.samples = samples = Samples(as_table(source, options, expect))
        self.joined = pd.DataFrame(columns=joins.JOIN_COLUMNS)
        if asked.join is not None:
            other = as_table(asked.join, ReadOptions(asked.decimal, asked.encoding, asked.join_sheet), expect)
            self.joined = joins.join(samples, other, keys, asked.repeats)
        self.limits = (
            None if asked.limits is None else as_table(asked.limits, ReadOptions(asked.decimal, asked.encoding), expect)
        )
        joins.select(samples, asked.where)
        self.chemical = samples.choose(asked.chemical, "chemical")
        if self.chemical and wanted and not any(map(samples.find, wanted)) and all(map(self._rows_of, wanted)):
            spellings = dict.fromkeys(self.chemical.cells[row] for name in wanted for row in self._rows_of(name))
            joins.select(samples, [f"{self.chemical.header}={spelling}" for spelling in spellings])
            self.chemical, wanted = samples.column(self.chemical.header), []
        self.tissue = samples.choose(asked.tissue, "tissue")
        self.problems, self.left_out, self.values = Problems(), Exclusions(len(samples)), list[Column]()
        for name in wanted:
            with self.problems.at():
                self.values.append(samples.column(name, "value"))
        self.values = self.values if wanted else self._usual_values()
        if len(set(self.values)) < len(self.values):
            raise refuse("a concentration column is named twice", "Name each once")

    def _usual_values(self) -> list[Column]:
        samples = self.samples
        if found := samples.choose("", "value"):
            return [found]
        own = [one for one in samples.columns if contents.unit_in(one.header) and not is_companion(one.header)]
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
        if not name and (usual := samples.choose("", role)):
            return usual
        names = [name] if name else samples.usual_names(role) * in_rows
        found = [rows for own in dict.fromkeys(map(loose, names)) if (rows := self._rows_of(own))]
        if not found or not self.chemical or len(self.values) != 1:
            if not name:
                return None
            known = [*filter(None, samples.table.headers), *(self.chemical.counts if self.chemical else ())]
            raise refuse(f"there is no column '{name}'", suggest(name, known), samples.table.place())
        identity = self.identity()
        if not identity:
            mend = "Name the column, or the columns, that the rows of one sample share with --sample"
            raise refuse(f"{self.chemical.cells[found[0][0]]} stands in rows of its own", mend, self.chemical.place())
        keys = [[*identity, self.tissue]] if self.tissue else []
        keys += [identity] * (role in _OF_ANY_TISSUE or not self.tissue)
        labels = [self.chemical.cells[rows[0]] for rows in found]
        self.left_out.add(np.isin(self.chemical.texts(), labels), f"it gives the sample's {role}")
        finder = SideFinder(samples, self.values[0], self.values, self.asked)
        unit, basis = finder.unit(), finder.basis()
        for side in finder.flags("".join(as_list(self.asked.flag))):  # a rejected or undetected share is none
            codes = Codes(side, samples.layout, given_meanings(self.asked.flag_means, self.problems))
            found = [[row for row in rows if codes.of(side.cells[row])[0] in ("", "detect")] for rows in found]
        parts = [self.values[0], *(one for one in (unit, basis if role == "lipid" else "") if isinstance(one, Column))]
        column = joins.from_other_rows(samples, dict(zip(labels, found, strict=True)), parts, keys)
        return samples.use(column, role, f"rows of '{self.chemical.header}' with the same {identity[0].header}")

    def identity(self) -> list[Column]:
        """The columns that say which sample a row is of."""
        samples, names = self.samples, as_list(self.asked.sample)
        found = [samples.choose(name, "sample") for name in names]
        if not names:
            found = [samples.use(one, "sample") for one in samples.named(samples.usual_names("sample"))[:1]]
        return [one for one in found if one]

    def specimens(self) -> Labels:
        """Labels that the rows of one sample share. In a table with a row for each sample, all differ."""
        rows = np.arange(len(self.samples)).astype(str).astype(object)
        if not (self.chemical and (identity := self.identity())):
            return rows
        found = np.array(
            [" / ".join(parts) for parts in zip(*(one.texts() for one in identity), strict=True)], dtype=object
        )
        return np.where(found == "", "\n" + rows, found)

    def groups(self, columns: Sequence[Column]) -> Labels:
        """Each sample's values of these columns, together. One that lacks any is left out."""
        labels = [column.labels() for column in columns]
        for column, values in zip(columns, labels, strict=True):
            self.left_out.add(values == "", f"no {column.header}")
        return np.array(joined(labels) or ["all"] * len(self.samples), dtype=object)
