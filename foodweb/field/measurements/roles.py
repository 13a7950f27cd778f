"""Which columns give the unit, basis, limit and flags of a column of values."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import zip_longest
from typing import Any, NamedTuple

from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.contents import CENSORED, DETECTED, FILLER, LIMIT, UNIT, amount_or_none, unit_in, words
from foodweb.field.measurements.flags import LONGEST_CODES, TRUTH, Codes, yes_is_detect
from foodweb.field.measurements.given_roles import GivenRoles
from foodweb.field.measurements.samples import Column, Samples, Source
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing

_Names = str | Sequence[str]
# The words that the headers of each kind of side column are made of.
_LIMIT_WORDS = LIMIT | {"detection", "reporting", "method", "quantitation", "quantification"}
_FLAG_WORDS = (
    contents.FLAG | CENSORED | DETECTED | {"lod", "loq", "dl", "mdl", "not", "validation", "validator", "interpreted"}
)
_LOQ_WORDS = {"loq", "rl", "ql", "mrl", "pql", "lor", "lmqnt", "reporting", "quantitation", "quantification"}
_UNIT_WORDS = UNIT | {"weight", "wt", "wet", "dry", "ww", "dw"}
_PLAIN_FLAGS = ("flag", "qualifier", "qual", "lab_qualifier")


@dataclass(frozen=True)
class SampleOptions:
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
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "SampleOptions":
        """Pick these options out of a function's arguments, by their names."""
        return cls(**{option.name: arguments[option.name] for option in fields(cls) if option.name in arguments})


class Limit(NamedTuple):
    """A column of limits, or one value for all."""

    values: Column | str
    unit: Column | None = None
    kind: Column | None = None  # says of each limit whether it is a lower or an upper one


class Sides(NamedTuple):
    """The side columns of a column of values: those that give its units, bases, limits and flags."""

    unit: Column | None
    basis: Column | None
    limits: list[Limit]  # a row takes the first of these in which it has a limit of the kind that it needs
    flags: list[Column]
    quantification_limit: Limit | None = None
    are_rivals: bool = False  # whether it is not known which of the limits is meant


def stated_unit(asked: SampleOptions, samples: Samples) -> str:
    """Return the unit that `--unit` gives; or nothing, if that is no unit or names a column."""
    return asked.unit if amount_or_none(asked.unit) and not samples.find(asked.unit) else ""


def is_companion(header: str) -> bool:
    """Tell whether a header names limits, flags or a spread, which go with another column's values."""
    return bool(words(header) & (LIMIT | CENSORED | contents.FLAG | {"sd", "se"}))


def owner(samples: Samples, side: Column, role_words: Iterable[str]) -> Column | None:
    """Return the column that a side column is for: the one beside it if its header recurs, or else the one it names.

    `role_words` are the words that only say what kind of side column it is, such as `lod` in `PFOA_LOD`.
    """
    others = [column for column in samples.columns if column.table is side.table and column.index != side.index]
    if neighbour := _owner_by_position(side, others):
        return neighbour
    fillers = FILLER - {"1", "2"}  # a number may be a part of a chemical's name
    subject = words(side.header) - ({*role_words, *FILLER} - {"1", "2"})
    if not subject:
        return None
    named = (column for column in others if words(column.header) - fillers == subject)
    return next((column for column in named if column not in samples.usual("chemical")), None)


def _owner_by_position(side: Column, others: list[Column]) -> Column | None:
    """Return the column of results next to a side column whose header recurs, as `Flag` does after each chemical.

    Every column with that header must have its own column of results, and all on the same side: before, or else after.
    """
    headers = [re.sub(r"\.\d+$", "", key(header)) for header in side.table.headers]  # as pandas numbers them
    twins = [index for index, header in enumerate(headers) if header == headers[side.index]]
    if len(twins) < 2:
        return None
    unique = [column for column in others if headers.count(headers[column.index]) == 1]
    before = {twin: next((column for column in reversed(unique) if column.index < twin), None) for twin in twins}
    after = {twin: next((column for column in unique if column.index > twin), None) for twin in twins}
    for neighbours in (before, after):
        are_distinct = len(set(neighbours.values())) == len(twins)
        if are_distinct and all(column and contents.holds_results(column) for column in neighbours.values()):
            return neighbours[side.index]
    return None


