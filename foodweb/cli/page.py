"""The command that opens the page."""

from dataclasses import replace
from importlib.util import find_spec

from foodweb.cli import waiting
from foodweb.cli.options import Keywords, command
from foodweb.errors import refuse
from foodweb.field.declaration import ONE_TABLE
from foodweb.io.options import Option
from foodweb.studies.declaration import DATES, PREDATORS

_APP = {
    "web": Option("A web to open; its files are never changed.", flag="[WEB]"),
    "port": Option("By default any free one.", kind=int, default=0, least=0, most=65535),
    "no_browser": Option("Only print the address.", kind=bool, default=False),
    **PREDATORS,
}


@command("app", _APP, {**ONE_TABLE, **DATES})
def _app(options: Keywords, read_options: Keywords) -> None:
    """Build and explore a web in your browser. The page is served to this machine alone."""
    if not find_spec("shiny"):
        raise refuse("the page needs Shiny for Python", 'Get it with: pip install "foodweb[app]"; in a clone, ".[app]"')
    from foodweb.app.draft import Draft
    from foodweb.app.server import serve
    from foodweb.io.table import ReadOptions
    from foodweb.web.format.source import read_source

    draft = None
    if web := options.get("web"):
        source = read_source(web, replace(ReadOptions(**read_options), sheet=""), options.get("predators", ""))
        needs_options = read_options or "predators" in options  # so that its path alone would not open it again
        draft = Draft.of(source, source.name, "" if needs_options else web)
    waiting.finish()
    serve(draft, options["port"], not options["no_browser"])
