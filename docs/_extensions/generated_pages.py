"""Fills in the parts of the manual that come from the code.

A page asks for one with a comment, such as `<!-- generated: commands -->`. Nobody sees a comment in the repository,
so the same Markdown reads well there.
"""

import inspect
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

import typer
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import foodweb as fw
from foodweb import cli
from foodweb.catalogue.references import full_references
from foodweb.io.output.result_base import Tables

DOCS = Path(__file__).parents[1]
CLASSES_WITH_METHODS = ("Web", "Result", "Inputs")
ROOT_FILES = {"release-notes": "CHANGELOG.md", "contributing": "CONTRIBUTING.md"}  # by the page that shows each


def side_bar() -> str:
    """Make a table of contents from each section of the index, with the pages that begin its bullets."""
    contents = []
    for section in (DOCS / "index.md").read_text("utf-8").split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        contents.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "\n".join(contents)


def gallery() -> str:
    """Make a table of contents from the examples that the gallery links to."""
    examples = re.findall(r"^## \[.+?\]\((.+?)\.md\)", (DOCS / "gallery" / "index.md").read_text("utf-8"), re.MULTILINE)
    return "```{toctree}\n:hidden:\n\n" + "\n".join(examples) + "\n```\n"


def commands() -> str:
    """Describe every command and its options, in the words of `--help`."""
    group: Any = typer.main.get_command(cli.app)
    lines = []
    for name, command in group.commands.items():
        parameters = [parameter for parameter in command.params if not getattr(parameter, "hidden", False)]
        arguments = [_as_typed(parameter) for parameter in parameters if parameter.param_type_name == "argument"]
        usage = " ".join(["foodweb", name, *arguments, "[OPTIONS]"])
        lines += [f"## {name}", "", _escaped(inspect.cleandoc(command.help)), "", "```console", usage, "```", ""]
        lines += ["| option | meaning |", "|---|---|"]
        lines += [_option_row(parameter) for parameter in parameters]
        lines.append("")
    return "\n".join(lines)


def _as_typed(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    if parameter.is_flag:
        return str(parameter.opts[0])
    return f"{parameter.opts[0]} {parameter.metavar or 'VALUE'}"


def _option_row(parameter: Any) -> str:
    meaning = _escaped(parameter.help or "")
    if parameter.required and parameter.param_type_name == "option":
        meaning += " Required."
    elif parameter.default:
        meaning += f" Default: `{parameter.default}`."
    typed = _as_typed(parameter).replace("|", r"\|")
    return f"| `{typed}` | {meaning} |"


def _escaped(text: str) -> str:
    """Keep Markdown from reading plain text as markup."""
    return re.sub(r"([*_|<>$])", r"\\\1", text)


def python() -> str:
    """Describe every public function, class and plot, from its docstring."""
    public = {name: getattr(fw, name) for name in sorted(fw.__all__, key=str.casefold)}
    functions = {name: function for name, function in public.items() if inspect.isfunction(function)}
    sections = {"Webs": ["load", "Web", "Result"]}
    sections["Studies and measured data"] = [name for name in functions if name != "load"]
    sections["Errors and warnings"] = ["InputError", "InputWarning", "Problem"]
    sections["Plug-ins"] = ["Chemistry", "Physiology", "Parameter", "Quantity", "Inputs"]
    sections["Plots"] = [f"plot.{name}" for name in fw.plot.__all__]

    classes = {name for name, member in public.items() if inspect.isclass(member)}
    if unlisted := classes.difference(*sections.values()):
        raise ValueError(f"the Python reference has no section for {sorted(unlisted)}")

    lines = []
    for title, names in sections.items():
        lines += [f"## {title}", ""]
        for name in names:
            lines += [f"### fw.{name}", "", "```{eval-rst}", *_autodoc(name), "```", ""]
    return "\n".join(lines)


def _autodoc(name: str) -> Iterator[str]:
    """Yield the directives for one public name, and for the class of its result."""
    if name.startswith("plot."):
        yield f".. autofunction:: foodweb.report.{name}"
        return
    member = getattr(fw, name)
    if name in CLASSES_WITH_METHODS:
        yield from (f".. autoclass:: foodweb.{name}()", "   :members:", "   :inherited-members:")
    elif inspect.isclass(member):
        yield f".. autoclass:: foodweb.{name}"
    else:
        yield f".. autofunction:: foodweb.{name}"
        returned = get_type_hints(member)["return"]
        if inspect.isclass(returned) and issubclass(returned, Tables):
            yield from ("", f".. autoclass:: {returned.__module__}.{returned.__name__}()")


def bibliography() -> str:
    """List the references of the package, with those that only the manual cites."""
    of_the_manual = tomllib.loads((DOCS / "references.toml").read_text("utf-8")).values()
    references = sorted([*full_references(), *of_the_manual], key=str.casefold)
    with_links = (re.sub(r"doi:(\S+?)(?=\)?\.$)", r"[doi:\1](<https://doi.org/\1>)", text) for text in references)
    return "\n".join(f"- {text}" for text in with_links)


def _root_file(name: str) -> str:
    """Return the text of a file in the repository's root, with links that work from `docs/`."""
    text = (DOCS.parent / name).read_text("utf-8")
    return re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")


GENERATORS = {
    "side bar": side_bar,
    "gallery": gallery,
    "commands": commands,
    "python": python,
    "bibliography": bibliography,
}


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    """Complete a page's Markdown before Sphinx reads it."""
    text = _root_file(ROOT_FILES[page]) if page in ROOT_FILES else source[0]
    text = re.sub(r"<!-- generated: (.+?) -->", lambda match: GENERATORS[match[1]](), text)
    for shown_by, root_file in ROOT_FILES.items():
        text = text.replace(f"](../{root_file}", f"]({shown_by}.md")
    if text != source[0]:
        source[0] = text
        app.env.note_reread()  # what it was made from may change though the page does not


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", fill_in)
    return {"parallel_read_safe": True}
