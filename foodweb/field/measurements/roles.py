"""Which columns give the unit, basis, limit and flags of a column of values."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import zip_longest
from typing import Any, NamedTuple

from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.contents import CENSORED, DETECTED, FILLER, LIMIT, UNIT, amount_or_none, unit_in, words
from foodweb.field.measurements.flags import TRUTH, Codes, yes_is_detect
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.samples import Column, Samples, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing

_Names = str | Sequence[str]
_OF_LIMITS = LIMIT | {"detection", "reporting", "method", "quantitation", "quantification"}
_OF_FLAGS = (
    contents.FLAG | CENSORED | DETECTED | {"lod", "loq", "dl", "mdl", "not", "validation", "validator", "interpreted"}
)
_OF_QUANTIFICATION = {"loq", "rl", "ql", "mrl", "pql", "lor", "lmqnt", "reporting", "quantitation", "quantification"}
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
    columns: GivenRoles = ()
    sum: _Names = ()

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Asked":
        """From a function's own arguments of the same names."""
        return cls(**{one.name: arguments[one.name] for one in fields(cls) if one.name in arguments})


class Limit(NamedTuple):
    """A column of limits, or one value for all."""

    values: Column | str
    unit: Column | None = None
    kind: Column | None = None  # says of each limit whether it is a lower or an upper one


class Sides(NamedTuple):
    """What the table says of a column of values."""

    unit: Column | None
    basis: Column | None
    limits: list[Limit]  # for each row, the first that it has of the kind that it needs
    flags: list[Column]
    quantification_limit: Limit | None = None
    are_rivals: bool = False  # whether it is not known which of the limits is meant


def stated_unit(asked: Asked, samples: Samples) -> str:
    """The unit that `--unit` gives, unless that names a column."""
    return asked.unit if amount_or_none(asked.unit) and not samples.find(asked.unit) else ""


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
    return next((one for one in found if one not in samples.usual("chemical")), None)


