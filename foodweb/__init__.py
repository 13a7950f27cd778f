"""Bioaccumulation of contaminants in aquatic food webs.

Names are imported on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import Any

from foodweb.errors import InputError, InputWarning, Problem
from foodweb.version import __version__

_HOMES = {
    "Web": "api",
    "load": "api",
    "Result": "results.result",
    "simulate": "studies.simulate",
    "uncertainty": "studies.uncertainty",
    "sensitivity": "studies.sensitivity",
    "zones": "studies.zones",
    "sources": "studies.sources",
    "cleanup": "studies.cleanup",
    "calibrate": "studies.calibrate",
    "levels": "studies.levels",
    "tmf": "field.tmfs.estimate",
    "variance": "field.tmfs.variance",
    "ration": "field.rations.ration",
    "kinetics": "field.kinetics.kinetics",
    "write_report": "report.page",
}

__all__ = ["InputError", "InputWarning", "Problem", "__version__"]
__all__ += [*_HOMES, "plot"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("foodweb.report.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'foodweb' has no attribute {name!r}")
    return getattr(import_module(f"foodweb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
