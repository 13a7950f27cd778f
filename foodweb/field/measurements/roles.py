"""Which columns give the unit, basis, limit and flags of a column of values."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.contents import CENSORED, DETECTED, FILLER, LIMIT, UNIT, amount_or_none, unit_in, words
from foodweb.field.measurements.flags import TRUTH, Codes, yes_is_detect
from foodweb.field.measurements.samples import Column, Samples, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing

_Names = str | Sequence[str]
_OF_LIMITS = LIMIT | {"detection", "reporting", "method", "quantitation", "quantification"}
_OF_FLAGS = (
    contents.FLAG | CENSORED | DETECTED | {"lod", "loq", "dl", "mdl", "not", "validation", "validator", "interpreted"}
)
_OF_BASES = {"weight", "wt", "wet", "dry", "ww", "dw"}
_PLAIN_FLAGS = ("flag", "qualifier", "qual", "lab_qualifier")


@dataclass(frozen=True)
class Asked:
    """The options that say how to read measurements. docs/samples.md describes them."""

    concentration: _Names = ()
    unit: str = ""
    basis: str = ""
    limit: _Names | float = ()
    limits: Source | None = None
    flag: _Names = ()
    flag_means: Assignments = ()
    log: str | int = ""
    chemical: str = ""
    tissue: str = ""
    sample: _Names = ()
    where: Assignments = ()
    join: Source | None = None
    on: _Names = ()
    repeats: str = "mean"
    lipid: str = ""
    moisture: str = ""
    dry_matter: str = ""
    carbon: str = ""
    normalise: str = ""
    lipid_basis: str = ""
    decimal: str = ""
    encoding: str = ""
    sheet: str = ""
    join_sheet: str = ""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Asked":
        """From a function's own arguments of the same names."""
        return cls(**{one.name: arguments[one.name] for one in fields(cls) if one.name in arguments})


class Sides(NamedTuple):
    """A text stands for a column that holds it in every row."""

    unit: Column | str
    basis: Column | str
    limits: list[Column] | str  # several, if it is not known which
    limit_unit: Column | None
    flags: list[Column]


def is_companion(header: str) -> bool:
    """Whether a header names limits, flags or a spread."""
    return bool(words(header) & (LIMIT | CENSORED | contents.FLAG | {"sd", "se"}))


def owner(samples: Samples, side: Column, own_words: Iterable[str]) -> Column | None:
    """The column that a side column is for: the one that it names, or if its header recurs, the one beside it."""
    others = [one for one in samples.columns if one.table is side.table and one.index != side.index]
    headers = [re.sub(r"\.\d+$", "", key(header)) for header in side.table.headers]  # as pandas numbers them
    twins = [index for index, header in enumerate(headers) if header == headers[side.index]]
    single = [one for one in others if headers.count(headers[one.index]) == 1]
    for step in (-1, 1) if len(twins) > 1 else ():
        beside = {twin: next((one for one in single[::step] if (one.index - twin) * step > 0), None) for twin in twins}
        if len(set(beside.values())) == len(twins) and all(
            one and contents.holds_results(one) for one in beside.values()
        ):
            return beside[side.index]
    dropped = {*own_words, *FILLER} - {"1", "2"}
    rest = words(side.header) - dropped
    found = (one for one in others if rest and rest == words(one.header) - (FILLER - {"1", "2"}))
    return next(found, None)