class SideFinder:
    """For one column of `values`, among all those that are read. `none` dismisses only columns that are in doubt."""

    def __init__(self, samples: Samples, column: Column, values: Sequence[Column], asked: Asked) -> None:
        self.samples, self.column, self.asked, self.alone = samples, column, asked, len(values) == 1
        self.others = [one for one in samples.columns if one.table is column.table and one not in values]
        plain = [one for one in self.others if words(one.header) & contents.VALUE and words(one.header) <= FILLER]
        # Of several columns, those whose headers have a unit need no other.
        self.has_unit = bool(unit_in(column.header)) and not all(unit_in(one.header) for one in values)
        listed = samples.named(samples.layout.columns["value"]) if samples.layout else []
        rivals = [] if column in listed and not unit_in(column.header) else [*listed, *plain]
        # A table's own column of results, of which ours is then a copy in another unit, or no relation.
        self.rival = next((one for one in rivals if not unit_in(one.header) and contents.holds_numbers(one)), None)

    def sides(self, limit: Column | str, flag: str) -> Sides:
        unit, basis, limits = self.unit(), self.basis(), self._limits(limit)
        are_rivals = len(limits) > 1 and not self.samples.of_layout("limit_type")
        of_quantification = (one for one in self._limit_columns() if words(one.header) & _OF_QUANTIFICATION)
        quantification = next((self._described(one, unit) for one in of_quantification), None)
        described = [self._described(one, unit) if isinstance(one, Column) else Limit(one) for one in limits]
        for one in described:
            for side, role in ((one.unit, "limit unit"), (one.kind, "limit type")):
                if side:
                    self.samples.use(side, role, "it describes the limits")
        return Sides(unit, basis, described, self.flags(flag), quantification, are_rivals)

    def _candidates(self, role: str, own_words: set[str], test: Callable[[Column], bool]) -> list[Column]:
        """The user's or the layout's; else those that are this column's own; else those that are no column's."""
        samples = self.samples
        given = [one for one in samples.given(role) if one.table is self.column.table]
        if (listed := [one for one in samples.of_layout(role) if one.counts]) and (role == "flag" or not given):
            return list(dict.fromkeys([*listed, *given])) if role in ("flag", "limit") else listed[:1]
        free = (one for one in self.others if samples.is_free(one) or role in samples.role_of(one))
        found = [] if given and role != "flag" else [one for one in free if test(one)]
        owners = {one: owner(samples, one, own_words) for one in (*given, *found)}
        mine = [one for one, own in owners.items() if own is self.column]
        shared = [one for one, own in owners.items() if own is None or own is self.rival]
        return list(dict.fromkeys([*(mine or shared), *(given if self.alone else ())]))

    def _is_mine(self, column: Column, own_words: set[str]) -> bool:
        return owner(self.samples, column, own_words) is self.column

    def _unit_columns(self) -> list[Column]:
        """Columns that say the same, as ng/g and ppb do, are one."""

        def scales(column: Column) -> list[object]:
            known = {text: (own := amount_or_none(text)) and own.scale for text in column.counts}
            return [known.get(cell) for cell in column.cells]

        candidates = self._candidates("unit", UNIT | _OF_BASES, contents.holds_units)
        found = [one for one in candidates if not words(one.header) & LIMIT]
        return found[:1] if all(scales(one) == scales(found[0]) for one in found[1:]) else found

    def unit(self) -> Column | None:
        samples, column, given = self.samples, self.column, self.asked.unit
        stated, header = amount_or_none(stated_unit(self.asked, samples)), amount_or_none(unit_in(column.header))
        if self.has_unit:
            return None
        if stated and header and header.scale != stated.scale:
            raise refuse(f"the header does not agree with --unit {given}", "Leave the option out", column.place())
        is_named = bool(given) and not stated and key(given) != "none"
        found = [samples.column(given, "unit")] if is_named else self._unit_columns()
        if len(found) > 1:
            shown = listing(f"'{one.header}'" for one in found)
            raise refuse(f"any of {shown} could give its unit", "Name one with --unit", column.place())
        if not found:
            return None
        side = found[0]
        scales = {own.scale for text in side.counts if (own := amount_or_none(text))}
        is_chosen = is_named or side in samples.given("unit") or self._is_mine(side, UNIT | _OF_BASES)
        if self.rival and not is_chosen and self._is_of_rival(side, len(scales) > 1):
            samples.use(side, "other unit", f"it holds the units of '{self.rival.header}'")
            return None
        if header and scales - {header.scale}:
            if key(given) == "none":
                return None
            mend = f'Give --concentration "{self.rival.header}"' if self.rival else "Correct one of the two in the file"
            raise refuse(f"this does not agree with the header '{column.header}'", mend, side.place())
        return samples.use(side, "unit", "" if side in samples.of_layout("unit") else "it holds units")

    def _is_of_rival(self, side: Column, units_differ: bool) -> bool:
        assert self.rival
        has_own_unit = bool(unit_in(self.column.header)) or key(self.asked.unit) == "none"
        if units_differ and not has_own_unit and not stated_unit(self.asked, self.samples):
            message = f"these units differ, and may be those of '{self.rival.header}'"
            mend = f'Give --concentration "{self.rival.header}"; or, if it is all in one unit, --unit none'
            raise refuse(message, mend, side.place())
        return has_own_unit or units_differ or not words(self.column.header) <= FILLER

    def basis(self) -> Column | None:
        given = self.asked.basis
        if given and key(given) != "none" and not contents.basis_named(given):
            if not self.samples.find(given):
                raise refuse(f"unknown basis '{given}'", "Give wet, dry or lipid, or the name of a column")
            return self.samples.column(given, "basis")

        def test(column: Column) -> bool:
            if words(column.header) & contents.BASIS:
                return any(map(contents.basis_named, column.counts))
            plain = any(len(text) == 1 or key(text) in ("wet", "dry", "fat") for text in column.counts)
            is_open = key(given) != "none" and not contents.is_descriptive(column)
            return is_open and not plain and contents.holds_bases(column)

        found = self._candidates("basis", contents.BASIS | {"weight", "wt"}, test)
        if not found or (self.rival and contents.basis_in(self.column.header)):
            return None
        return self.samples.use(found[0], "basis", "" if words(found[0].header) & contents.BASIS else "it holds bases")

    def _limits(self, given: Column | str) -> Sequence[Column | str]:
        if isinstance(given, Column):
            return [self.samples.use(given, "limit", "named by an option")]
        if given:
            return [] if key(given) == "none" else [given]
        return self._announced(self._candidates("limit", _OF_LIMITS, _holds_limits), "limit", _OF_LIMITS)

    def _limit_columns(self) -> list[Column]:
        """All that could be this column's, whichever is used for its non-detects."""
        found = (one for one in self.others if _holds_limits(one) and "upper" not in words(one.header))
        return [one for one in found if owner(self.samples, one, _OF_LIMITS) in (None, self.column, self.rival)]

    def _described(self, limits: Column, unit: Column | None) -> Limit:
        """A limit with no unit of its own has that of its row, even where the values are a copy in another."""
        samples = self.samples
        for listed, own_unit, kind in zip_longest(*map(samples.of_layout, ("limit", "limit_unit", "limit_type"))):
            if listed is limits and own_unit:
                return Limit(limits, own_unit, kind)
        about_limits = [one for one in self.others if words(one.header) & LIMIT]
        kind = next((one for one in about_limits if "type" in words(one.header)), None)
        if unit_in(limits.header):
            return Limit(limits, None, kind)
        units = [one for one in about_limits if contents.holds_units(one)]
        named = [one for one in units if words(one.header) & words(limits.header) & LIMIT]
        of_row = [] if unit or self.has_unit else self._unit_columns()
        return Limit(limits, next(iter(named or units or of_row), None), kind)

    def flags(self, given: str) -> list[Column]:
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

        found = self._candidates("flag", _OF_FLAGS, test)
        if not given:
            return self._announced(found, "flag", _OF_FLAGS)
        named = [] if key(given) == "none" else [self.samples.column(given, "flag")]
        certain = [one for one in found if one not in named and self._marks_nondetects(one)]
        return [*named, *self._announced(certain, "flag", _OF_FLAGS)]

    def _marks_nondetects(self, column: Column) -> bool:
        if is_truth(column) and not words(column.header) & (CENSORED | DETECTED | LIMIT):
            return False
        codes = Codes(column, self.samples.layout, {})
        return any(codes.of(text)[0] in ("nondetect", "reject", "above") for text in column.counts)

    def _announced(self, found: list[Column], role: str, own_words: set[str]) -> list[Column]:
        """One that names something else, such as `age_flag`, is left to the check of unused columns."""
        listed, header = [*self.samples.of_layout(role), *self.samples.given(role)], self.column.header
        mine = [one for one in found if self._is_mine(one, own_words)]
        found = [one for one in found if one in (*listed, *mine) or words(one.header) <= own_words | FILLER]
        if found and not (self.alone or mine or self.samples.given(role)):
            message = f"this column is not used for {header}, as it does not say which chemical it is for"
            warn(Problem(message, f"Name it with --{role} to use it", found[0].place()))
            return []
        for one in found:
            if one in listed or role == "flag" or len(found) == 1:
                self.samples.use(one, role)
            if one not in listed and (role == "flag" or len(found) == 1):
                what = "non-detect flags" if role == "flag" else "detection limits"
                message = f"the {what} of {header} are taken from this column"
                if is_truth(one):
                    message += f", where yes is a {'detect' if yes_is_detect(one.header) else 'non-detect'}"
                warn(Problem(message, place=one.place()))
        return found


def _holds_limits(column: Column) -> bool:
    return bool(words(column.header) & LIMIT) and contents.holds_numbers(column) and not is_truth(column)


def is_truth(column: Column) -> bool:
    """Whether it only says yes or no. A column of ones may be of limits."""
    texts, named = set(map(key, column.counts)), words(column.header)
    return bool(texts) and texts <= TRUTH.keys() and not (texts == {"1"} and named & LIMIT and not named & CENSORED)
