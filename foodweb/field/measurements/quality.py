"""Rows that check a laboratory's work, and are no samples of the site: blanks, spikes and standards."""

import re

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.samples import Column, Samples, tally
from foodweb.io.names import key, listing

_KINDS_OF_BLANK = (
    "method|lab|laboratory|field|trip|travel|equipment|rinsate|procedural|reagent|solvent|matrix|instrument|filter"
)
_CHECK = re.compile(
    rf"(?:(?:{_KINDS_OF_BLANK}|qc|blank)_?)*(?:blank|spiked?)(?:_?(?:dup|duplicate|sample|#?\d+))*"
    r"|quality_control(?!.*(?:replicate|duplicate|split|rep$)).*|(?:lcsd?|msd|crm|srm|opr|ipr)(?:_?\d+\w?)?"
    r"|lab(?:oratory)?_control_.*|(?:certified|standard)_reference_material"
)
_CODES_OF_CHECKS = {
    "ms",
    "ms1",
    "ms2",
    "sd",
    "mb",
    "lb",
    "fb",
    "eb",
    "tb",
    "rb",
    "bs",
    "bsd",
    "bd",
    "blk",
    "sur",
    "surr",
}
_CODES_OF_SAMPLES = {"n", "normal", "reg", "sample", "fd", "field", "grab", "trg", "fs"}
_SPIKED_COPY = re.compile(r"(.+?)_?\(?(?:msd?|spike|spk)\)?")
_LIKE_A_BLANK = re.compile(r"(?:mb|eb|fb|tb|rb|blk)(?:_?\d+)?")  # but Mill Brook and East Bay are written so too
_MOST_TEXTS = 20_000  # a column with more is not searched
_LONGEST_MARK = 59  # characters


def leave_out_checks(samples: Samples) -> None:
    """Take blanks, spikes and standards out of `samples`, unless they are all that was picked."""
    for index in range(len(samples.table.headers)):
        column = samples.columns[index]  # anew each time, since `skip` replaces the columns
        if not (checks := _texts_of_checks(column, samples)):
            continue
        texts = np.array(column.texts(), dtype=object)
        rows = np.isin(texts, checks)
        if not rows.any() or rows.all():
            continue
        finding = f"{rows.sum():,} rows seem to be no samples of the site: {tally(texts[rows])}"
        if column in samples.given("unused"):
            warn(Problem(f"{finding}. They are used, since this column is unused", place=column.place()), decisive=True)
        else:
            warn(Problem(f"{finding}. They are left out", place=column.place()))
            samples.use(column, "quality", "it marks blanks, spikes or results not to report")
            samples.skip(rows, f"a check of quality, by {column.header}")
    if name_columns := samples.usual("sample"):
        _warn_of_names_like_blanks(name_columns[0])


def _warn_of_names_like_blanks(column: Column) -> None:
    """Warn if some samples, but not all, have names such as `MB1`, which may be those of blanks."""
    names = list(dict.fromkeys(column.texts()))
    doubtful = [name for name in names if _LIKE_A_BLANK.fullmatch(key(name))]
    if 0 < len(doubtful) < len(names):
        mend = f'If they are, leave each out, as with --where "{column.header}!={doubtful[0]}"'
        message = f"these are used as samples, but are named like blanks: {listing(doubtful)}"
        warn(Problem(message, mend, column.place()), decisive=True)


def _texts_of_checks(column: Column, samples: Samples) -> list[str]:
    """Return those of a column's texts that mark a check of quality, or a result that is not to be reported."""
    header_words = contents.words(column.header)
    is_about_results = header_words & contents.FLAG or contents.is_remark(column) or column in samples.of_layout("flag")
    if is_about_results or len(column.counts) > _MOST_TEXTS or column in samples.usual("species"):
        return []
    key_of_text = {text: key(text) for text in column.counts if len(text) <= _LONGEST_MARK}
    keys = set(key_of_text.values())
    holds_sample_types = "type" in header_words and (keys & _CODES_OF_SAMPLES or keys <= _CODES_OF_CHECKS)
    marks = set[str]()
    if "reportable" in header_words:
        marks = {"n", "no", "false"}
    elif header_words & {"qc", "qa", "qaqc"} or holds_sample_types:
        marks = _CODES_OF_CHECKS
    elif column in samples.usual("sample"):
        marks = {name for name in keys if (copy := _SPIKED_COPY.fullmatch(name)) and copy[1] in keys}
    return [text for text, text_key in key_of_text.items() if text_key in marks or _CHECK.fullmatch(text_key)]
