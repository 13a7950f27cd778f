"""The options of every command that takes a web."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from foodweb.cli.common import Decimal, Encoding
from foodweb.errors import Problems
from foodweb.io.assignments import assignments

if TYPE_CHECKING:
    from foodweb.api import Web

_Command = Callable[..., None]

Solver = Annotated[str | None, typer.Option(help="steady or seasonal; by default the web's own.")]
Sampling = Annotated[str, typer.Option(help="random, or lhs for a Latin hypercube.")]
Threshold = Annotated[str | None, typer.Option(help="A tissue concentration, such as '0.3 mg/kg ww'.")]
Total = Annotated[
    list[str] | None, typer.Option(metavar="GROUP", help="Sum a group of chemicals, a pattern such as 'PCB*', or all.")
]
Distributions = Annotated[str | None, typer.Option(metavar="SET", help="A named set of the uncertainty table.")]
CleanedZones = Annotated[str | None, typer.Option(metavar="A,B", help="The zones or groups to clean; by default all.")]
Protect = Annotated[
    str | None, typer.Option(metavar="A,B", help="The zones or groups whose animals must meet it; by default all.")
]
Chemical = Annotated[str | None, typer.Option(help="Only this chemical, group, pattern such as 'PCB*', or total.")]
Age = Annotated[str | None, typer.Option(help="Protect only these ages, such as 3-7; by default every class.")]
WithWater = Annotated[bool, typer.Option("--with-water", help="Scale water and particles as the sediment is.")]
Dates = Annotated[str, typer.Option(help="dmy or mdy, where the files leave it open.")]
Predators = Annotated[str, typer.Option(help="rows or columns, where a diet matrix fits both ways.")]


def pairs(given: Iterable[str] | None, option: str) -> dict[str, str]:
    problems = Problems()
    found = dict(assignments(given or (), option, problems))
    problems.raise_any()
    return found


def split(names: str | None) -> list[str] | None:
    return [name.strip() for name in names.split(",") if name.strip()] if names else None


def _reading(
    web: Annotated[str, typer.Argument(metavar="WEB", help="A web's folder or workbook, or a bundled web's name.")],
    scenario: Annotated[str | None, typer.Option(help="A named set of overrides from the web.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a value; may be repeated.")
    ] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FACTOR", help="Multiply what a name covers; may be repeated.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="Which year's exposure; by default the first, and for a cleanup the latest.")
    ] = None,
    decimal: Decimal = "",
    encoding: Encoding = "",
    dates: Dates = "",
    predators: Predators = "",
) -> dict[str, Any]:
    given = dict(locals())
    return {"set": pairs(given.pop("settings"), "--set"), **given, "scale": pairs(scale, "--scale")}


@functools.wraps(_reading, assigned=())
def open_web(*arguments: Any, **options: Any) -> Web:
    from foodweb.api import load

    reading = _reading(*arguments, **options)
    return load(reading.pop("web"), **reading)


@functools.wraps(_reading, assigned=())
def _open_latest(**options: Any) -> Web:
    from foodweb.api import LATEST

    return open_web(**options | {"year": LATEST if options["year"] is None else options["year"]})


def files(web: Web) -> list[Path]:
    return list(web._source.files)


def _drawing(
    distributions: Distributions = None,
    spread: Annotated[str | None, typer.Option(help="Instead, vary everything by this much, such as 25%.")] = None,
    solver: Solver = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes to use on this machine.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Instead, use this Dask scheduler.")] = None,
) -> dict[str, Any]:
    return dict(locals())


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    found = inspect.signature(function, eval_str=True, locals={"Web": object}).parameters.values()
    return [one.replace(kind=inspect.Parameter.KEYWORD_ONLY) for one in found]


def _supplying(command: _Command, name: str, supply: Callable[..., object]) -> _Command:
    """A command whose argument `name` is made by `supply`, from options that stand in its place."""
    shared, own = _parameters(supply), [one for one in _parameters(command) if one.name != name]

    def wrapper(**arguments: Any) -> None:
        made = supply(**{one.name: arguments.pop(one.name) for one in shared})
        if name == "web" and (out := arguments.get("out")):
            from foodweb.io.output.run_files import check_out

            check_out(out, files(cast("Web", made)))
        command(**{name: made}, **arguments)

    parameters = sorted([*own, *shared], key=lambda one: one.name != "web")
    functools.update_wrapper(wrapper, command, ("__name__", "__doc__"), ())
    vars(wrapper).clear()
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper


def takes_web(command: _Command) -> _Command:
    """Its `web` comes from the options of `open_web`. A bad `--out` is refused before the work starts."""
    return _supplying(command, "web", open_web)


def takes_latest_web(command: _Command) -> _Command:
    """As `takes_web`, for a decision: the year is by default the latest, and overrides are for that year."""
    return _supplying(command, "web", _open_latest)


def takes_unread_web(command: _Command) -> _Command:
    """Its `reading` holds `web` and the keywords of `load`, for a command that reads the web itself."""
    return _supplying(command, "reading", _reading)


def takes_draws(command: _Command) -> _Command:
    """Its `drawing` holds the keywords that every Monte Carlo study takes."""
    return _supplying(command, "drawing", _drawing)
