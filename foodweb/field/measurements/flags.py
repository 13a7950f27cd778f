"""Laboratories' flags: which results are non-detects, and which are rejected."""

import re
from collections import Counter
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
TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "vrai", "wahr"), True)
TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "faux", "falsch"), False)
_RANKS = (
    "",
    "detect",
    "unquantified",
    "above",
    "nondetect",
    "reject",
)  # of several flags on one result, the last of these holds


def yes_is_detect(header: str) -> bool:
    """Of a column of yes and no. Under a header that says neither, yes marks a non-detect."""
    name = key(header)
    return bool(re.search("det|quantif|hit|above|over|>", name)) and not re.search(
        "no[nt]|undet|below|under|less|<", name
    )


def given_meanings(given: Assignments, problems: Problems) -> dict[str, str]:
    """From `--flag-means`, by key."""
    found = {}
    for code, meaning in assignments(given, "--flag-means", problems):
        with problems.at(Place("--flag-means")):
            found[key(code)] = choose(meaning.replace("-", ""), _RANKS[1:], "meaning of a flag")
    return found


class Codes:
    """What the codes of one column mean: as the user says, else as its agency does, else as all agencies do."""

    def __init__(self, column: Column, layout: Layout | None, given: Mapping[str, str]) -> None:
        self.known = {
            key(code): meaning.replace("neutral", "")
            for one in filter(None, (layouts()["any"], layout))
            for meaning, codes in one.flags.items()
            for code in codes
        }
        self.known |= dict.fromkeys(map(key, layout.neutral_in.get(column.header, ()) if layout else ()), "")
        says_detected = yes_is_detect(column.header)
        # N, T and X are qualifiers too, so they say yes or no only where nothing else does.
        letters = set(map(key, column.counts)) <= TRUTH.keys()
        for word, true in TRUTH.items():
            if letters or len(word) > 1 or word.isdigit():
                self.known[word] = "detect" if true == says_detected else "nondetect"
        self.known |= given
        self.disputed = {key(code): why for code, why in layouts()["any"].disputed.items()}

    def of(self, text: str) -> tuple[str, list[str]]:
        """A cell's meaning, and the codes in it that leave that open. `U H`, `<~D` and `JB` are two codes each."""
        if not text or (whole := self._one(text)) is not None:
            return whole if text and whole else "", []
        codes = []
        for part in filter(None, re.split(r"[\s,;~|/]+", text)):
            glued = self._one(part) is None and len(part) < 4 and key(part) not in self.disputed
            fits = glued and all(key(one) in self.known or key(one) in self.disputed for one in part)
            codes += list(part) if fits else [part]
        meanings = {code: self._one(code) for code in codes}
        meaning = max((one or "" for one in meanings.values()), key=_RANKS.index, default="")
        unknown = [code for code, one in meanings.items() if one is None]
        if len(text) > 12 and unknown:  # a phrase
            return "", [text]
        return meaning, [
            code for code in unknown if meaning not in ("nondetect", "reject") or key(code) not in self.disputed
        ]

    def _one(self, code: str) -> str | None:
        if key(code) in self.known or key(code) in self.disputed:
            return self.known.get(key(code))
        if re.fullmatch(r"C\d{1,3}", code):  # of EPA's method 1668: the result stands under the congener of that number
            return "reject"
        return "nondetect" if NOT_DETECTED.fullmatch(code) else None


def check_direction(column: Column, marked: Labels, values: Floats, problems: Problems) -> None:
    """Under a header such as `flag`, yes may as well mark the detects."""
    below, seen = (values[(marked == own) & ~np.isnan(values)] for own in ("nondetect", "detect"))
    if len(below) and (np.median(below) > np.median(seen) if len(seen) else "detect" in marked):
        code = column.texts()[int(np.argmax(marked == "nondetect"))]
        mend = f'Say what each means, as with --flag-means "{code}=detect"'
        problems.add(f"'{code}' would mark non-detects, but its rows have the higher values", mend, column.place())


def marks(
    columns: Sequence[Column], layout: Layout | None, given: Mapping[str, str], kept: Mask, problems: Problems
) -> Labels:
    """What each sample's flags mean, as one of `_RANKS`. That is "" where they leave it open."""
    ranks = np.zeros(len(kept), dtype=int)
    for column in columns:
        codes, texts = Codes(column, layout, given), column.texts()
        found = {text: codes.of(text) for text in set(texts)}
        ranks = np.maximum(ranks, [_RANKS.index(found[text][0]) for text in texts])
        open_ = [(code, sample) for sample in np.flatnonzero(kept).tolist() for code in found[texts[sample]][1]]
        first = dict(reversed(open_))
        _warn_if_many_rejected(column, [text for text in np.array(texts)[kept] if found[text][0] == "reject"], kept)
        for code, count in Counter(code for code, _ in open_).items():
            rows = f"{count:,} row{'s' * (count > 1)}"
            why = codes.disputed.get(key(code))
            problems.add(
                f"the flag '{code}' ({rows}) means {why}" if why else f"unknown flag '{code}' ({rows})",
                f'Say what it means with --flag-means "{code}=nondetect", or =detect, =above (a limit) or =reject',
                column.place(first[code]),
            )
    return np.array(_RANKS, dtype=object)[ranks]


def _warn_if_many_rejected(column: Column, rejected: list[str], kept: Mask) -> None:
    """Some laboratories use such a flag for non-detects, and leaving those out would raise every mean."""
    if len(rejected) > max(3, 0.1 * kept.sum()):
        message = f"{len(rejected):,} of {kept.sum():,} rows are flagged as having no usable result: {tally(rejected)}"
        mend = "They are left out. If the laboratory meant non-detects, say so with --flag-means"
        warn(Problem(message, mend, column.place()), decisive=True)
