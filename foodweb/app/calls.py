"""One call of the public interface: the page runs it, and shows it as a command and as Python."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import foodweb as fw
from foodweb.remedies.declaration import command_line
from foodweb.studies.declaration import STUDIES

REPORT = "report.html"


class Call(NamedTuple):
    command: str
    loading: Mapping[str, Any]  # keywords of `load`
    options: Mapping[str, Any] = {}

    def run(self, path: Path, progress: Callable[[int, int], None]) -> Any:
        """A report is written beside the web, and gives its findings."""
        if self.command == "report":
            return fw.write_report(path, path.parent / REPORT, **self.loading, **self.options, progress=progress)
        steps = {"progress": progress} if self.command == "remedy" or STUDIES[self.command].steps else {}
        return getattr(fw, self.command)(fw.load(path, **self.loading), **self.options, **steps)

    def shell(self, web: str) -> str:
        out = REPORT if self.command == "report" else f"{self.command}_results"
        return command_line(self.command, web, by_name({**self.loading, **self.options}), out)

    def python(self, web: str) -> str:
        loading, options = ("".join(f", {name}={own!r}" for name, own in by_name(one).items()) for one in self[1:])
        last = {"run": "result = web.solve()", "report": f"fw.write_report(web, {REPORT!r}{options})"}
        return f"import foodweb as fw\n\nweb = fw.load({web!r}{loading})\n" + last.get(
            self.command, f"result = fw.{self.command}(web{options})"
        )


def by_name(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """With each upload under its name alone, as the user has it."""
    return {
        keyword: own.name if isinstance(own, Path) else by_name(own) if keyword == "remedy" else own
        for keyword, own in keywords.items()
    }
