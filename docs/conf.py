"""Settings of the manual's site, which `sphinx-build -W docs OUT` builds."""

import sys
from pathlib import Path

from sphinx.application import Sphinx

from foodweb.version import __version__

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "foodweb"
author = "The foodweb authors"
copyright = f"2026, {author}"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # puts MathJax in the site, so that equations need no network
    "sphinx_copybutton",
    "generated_pages",
    "source_links",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the `--` of an option into a dash

default_role = "code"  # docstrings mark code with single backticks, as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries = False

html_theme = "furo"
html_title = f"foodweb {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # a browser cannot fetch excerpts from a site that is opened as files


def setup(app: Sphinx) -> None:
    """Draw equations as SVG, which can shrink to fit a phone. MathJax's default would hide their ends."""
    app.config.mathjax_path = "mathjax/tex-svg.js"
