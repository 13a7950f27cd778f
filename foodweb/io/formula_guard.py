"""Keeping text from running as a formula when a spreadsheet opens a CSV file."""

import re

_FORMULA_START = re.compile(r"'*\s*[=+\-@]")
# Dashes alone, or a signed number with any unit. These begin as a formula does, but do no harm.
_HARMLESS = re.compile(r"-+|[+-](?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?(?: ?[%‰]| ?°?[^\W\d_][A-Za-z/ ]*)?")


def guard(text: str) -> str:
    """Put an apostrophe before `text` if a spreadsheet could take it for a formula."""
    needs_guard = _FORMULA_START.match(text) and not _HARMLESS.fullmatch(text)
    return "'" + text if needs_guard else text


def unguard(text: str) -> str:
    """Remove the apostrophe that `guard` adds, or the `="007"` with which other programs keep text as text."""
    if text.startswith("'") and _FORMULA_START.match(text, 1):
        return text[1:].strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text
