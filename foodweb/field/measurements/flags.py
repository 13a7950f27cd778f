"""Laboratories' flags: which results are non-detects, and which are rejected."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from foodweb.errors import Place, Problem, Problems, warn
from foodweb.field.measurements.agencies import Layout, layouts
from foodweb.field.measurements.samples import Column, Floats, Labels, Mask, tally
from foodweb.io.assignments import Assignments, assignments
from foodweb.io.names import choose, key

_LIMIT_WORDS = (
    "lod|loq|mdl|dl|rl|ql|ld|lq|lor|mrl|pql|(?:detection |reporting |quantification )?limit(?: of detection)?"
)
NOT_DETECTED = re.compile(
    rf"(?:n[./]? ?[dq]\.?|b\.?d\.?l?\.?|b[lq]o?[dql]|uj?|no[nt][ -]?detect(?:ed)?|undetected"
    rf"|(?:[<≤]|below) ?(?:{_LIMIT_WORDS}|detection(?: limit)?))(?![a-z])",
    re.IGNORECASE,
)
# The words for yes and no.
TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "vrai", "wahr"), True)
TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "faux", "falsch"), False)
# What a flag can mean. If a result has several flags, the meaning that is latest in this list wins.
_RANKS = ("", "detect", "unquantified", "above", "nondetect", "reject")
LONGEST_CODES = 12  # characters; a longer cell is a phrase
_MOST_GLUED_CODES = 3  # single letters with nothing between them, as in `JB`


def yes_is_detect(header: str) -> bool:
    """Tell from the header of a yes-or-no column whether yes marks a detect. By default it marks a non-detect."""
    name = key(header)
    says_detected = re.search("det|quantif|hit|above|over|>", name)
    says_undetected = re.search("no[nt]|undet|below|under|less|<", name)
    return bool(says_detected) and not says_undetected


def given_meanings(given: Assignments, problems: Problems) -> dict[str, str]:
    """Read `--flag-means` into the meaning of each code, by the code's key."""
    meanings = {}
    for code, meaning in assignments(given, "--flag-means", problems):
        with problems.at(Place("--flag-means")):
            meanings[key(code)] = choose(meaning.replace("-", ""), _RANKS[1:], "meaning of a flag")
    return meanings


class Codes:
    """What the codes of one column mean: as the user says, else as its agency does, else as all agencies do."""

    def __init__(self, column: Column, layout: Layout | None, given: Mapping[str, str]) -> None:
        self.meanings: dict[str, str] = {}  # by the code's key; a later source overrules an earlier one
        for source in filter(None, (layouts()["any"], layout)):
            for meaning, codes in source.flags.items():
                self.meanings |= dict.fromkeys(map(key, codes), meaning.replace("neutral", ""))
        if layout:
            self.meanings |= dict.fromkeys(map(key, layout.neutral_in.get(column.header, ())), "")
        says_detected = yes_is_detect(column.header)
        # N, T and X are qualifiers too, so a single letter says yes or no only in a column that has nothing else.
        has_only_yes_and_no = set(map(key, column.counts)) <= TRUTH.keys()
        for word, is_yes in TRUTH.items():
            if has_only_yes_and_no or len(word) > 1 or word.isdigit():
                self.meanings[word] = "detect" if is_yes == says_detected else "nondetect"
        self.meanings |= given
        self.disputed = {key(code): why for code, why in layouts()["any"].disputed.items()}

    def meaning(self, text: str) -> str:
        """Return what a cell of flags means, as one of `_RANKS`."""
        return self.read(text)[0]

    def read(self, text: str) -> tuple[str, list[str]]:
        """Return what a cell of flags means, and the unknown or disputed codes in it that could change that."""
        if not text:
            return "", []
        if (whole_meaning := self._meaning_of_code(text)) is not None:
            return whole_meaning, []
        meanings = {code: self._meaning_of_code(code) for code in self._split(text)}
        strongest = max((meaning or "" for meaning in meanings.values()), key=_RANKS.index, default="")
        unknown = [code for code, meaning in meanings.items() if meaning is None]
        if len(text) > LONGEST_CODES and unknown:
            return "", [text]
        if strongest in ("nondetect", "reject"):
            unknown = [code for code in unknown if key(code) not in self.disputed]
        return strongest, unknown

    def _split(self, text: str) -> list[str]:
        """Split a cell into its codes. `U H`, `<~D` and `JB` are two codes each."""
        codes = []
        for part in filter(None, re.split(r"[\s,;~|/]+", text)):
            is_a_code = self._meaning_of_code(part) is not None or key(part) in self.disputed
            if not is_a_code and len(part) <= _MOST_GLUED_CODES and all(map(self._is_listed, part)):
                codes += list(part)
            else:
                codes.append(part)
        return codes

    def _is_listed(self, code: str) -> bool:
        return key(code) in self.meanings or key(code) in self.disputed

    def _meaning_of_code(self, code: str) -> str | None:
        """Return what a single code means, or None if it is unknown, or disputed and not settled."""
        if self._is_listed(code):
            return self.meanings.get(key(code))
        if re.fullmatch(r"C\d{1,3}", code):  # of EPA's method 1668: the result stands under the congener of that number
            return "reject"
        return "nondetect" if NOT_DETECTED.fullmatch(code) else None


