"""One call of the public interface: the page runs it, and shows it as a command and as Python."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import foodweb as fw
from foodweb.remedies.declaration import command_line
from foodweb.studies.declaration import STUDIES

REPORT = "report.html"


class Call(NamedTuple):
    """A command, with the keywords that load its web and its own options."""

    command: str
    loading: Mapping[str, Any]  # keywords of `load`
    options: Mapping[str, Any] = {}

    def run(self, path: Path, progress: Callable[[int, int], None]) -> Any:
        """Run the call on the web at `path`, and return its result.

        A report is written beside the web, and its result is its findings.
        """
        if self.command == "report":
            return fw.write_report(path, path.parent / REPORT, **self.loading, **self.options, progress=progress)
        progress_keyword = {"progress": progress} if self.command == "remedy" or STUDIES[self.command].steps else {}
        return getattr(fw, self.command)(fw.load(path, **self.loading), **self.options, **progress_keyword)

    def shell(self, web: str) -> str:
        """Return the command line that repeats this call on the web of that name."""
        out = REPORT if self.command == "report" else f"{self.command}_results"
        return command_line(self.command, web, with_file_names({**self.loading, **self.options}), out)

    def python(self, web: str) -> str:
        """Return the Python that repeats this call on the web of that name."""
        if self.command == "run":
            statement = "result = web.solve()"
        elif self.command == "report":
            statement = f"fw.write_report(web, {REPORT!r}{_as_arguments(self.options)})"
        else:
            statement = f"result = fw.{self.command}(web{_as_arguments(self.options)})"
        return f"import foodweb as fw\n\nweb = fw.load({web!r}{_as_arguments(self.loading)})\n{statement}"


def _as_arguments(keywords: Mapping[str, Any]) -> str:
    """Return keywords as Python's text for further arguments of a call, each after a comma."""
    return "".join(f", {keyword}={value!r}" for keyword, value in with_file_names(keywords).items())


def with_file_names(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with each upload's path replaced by its file's name, as the user has it."""
    shown = dict(keywords)
    for keyword, value in keywords.items():
        if isinstance(value, Path):
            shown[keyword] = value.name
        elif keyword == "remedy":  # which holds keywords of its own
            shown[keyword] = with_file_names(value)
    return shown
