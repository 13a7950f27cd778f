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
    return platformdirs.user_state_path("foodweb", appauthor=False) / "edits"


class Copy:
    """Each open page has one. Its `name` is its file's."""

    def __init__(self, name: str = "") -> None:
        self.name = name or f"{secrets.token_hex(8)}.json"
        self.is_failing = False

    def keep(self, draft: Draft | None) -> None:
        """With no draft, the copy is deleted. If it cannot be written, the page says so and goes on."""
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
        try:
            kept = json.loads((_folder() / self.name).read_bytes())
            return Draft(Draft.file_name(kept["name"]), {name: Sheet.of(rows) for name, rows in kept["sheets"].items()})
        except (OSError, ValueError, LookupError, TypeError):
            raise refuse("this copy cannot be read", "Delete it") from None

    def description(self) -> str:
        with suppress(OSError, InputError):
            when = time.strftime("%Y-%m-%d at %H:%M", time.localtime((_folder() / self.name).stat().st_mtime))
            return f"{self.draft().name.replace('_', ' ')}, last edited on {when}"
        return "A copy that cannot be read"


def copies() -> list[Copy]:
    """The newest first."""
    with suppress(OSError):
        return [Copy(path.name) for path in sorted(_folder().glob("*.json"), key=lambda path: -path.stat().st_mtime)]
    return []