def check_direction(column: Column, marked: Labels, values: Floats, problems: Problems) -> None:
    """Add a problem if the rows that a yes-or-no column marks as non-detects have the higher values.

    Under a header such as `flag`, yes may as well mark the detects.
    """
    nondetects = values[(marked == "nondetect") & ~np.isnan(values)]
    detects = values[(marked == "detect") & ~np.isnan(values)]
    if not len(nondetects):
        return
    # It is as suspect if only the supposed non-detects have values.
    seems_reversed = np.median(nondetects) > np.median(detects) if len(detects) else "detect" in marked
    if seems_reversed:
        code = column.texts()[int(np.argmax(marked == "nondetect"))]
        mend = f'Say what each means, as with --flag-means "{code}=detect"'
        problems.add(f"'{code}' would mark non-detects, but its rows have the higher values", mend, column.place())


def marks(
    columns: Sequence[Column], layout: Layout | None, given: Mapping[str, str], kept: Mask, problems: Problems
) -> Labels:
    """Return what each sample's flags mean, as one of `_RANKS`. That is empty where they leave it open.

    A code that is unknown or disputed is a problem, if it is in a `kept` row.
    """
    ranks = np.zeros(len(kept), dtype=int)
    for column in columns:
        codes = Codes(column, layout, given)
        texts = column.texts()
        meanings, unclear_codes = {}, {}
        for text in set(texts):
            meanings[text], unclear_codes[text] = codes.read(text)
        ranks = np.maximum(ranks, [_RANKS.index(meanings[text]) for text in texts])
        _warn_if_many_rejected(column, [text for text in np.array(texts)[kept] if meanings[text] == "reject"], kept)
        samples_by_code = defaultdict[str, list[int]](list)
        for sample in np.flatnonzero(kept).tolist():
            for code in unclear_codes[texts[sample]]:
                samples_by_code[code].append(sample)
        for code, samples in samples_by_code.items():
            rows = f"{len(samples):,} rows" if len(samples) > 1 else "1 row"
            dispute = codes.disputed.get(key(code))
            problems.add(
                f"the flag '{code}' ({rows}) means {dispute}" if dispute else f"unknown flag '{code}' ({rows})",
                f'Say what it means with --flag-means "{code}=nondetect", or =detect, =above (a limit) or =reject',
                column.place(samples[0]),
            )
    return np.array(_RANKS, dtype=object)[ranks]


def _warn_if_many_rejected(column: Column, rejected: list[str], kept: Mask) -> None:
    """Warn if more than three rows, and more than a tenth of the kept ones, are flagged as rejected.

    Some laboratories use such a flag for non-detects, and leaving those out would raise every mean.
    """
    if len(rejected) > max(3, 0.1 * kept.sum()):
        message = f"{len(rejected):,} of {kept.sum():,} rows are flagged as having no usable result: {tally(rejected)}"
        mend = "They are left out. If the laboratory meant non-detects, say so with --flag-means"
        warn(Problem(message, mend, column.place()), decisive=True)
