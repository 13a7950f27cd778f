"""Rows that check a laboratory's work, and are no samples of the site: blanks, spikes and standards."""

import re

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.samples import Column, Samples, tally
from foodweb.io.names import key, listing

_KINDS = "method|lab|laboratory|field|trip|travel|equipment|rinsate|procedural|reagent|solvent|matrix|instrument|filter"
_CHECK = re.compile(
    rf"(?:(?:{_KINDS}|qc|blank)_?)*(?:blank|spiked?)(?:_?(?:dup|duplicate|sample|#?\d+))*"
    r"|quality_control(?!.*(?:replicate|duplicate|split|rep$)).*|(?:lcsd?|msd|crm|srm|opr|ipr)(?:_?\d+\w?)?"
    r"|lab(?:oratory)?_control_.*|(?:certified|standard)_reference_material"
)
_CODES = {"ms", "ms1", "ms2", "sd", "mb", "lb", "fb", "eb", "tb", "rb", "bs", "bsd", "bd", "blk", "sur", "surr"}
_OF_FIELD_SAMPLES = {"n", "normal", "reg", "sample", "fd", "field", "grab", "trg", "fs"}
_SPIKED_COPY = re.compile(r"(.+?)_?\(?(?:msd?|spike|spk)\)?")
_LIKE_A_BLANK = re.compile(r"(?:mb|eb|fb|tb|rb|blk)(?:_?\d+)?")  # but Mill Brook and East Bay are written so too
_MOST_TEXTS = 20_000


def leave_out_checks(samples: Samples) -> None:
    """Take them out of `samples`, unless they are all that was picked."""
    for index in range(len(samples.table.headers)):
        column = samples.columns[index]
        if not (checks := _checks(column, samples)):
            continue
        texts = np.array(column.texts(), dtype=object)
        rows = np.isin(texts, checks)
        if not rows.any() or rows.all():
            continue
        found = f"{rows.sum():,} rows seem to be no samples of the site: {tally(texts[rows])}"
        if column in samples.given("unused"):
            warn(Problem(f"{found}. They are used, since this column is unused", place=column.place()), decisive=True)
        else:
            warn(Problem(f"{found}. They are left out", place=column.place()))
            samples.use(column, "quality", "it marks blanks, spikes or results not to report")
            samples.skip(rows, f"a check of quality, by {column.header}")
    for column in samples.usual("sample")[:1]:
        names = list(dict.fromkeys(column.texts()))
        if 0 < len(doubtful := [name for name in names if _LIKE_A_BLANK.fullmatch(key(name))]) < len(names):
            mend = f'If they are, leave each out, as with --where "{column.header}!={doubtful[0]}"'
            message = f"these are used as samples, but are named like blanks: {listing(doubtful)}"
            warn(Problem(message, mend, column.place()), decisive=True)


def _checks(column: Column, samples: Samples) -> list[str]:
    """Those of a column's texts that mark a check, or a result that is not to be reported."""
    named = contents.words(column.header)
    is_about_results = named & contents.FLAG or contents.is_remark(column) or column in samples.of_layout("flag")
    if is_about_results or len(column.counts) > _MOST_TEXTS or column in samples.usual("species"):
        return []
    keys = {text: key(text) for text in column.counts if len(text) < 60}
    texts, marks = set(keys.values()), set[str]()
    if "reportable" in named:
        marks = {"n", "no", "false"}
    elif named & {"qc", "qa", "qaqc"} or ("type" in named and (texts & _OF_FIELD_SAMPLES or texts <= _CODES)):
        marks = _CODES
    elif column in samples.usual("sample"):
        marks = {text for text in texts if (copy := _SPIKED_COPY.fullmatch(text)) and copy[1] in texts}
    return [text for text, own in keys.items() if own in marks or _CHECK.fullmatch(own)]
