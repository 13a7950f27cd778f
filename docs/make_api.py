"""Print the manual's API page from the docstrings: `python docs/make_api.py > docs/api.md`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, get_type_hints

import foodweb as fw
from foodweb.io.output.result_base import Tables

HEAD = """# Python reference

This page is written by `python docs/make_api.py` from the docstrings, which `help()` and editors show too.
`fw` is `import foodweb as fw`. [Results](results.md#in-python) has examples. Every result has `tables` and `save`,
which are described once, under `Result`.
"""
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)


def public() -> Iterator[tuple[str, Any]]:
    """Each public function and class, the classes of their results, and the members of them all."""
    first = ["load", "Web", "Result", "uncertainty", "sensitivity", "zones", "sources", "cleanup", "simulate"]
    rest = sorted(set(fw.__all__) - {*first, "plot", "__version__"}, key=lambda name: (name[0].isupper(), name))
    for name in [*first, *rest]:
        yield f"fw.{name}", (thing := getattr(fw, name))
        if inspect.isclass(thing) and name in ("Web", "Result", "Inputs"):
            for own in dict.fromkeys(own for base in thing.__mro__ for own in vars(base) if own[0] != "_"):
                yield f"{name}.{own}", getattr(thing, own)
        elif inspect.isfunction(thing) and Tables in getattr(made := get_type_hints(thing)["return"], "__mro__", ()):
            yield made.__name__, made
    yield from ((f"fw.plot.{name}", getattr(fw.plot, name)) for name in fw.plot.__all__)


def _signature(thing: Any) -> str:
    if not inspect.isroutine(thing) or isinstance(thing, cached_property):
        return ""
    own = [one.replace(annotation=one.empty) for one in inspect.signature(thing).parameters.values()]
    return str(inspect.Signature([one for one in own if one.name != "self"]))


def _section(match: re.Match[str]) -> str:
    text = re.sub(r"\n {8}", " ", match[2])
    if match[1] in ("Returns", "Raises"):
        return f"{match[1]}: {' '.join(text.split())}\n"
    return re.sub(r"^    (\w+):", r"- `\1`:", text, flags=re.MULTILINE)


def page() -> str:
    parts = [HEAD]
    for name, thing in public():
        call = f"`{name}{signature}`\n\n" if (signature := _signature(thing)) else ""
        text = _SECTION.sub(_section, inspect.getdoc(thing) or "").strip()
        parts.append(f"{'##' if name.startswith('fw.') else '###'} {name}\n\n{call}{text}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
