"""Published models as files of parameter values over the defaults."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

DEFAULT_PRESET = "arnot_gobas"


class Preset(NamedTuple):
    """A published model, as the parameter values in which it differs from the defaults."""

    title: str
    source: str
    parameters: dict[str, Any]  # as typed, or tables of those by kind
    notes: dict[str, str]
    advice: dict[str, str]  # by parameter: what to tell a user who leaves it at its default


@cache
def presets() -> dict[str, Preset]:
    """Return the presets that ship with foodweb, by name."""
    return {
        path.stem: Preset(**{"notes": {}, "advice": {}, **tomllib.loads(path.read_text(encoding="utf-8"))})
        for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))
    }