class SideFinder:
    """For one column of `values`, among all those that are read."""

    def __init__(self, samples: Samples, column: Column, values: Sequence[Column], asked: Asked) -> None:
        self.samples, self.column, self.asked, self.alone = samples, column, asked, len(values) == 1
        self.others = [one for one in samples.columns if one.table is column.table and one not in values]
        plain = [one for one in self.others if words(one.header) & contents.VALUE and words(one.header) <= FILLER]
        # Of several columns, those whose headers have a unit need no other.
        self.has_unit = bool(unit_in(column.header)) and not all(unit_in(one.header) for one in values)
        listed = column in samples.of_layout("value")
        rivals = [] if listed else [*samples.of_layout("value"), *plain]
        # A table's own column of results, of which ours is then a copy in another unit, or no relation.
        self.rival = next((one for one in rivals if not unit_in(one.header) and contents.holds_numbers(one)), None)

    def _unit_columns(self) -> list[Column]:
        units = self._candidates("unit", UNIT | _OF_BASES, contents.holds_units)
        return self._agreeing([one for one in units if not words(one.header) & LIMIT])

    def sides(self, limit: Column | str, flag: str) -> Sides:
        limit_units = self.samples.of_layout("limit_unit") or [
            one for one in self.others if words(one.header) & LIMIT and contents.holds_units(one)
        ]
        unit, basis, limits = self.unit(), self.basis(), self._limits(limit)
        limit_unit = None
        if isinstance(limits, list) and limits and not unit_in(limits[0].header):
            named = [one for one in limit_units if words(one.header) & words(limits[0].header) & LIMIT]
            limit_unit = next(iter(named or limit_units or (self._unit_columns() if self.rival else ())), None)
        if limit_unit:
            self.samples.use(limit_unit, "limit unit", "it holds units")
        return Sides(unit, basis, limits, limit_unit, self.flags(flag))

    def _candidates(self, role: str, own_words: set[str], test: Callable[[Column], bool]) -> list[Column]:
        """The layout's, else those that are this column's own, else those that are no column's."""
        if found := [one for one in self.samples.of_layout(role) if one.counts]:
            return found if role == "flag" else found[:1]
        free = (one for one in self.others if self.samples.is_free(one) or role in self.samples.role_of(one))
        owners = {one: owner(self.samples, one, own_words) for one in free if test(one)}
        mine = [one for one, own in owners.items() if own is self.column]
        return mine or [one for one, own in owners.items() if own is None or own is self.rival]

    def _is_mine(self, column: Column, own_words: set[str]) -> bool:
        return owner(self.samples, column, own_words) is self.column

    def _agreeing(self, found: list[Column]) -> list[Column]:
        """Columns that say the same, as ng/g and ppb do, are one."""

        def scales(column: Column) -> list[object]:
            known = {text: (own := amount_or_none(text)) and own.scale for text in column.counts}
            return [known.get(cell) for cell in column.cells]

        return found[:1] if all(scales(one) == scales(found[0]) for one in found[1:]) else found

    def unit(self) -> Column | str:
        samples, column, given = self.samples, self.column, self.asked.unit
        if key(given) == "none" or self.has_unit:
            return ""
        if (stated := amount_or_none(given)) and not samples.find(given):
            if (own := amount_or_none(unit_in(column.header))) and own.scale != stated.scale:
                raise refuse(f"the header does not agree with --unit {given}", "Keep the right one", column.place())
            return given
        if given:
            return samples.column(given, "unit")
        found = self._unit_columns()
        if not found:
            return ""
        header, side = unit_in(column.header), found[0]
        mend = f"If it is that of '{column.header}', give --unit \"{side.header}\"; if not, give --unit none"
        if len(found) > 1:
            shown = listing(f"'{one.header}'" for one in found)
            raise refuse(f"any of {shown} could give its unit", "Name one with --unit, or none", column.place())
        scales = {own.scale for text in side.counts if (own := amount_or_none(text))}
        if self.rival and not self._is_mine(side, UNIT | _OF_BASES):
            if not header and len(scales) > 1:
                raise refuse(f"these units differ, and may be those of '{self.rival.header}'", mend, side.place())
            if header or not words(column.header) <= FILLER:
                return ""
        if (own := amount_or_none(header)) and scales - {own.scale}:
            raise refuse(f"this does not agree with the header '{column.header}'", mend, side.place())
        return samples.use(side, "unit", "" if side in samples.of_layout("unit") else "it holds units")

    def basis(self) -> Column | str:
        given = self.asked.basis
        if key(given) == "none":
            return ""
        if given and not contents.basis_named(given):
            if not self.samples.find(given):
                raise refuse(f"unknown basis '{given}'", "Give wet, dry or lipid, or the name of a column")
            return self.samples.column(given, "basis")

        def test(column: Column) -> bool:
            if words(column.header) & contents.BASIS:
                return any(map(contents.basis_named, column.counts))
            plain = any(len(text) == 1 or key(text) in ("wet", "dry", "fat") for text in column.counts)
            return not plain and contents.holds_bases(column) and not contents.is_descriptive(column)

        found = self._candidates("basis", contents.BASIS | {"weight", "wt"}, test)
        if not found or (self.rival and contents.basis_in(self.column.header)):
            return given
        return self.samples.use(found[0], "basis", "" if words(found[0].header) & contents.BASIS else "it holds bases")

    def _limits(self, given: Column | str) -> list[Column] | str:
        if isinstance(given, Column):
            return [self.samples.use(given, "limit", "named by an option")]
        if given:
            return "" if key(given) == "none" else given

        def test(column: Column) -> bool:
            return bool(words(column.header) & LIMIT) and contents.holds_numbers(column) and not is_truth(column)

        found = self._announced(self._candidates("limit", _OF_LIMITS, test), "limit", _OF_LIMITS, "detection limits")
        return found or ""

    def flags(self, given: str) -> list[Column]:
        if given:
            return [] if key(given) == "none" else [self.samples.column(given, "flag")]

        def test(column: Column) -> bool:
            named = words(column.header)
            if any(key(column.header).endswith(name) for name in _PLAIN_FLAGS) and named <= FILLER | _OF_FLAGS:
                return bool(column.counts)
            if is_truth(column):
                return bool(named & (CENSORED | DETECTED | LIMIT)) or self._is_mine(column, contents.FLAG)
            if not named & (contents.FLAG | CENSORED | DETECTED) or contents.holds_numbers(column):
                return False
            codes = Codes(column, self.samples.layout, {})
            return any(len(text) < 13 and (codes.of(text)[0] or key(text) in codes.disputed) for text in column.counts)

        return self._announced(self._candidates("flag", _OF_FLAGS, test), "flag", _OF_FLAGS, "non-detect flags")

    def _announced(self, found: list[Column], role: str, own_words: set[str], what: str) -> list[Column]:
        """One that names something else, such as `age_flag`, is left to the check of unused columns."""
        listed, header = self.samples.of_layout(role), self.column.header
        mine = [one for one in found if self._is_mine(one, own_words)]
        found = [one for one in found if one in (*listed, *mine) or words(one.header) <= own_words | FILLER]
        if found and not (self.alone or mine):
            message = f"this column is not used for {header}, as it does not say which chemical it is for"
            warn(Problem(message, f"Name it with --{role} to use it", found[0].place()))
            return []
        for one in found if role == "flag" or len(found) == 1 else ():
            self.samples.use(one, role)
            if one not in listed:
                yes = f", where yes is a {'detect' if yes_is_detect(one.header) else 'non-detect'}" * is_truth(one)
                warn(Problem(f"the {what} of {header} are taken from this column{yes}", place=one.place()))
        return found


def is_truth(column: Column) -> bool:
    """Whether it only says yes or no. A column of ones may be of limits."""
    texts, named = set(map(key, column.counts)), words(column.header)
    return bool(texts) and texts <= TRUTH.keys() and not (texts == {"1"} and named & LIMIT and not named & CENSORED)
