"""A copy of edits that have not been downloaded, which outlives the tab and the server."""

import json
import secrets
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from foodweb.app.draft import Draft, Sheet
from foodweb.errors import InputError, refuse
from foodweb.io.output.writer import write_file


def _folder() -> Path:
    """Return the folder, among the user's application state, where copies of edits are kept."""
    return platformdirs.user_state_path("foodweb", appauthor=False) / "edits"


class Copy:
    """The file that holds one open page's edits. `name` is the file's, and is random unless it is given."""

    def __init__(self, name: str = "") -> None:
        self.name = name or f"{secrets.token_hex(8)}.json"
        self.is_failing = False

    def keep(self, draft: Draft | None) -> None:
        """Write the draft to this copy, or with no draft delete the copy.

        If it cannot be written, `is_failing` is set, so that the page can say so and go on.
        """
        try:
            if draft is None:
                (_folder() / self.name).unlink(missing_ok=True)
            else:
                _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
                sheets = {name: [sheet.headers, *sheet.rows] for name, sheet in draft.sheets.items()}
                write_file(_folder() / self.name, json.dumps({"name": draft.name, "sheets": sheets}).encode())
            self.is_failing = False
        except (OSError, InputError):
            self.is_failing = draft is not None

    def draft(self) -> Draft:
        """Read the draft back from this copy, or refuse if it cannot be read."""
        try:
            saved = json.loads((_folder() / self.name).read_bytes())
            return Draft(
                Draft.file_name(saved["name"]), {name: Sheet.of(rows) for name, rows in saved["sheets"].items()}
            )
        except (OSError, ValueError, LookupError, TypeError):
            raise refuse("this copy cannot be read", "Delete it") from None

    def description(self) -> str:
        """Return the web's name and when it was last edited, or a note that the copy cannot be read."""
        with suppress(OSError, InputError):
            when = time.strftime("%Y-%m-%d at %H:%M", time.localtime((_folder() / self.name).stat().st_mtime))
            return f"{self.draft().name.replace('_', ' ')}, last edited on {when}"
        return "A copy that cannot be read"


def copies() -> list[Copy]:
    """Return every copy that is kept, the newest first."""
    with suppress(OSError):
        return [Copy(path.name) for path in sorted(_folder().glob("*.json"), key=lambda path: -path.stat().st_mtime)]
    return []
