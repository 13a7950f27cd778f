"""Makes the manual's links to files of the repository work in the site, with no network.

Each linked file becomes a page. If a link's text is a name in backticks, such as `gill_efficiency`, the link leads to
the line that defines it, and the build warns if there is none.
"""

import ast
from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer, TOMLLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

ROOT = Path(__file__).resolve().parents[2]
LEXERS = {".py": PythonLexer, ".toml": TOMLLexer}


def line_defining(name: str, path: Path) -> int | None:
    """Return the line of a Python file where a function, class or constant is defined."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            return node.lineno
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name and not node.col_offset:
            return node.lineno
    return None


def link_to_source_pages(app: Sphinx, document: nodes.document) -> None:
    """Turn each link to a file, which MyST would offer as a download, into a link to that file's page."""
    page = app.env.docname
    files = set()
    for link in list(document.findall(addnodes.download_reference)):
        path = (Path(app.env.doc2path(page)).parent / link["reftarget"]).resolve()
        file = path.relative_to(ROOT).as_posix()
        files.add(file)
        address = "../" * page.count("/") + f"source/{file}.html"
        name = link.astext()
        if path.suffix == ".py" and name.isidentifier() and link.next_node(nodes.literal) is not None:
            line = line_defining(name, path)
            if line is None:
                logging.getLogger(__name__).warning(f"{file} does not define {name}", location=link)
            address += f"#line-{line}"
        link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))
    app.env.metadata[page]["linked_files"] = files


def source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """Yield the name, content and template of each linked file's page."""
    files = {file for metadata in app.env.metadata.values() for file in metadata.get("linked_files", ())}
    for file in sorted(files):
        path = ROOT / file
        lexer = LEXERS.get(path.suffix, TextLexer)(stripnl=False)
        code = highlight(path.read_text("utf-8"), lexer, HtmlFormatter(linespans="line"))
        yield (
            f"source/{file}",
            {"title": escape(file), "body": f"<h1>{escape(path.name)}</h1><p>{file}</p>{code}"},
            "page.html",
        )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", link_to_source_pages, priority=400)  # before Sphinx collects the downloads
    app.connect("html-collect-pages", source_pages)
    return {"parallel_read_safe": True}
