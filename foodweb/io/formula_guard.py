"""Keeping text from running as a formula when a spreadsheet opens a CSV file."""

import re

_RISKY = re.compile(r"'*\s*[=+\-@]")
_HARMLESS = re.compile(r"-+|[+-](?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?(?: ?[%‰]| ?°?[^\W\d_][A-Za-z/ ]*)?")


def guard(text: str) -> str:
    """`text`, behind an apostrophe if it could be taken for a formula."""
    needs_guard = _RISKY.match(text) and not _HARMLESS.fullmatch(text)
    return "'" + text if needs_guard else text


def unguard(text: str) -> str:
    """Undo `guard`, and the `="007"` with which other programs keep text as text."""
    if text.startswith("'") and _RISKY.match(text, 1):
        return text[1:].strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text