class SideFinder:
    """Finds the side columns of one `column` of values, among all the `values` that are read.

    An option of `none` dismisses only the columns that are in doubt.

    Attributes:
        alone: Whether this is the only column of values.
        others: The columns of its table that are not among the values.
        has_unit: Whether its header has a unit while that of another column of values has none. A column of units is
            then for the other.
        rival: The table's own column of results, if ours is another: a copy of it in another unit, or no relation.
    """

    def __init__(self, samples: Samples, column: Column, values: Sequence[Column], asked: SampleOptions) -> None:
        self.samples = samples
        self.column = column
        self.asked = asked
        self.alone = len(values) == 1
        self.others = [other for other in samples.columns if other.table is column.table and other not in values]
        self.has_unit = bool(unit_in(column.header)) and not all(unit_in(other.header) for other in values)
        self.rival = self._find_rival()

    def _find_rival(self) -> Column | None:
        """Return the first column of numbers with no unit in its header that the layout, or its name, calls results."""
        layout = self.samples.layout
        of_layout = self.samples.named(layout.columns["value"]) if layout else []
        if self.column in of_layout and not unit_in(self.column.header):
            return None
        plainly_named = [
            other for other in self.others if words(other.header) & contents.VALUE and words(other.header) <= FILLER
        ]
        for candidate in (*of_layout, *plainly_named):
            if not unit_in(candidate.header) and contents.holds_numbers(candidate):
                return candidate
        return None

    def sides(self, limit: Column | str, flag: str) -> Sides:
        """Find all the side columns, and record their roles. `limit` and `flag` are what the options give, if any."""
        unit = self.unit()
        basis = self.basis()
        limits = self._limits(limit)
        are_rivals = len(limits) > 1 and not self.samples.of_layout("limit_type")
        loq_column = next((column for column in self._limit_columns() if words(column.header) & _LOQ_WORDS), None)
        quantification_limit = self._described(loq_column, unit) if loq_column else None
        described = [self._described(given, unit) if isinstance(given, Column) else Limit(given) for given in limits]
        for description in described:
            for side, role in ((description.unit, "limit unit"), (description.kind, "limit type")):
                if side:
                    self.samples.use(side, role, "it describes the limits")
        return Sides(unit, basis, described, self.flags(flag), quantification_limit, are_rivals)

    def _candidates(self, role: str, role_words: set[str], looks_right: Callable[[Column], bool]) -> list[Column]:
        """Return the columns that could have this role for our column of values.

        Those that the user or the layout gives come first. Otherwise they are among those whose content `looks_right`:
        the ones that name our column, or else the ones that name no other. Flags from these sources add up.
        """
        samples = self.samples
        given = [column for column in samples.given(role) if column.table is self.column.table]
        of_layout = [column for column in samples.of_layout(role) if column.counts]
        if of_layout and (role == "flag" or not given):
            return list(dict.fromkeys([*of_layout, *given])) if role in ("flag", "limit") else of_layout[:1]
        free = (column for column in self.others if samples.is_free(column) or role in samples.role_of(column))
        by_content = [] if given and role != "flag" else list(filter(looks_right, free))
        owners = {side: owner(samples, side, role_words) for side in (*given, *by_content)}
        for_this_column = [side for side in owners if owners[side] is self.column]
        for_any_column = [side for side in owners if owners[side] is None or owners[side] is self.rival]
        candidates = for_this_column or for_any_column
        return list(dict.fromkeys([*candidates, *given])) if self.alone else candidates

    def _is_for_this_column(self, side: Column, role_words: set[str]) -> bool:
        """Tell whether a side column belongs to our column of values, by its name or its position."""
        return owner(self.samples, side, role_words) is self.column

    def _unit_columns(self) -> list[Column]:
        """Return the columns that could give the units. If all say the same, as ng/g and ppb do, return the first."""

        def row_scales(column: Column) -> list[float | None]:
            scales = {text: parsed.scale for text in column.counts if (parsed := amount_or_none(text))}
            return [scales.get(cell) for cell in column.cells]

        candidates = self._candidates("unit", _UNIT_WORDS, contents.holds_units)
        columns = [column for column in candidates if not words(column.header) & LIMIT]
        return columns[:1] if all(row_scales(other) == row_scales(columns[0]) for other in columns[1:]) else columns

    def unit(self) -> Column | None:
        """Return the column of the values' units, if any. Refuse units that are ambiguous or clash with the header."""
        samples, column, option = self.samples, self.column, self.asked.unit
        stated = amount_or_none(stated_unit(self.asked, samples))
        in_header = amount_or_none(unit_in(column.header))
        if self.has_unit:
            return None
        if stated and in_header and in_header.scale != stated.scale:
            raise refuse(f"the header does not agree with --unit {option}", "Leave the option out", column.place())
        option_names_column = bool(option) and not stated and key(option) != "none"
        candidates = [samples.column(option, "unit")] if option_names_column else self._unit_columns()
        if len(candidates) > 1:
            shown = listing(f"'{candidate.header}'" for candidate in candidates)
            raise refuse(f"any of {shown} could give its unit", "Name one with --unit", column.place())
        if not candidates:
            return None
        side = candidates[0]
        scales = contents.unit_scales(side)
        is_chosen = option_names_column or side in samples.given("unit") or self._is_for_this_column(side, _UNIT_WORDS)
        if self.rival and not is_chosen and self._is_of_rival(side, units_differ=len(scales) > 1):
            samples.use(side, "other unit", f"it holds the units of '{self.rival.header}'")
            return None
        if in_header and scales - {in_header.scale}:
            if key(option) == "none":
                return None
            mend = f'Give --concentration "{self.rival.header}"' if self.rival else "Correct one of the two in the file"
            raise refuse(f"this does not agree with the header '{column.header}'", mend, side.place())
        return samples.use(side, "unit", "" if side in samples.of_layout("unit") else "it holds units")

    def _is_of_rival(self, side: Column, units_differ: bool) -> bool:
        """Tell whether a column of units goes with the rival column of results, and not with ours.

        Refuse it if its units differ and nothing else gives the unit of our column, since a wrong guess would matter.
        """
        assert self.rival
        has_own_unit = bool(unit_in(self.column.header)) or key(self.asked.unit) == "none"
        if units_differ and not has_own_unit and not stated_unit(self.asked, self.samples):
            message = f"these units differ, and may be those of '{self.rival.header}'"
            mend = f'Give --concentration "{self.rival.header}"; or, if it is all in one unit, --unit none'
            raise refuse(message, mend, side.place())
        return has_own_unit or units_differ or not words(self.column.header) <= FILLER

    def basis(self) -> Column | None:
        """Return the column that says whether each value is per wet, dry or lipid weight, if there is one."""
        option = self.asked.basis
        if option and key(option) != "none" and not contents.basis_named(option):
            if not self.samples.find(option):
                raise refuse(f"unknown basis '{option}'", "Give wet, dry or lipid, or the name of a column")
            return self.samples.column(option, "basis")

        def looks_like_bases(column: Column) -> bool:
            """Tell whether a column holds bases. Unless its header says so, a word such as `wet` does not show it."""
            if words(column.header) & contents.BASIS:
                return any(map(contents.basis_named, column.counts))
            could_mean_else = any(len(text) == 1 or key(text) in ("wet", "dry", "fat") for text in column.counts)
            may_guess = key(option) != "none" and not contents.is_descriptive(column)
            return may_guess and not could_mean_else and contents.holds_bases(column)

        candidates = self._candidates("basis", contents.BASIS | {"weight", "wt"}, looks_like_bases)
        if not candidates or (self.rival and contents.basis_in(self.column.header)):
            return None
        side = candidates[0]
        return self.samples.use(side, "basis", "" if words(side.header) & contents.BASIS else "it holds bases")

    def _limits(self, given: Column | str) -> Sequence[Column | str]:
        """Return the column or the value that an option gives as the limit, or else the columns that look right."""
        if isinstance(given, Column):
            return [self.samples.use(given, "limit", "named by an option")]
        if given:
            return [] if key(given) == "none" else [given]
        return self._adopt(self._candidates("limit", _LIMIT_WORDS, _holds_limits), "limit", _LIMIT_WORDS)

    def _limit_columns(self) -> list[Column]:
        """Return every column of lower limits that could be for our values, whichever serves their non-detects."""
        lower = (column for column in self.others if _holds_limits(column) and "upper" not in words(column.header))
        return [side for side in lower if owner(self.samples, side, _LIMIT_WORDS) in (None, self.column, self.rival)]

    def _described(self, limits: Column, value_units: Column | None) -> Limit:
        """Return a column of limits together with the columns that give their units and their kinds.

        A limit with no unit of its own has that of its row, even where the values are a copy in another unit.
        """
        of_layout = map(self.samples.of_layout, ("limit", "limit_unit", "limit_type"))
        for layout_limits, layout_unit, kind in zip_longest(*of_layout):
            if layout_limits is limits and layout_unit:
                return Limit(limits, layout_unit, kind)
        about_limits = [column for column in self.others if words(column.header) & LIMIT]
        kind = next((column for column in about_limits if "type" in words(column.header)), None)
        if unit_in(limits.header):
            return Limit(limits, None, kind)
        of_any_limit = list(filter(contents.holds_units, about_limits))
        of_this_limit = [column for column in of_any_limit if words(column.header) & words(limits.header) & LIMIT]
        of_row = [] if value_units or self.has_unit else self._unit_columns()
        return Limit(limits, next(iter(of_this_limit or of_any_limit or of_row), None), kind)

    def flags(self, given: str) -> list[Column]:
        """Return the columns of flags. Beside one that is `given`, or `none`, only plain marks of non-detects count."""
        candidates = self._candidates("flag", _FLAG_WORDS, self._looks_like_flags)
        if not given:
            return self._adopt(candidates, "flag", _FLAG_WORDS)
        named = [] if key(given) == "none" else [self.samples.column(given, "flag")]
        certain = [column for column in candidates if column not in named and self._marks_nondetects(column)]
        return [*named, *self._adopt(certain, "flag", _FLAG_WORDS)]

    def _looks_like_flags(self, column: Column) -> bool:
        """Tell whether a column's header, or its header and cells together, suggest that it flags results."""
        header_words = words(column.header)
        if key(column.header).endswith(_PLAIN_FLAGS) and header_words <= FILLER | _FLAG_WORDS:
            return bool(column.counts)
        if is_truth(column):
            return bool(header_words & (CENSORED | DETECTED | LIMIT)) or self._is_for_this_column(column, contents.FLAG)
        if not header_words & (contents.FLAG | CENSORED | DETECTED) or contents.holds_numbers(column):
            return False
        codes = Codes(column, self.samples.layout, {})
        short_texts = (text for text in column.counts if len(text) <= LONGEST_CODES)
        return any(codes.meaning(text) or key(text) in codes.disputed for text in short_texts)

    def _marks_nondetects(self, column: Column) -> bool:
        """Tell whether a column plainly marks some result as a non-detect, as rejected or as above a limit."""
        if is_truth(column) and not words(column.header) & (CENSORED | DETECTED | LIMIT):
            return False
        codes = Codes(column, self.samples.layout, {})
        return any(codes.meaning(text) in ("nondetect", "reject", "above") for text in column.counts)

    def _adopt(self, candidates: list[Column], role: str, role_words: set[str]) -> list[Column]:
        """Return the candidates for `flag` or `limit` that are to be used, record that, and warn of any guess.

        One that names something else, such as `age_flag`, is left to the check of unused columns. Of several guessed
        columns of limits, none is recorded, since they are rivals.
        """
        header = self.column.header
        declared = [*self.samples.of_layout(role), *self.samples.given(role)]
        for_this_column = [side for side in candidates if self._is_for_this_column(side, role_words)]
        adopted = [
            side
            for side in candidates
            if side in declared or side in for_this_column or words(side.header) <= role_words | FILLER
        ]
        if adopted and not (self.alone or for_this_column or self.samples.given(role)):
            message = f"this column is not used for {header}, as it does not say which chemical it is for"
            warn(Problem(message, f"Name it with --{role} to use it", adopted[0].place()))
            return []
        for side in adopted:
            if side in declared:
                self.samples.use(side, role)
            elif role == "flag" or len(adopted) == 1:
                self.samples.use(side, role)
                content = "non-detect flags" if role == "flag" else "detection limits"
                message = f"the {content} of {header} are taken from this column"
                if is_truth(side):
                    message += f", where yes is a {'detect' if yes_is_detect(side.header) else 'non-detect'}"
                warn(Problem(message, place=side.place()))
        return adopted


def _holds_limits(column: Column) -> bool:
    """Tell whether a column is named like a limit, and holds numbers that are not only yes and no."""
    return bool(words(column.header) & LIMIT) and contents.holds_numbers(column) and not is_truth(column)


def is_truth(column: Column) -> bool:
    """Tell whether a column only says yes or no. One of only ones, under a header such as `LOD`, is of limits."""
    texts = set(map(key, column.counts))
    header_words = words(column.header)
    is_limit_of_one = texts == {"1"} and header_words & LIMIT and not header_words & CENSORED
    return bool(texts) and texts <= TRUTH.keys() and not is_limit_of_one
