"""Bioaccumulation of contaminants in aquatic food webs.

The public names are those of `__init__.pyi`. Each is imported on first use, so that the command line starts without
the numerical libraries.
"""

import re as _re
from pathlib import Path as _Path

from foodweb import errors as errors
from foodweb import version as version

_stub = _Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {name: home for home, name in _re.findall(r"^from (\S+) import (\w+) as", _stub, _re.MULTILINE)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'foodweb' has no attribute {name!r}")
    return getattr(__import__(_HOMES[name], fromlist=[name]), name)


def __dir__() -> list[str]:
    return __all__
