"""How a table of options becomes a command, and the options that say where its results go."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from foodweb.cli import common
from foodweb.errors import refuse
from foodweb.io.names import choose
from foodweb.io.options import Option, Options
from foodweb.studies.declaration import LOADING

if TYPE_CHECKING:
    import pandas as pd

    from foodweb.io.output.result_base import Tables

Keywords = dict[str, Any]
COMMANDS: dict[str, Callable[..., None]] = {}

SITE = {"web": Option("A web's folder or workbook, or a bundled web's name.", default=..., flag="WEB"), **LOADING}
OUT = {"out": Option("Write the tables to this folder, or to a workbook ending .xlsx.", kind=Path)}
OUT_WITH_PLOTS = {
    **OUT,
    "plots": Option("With --out: write the plots that apply too.", kind=bool, default=False),
    "plot_format": Option("With --plots; by default png.", "png|svg|pdf"),
}


def command(name: str, *tables: Options, summary: str = "") -> Callable[[Callable[..., None]], None]:
    """Make a command of a function. For each table of options, it is given the keywords of those that have a value."""

    def register(function: Callable[..., None]) -> None:
        def run(**typed: Any) -> None:
            function(*(_keywords(table, typed) for table in tables))

        parameters = [_parameter(keyword, option) for table in tables for keyword, option in table.items()]
        run.__doc__, run.__annotations__ = summary or function.__doc__, {one.name: one.annotation for one in parameters}
        vars(run)["__signature__"] = inspect.Signature(parameters)
        COMMANDS[name] = run

    return register


def _parameter(keyword: str, option: Option) -> inspect.Parameter:
    """An option as typer finds it in a function's signature."""
    flag, kind = option.flag_for(keyword), list[option.kind] if option.repeats else option.kind  # type: ignore[name-defined]
    if flag.startswith("--"):
        described = typer.Option(flag, help=option.help, metavar=option.metavar, min=option.least, max=option.most)
    else:
        described = typer.Argument(help=option.help, metavar=flag, hidden=not option.help)
    default = inspect.Parameter.empty if option.default is ... else option.default
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, described]
    )


def _keywords(table: Options, typed: Keywords) -> Keywords:
    return {
        keyword: option.read(typed[keyword], option.flag_for(keyword)) if option.read else typed[keyword]
        for keyword, option in table.items()
        if typed[keyword] is not None and (typed[keyword] or not option.read)
    }


@dataclass
class Out:
    """Where a command's results go. Without `--plots`, matplotlib is never imported."""

    out: Path | None = None
    plots: bool = False
    plot_format: str | None = None

    def __post_init__(self) -> None:
        if (self.plots and not self.out) or (self.plot_format and not self.plots):
            raise refuse("plots are written as files", "Give --plots with --out")
        self.plot_format = choose(self.plot_format or "png", ("png", "svg", "pdf"), "plot format")

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a bad `--out` before the work starts."""
        from foodweb.io.output.run_files import check_out

        if self.out:
            check_out(self.out, list(inputs))

    def write(self, result: "Tables", **tables: "pd.DataFrame") -> None:
        """Write the result, any plots of it, and further `tables`."""
        from foodweb.io.output.result_base import Output, write_result

        if not self.out:
            return
        written = write_result(result, self.out, common.ARGUMENTS, Output(tables, self._plots(result)))
        print("", *(f"Wrote {path}" for path in (self.out, *written.beside)), sep="\n")
        for path, other in written.renamed.items():
            print(f"Kept the earlier {path.name} as {other}")
        for name, folder in written.folders.items():
            print(f"The {name.replace('web', 'new')} web is {folder}")

    def _plots(self, result: "Tables") -> dict[str, bytes]:
        if not self.plots:
            return {}
        from foodweb.report.gallery import plot_files

        return plot_files(result, str(self.plot_format))
