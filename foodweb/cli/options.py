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
    """Return a decorator that registers a function as the command `name`, with the options of these `tables`.

    The function gets one dictionary for each table, of those of its options that have a value. The command's help is
    `summary`, or else the function's docstring.
    """

    def register(function: Callable[..., None]) -> None:
        """Add `function` to `COMMANDS`, behind a signature from which typer makes the options."""

        def run(**typed: Any) -> None:
            function(*(_keywords(table, typed) for table in tables))

        parameters = [_parameter(keyword, option) for table in tables for keyword, option in table.items()]
        run.__doc__ = summary or function.__doc__
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(run)["__signature__"] = inspect.Signature(parameters)
        COMMANDS[name] = run

    return register


def _parameter(keyword: str, option: Option) -> inspect.Parameter:
    """Return an option as the parameter that typer expects to find in a function's signature."""
    flag = option.flag_for(keyword)
    kind = list[option.kind] if option.repeats else option.kind  # type: ignore[name-defined]
    if flag.startswith("--"):
        typer_info = typer.Option(flag, help=option.help, metavar=option.metavar, min=option.least, max=option.most)
    else:
        typer_info = typer.Argument(help=option.help, metavar=flag, hidden=not option.help)
    default = inspect.Parameter.empty if option.default is ... else option.default
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, typer_info]
    )


def _keywords(table: Options, typed: Keywords) -> Keywords:
    """Return those of a table's options that have a value, each converted by its `read` if it has one."""
    keywords = {}
    for keyword, option in table.items():
        value = typed[keyword]
        if option.read and value:
            keywords[keyword] = option.read(value, option.flag_for(keyword))
        elif not option.read and value is not None:
            keywords[keyword] = value
    return keywords


@dataclass
class Out:
    """Where a command's results go. Without `--plots`, matplotlib is never imported."""

    out: Path | None = None
    plots: bool = False
    plot_format: str | None = None

    def __post_init__(self) -> None:
        """Refuse options for plots that would not be written, and settle their format."""
        if (self.plots and not self.out) or (self.plot_format and not self.plots):
            raise refuse("plots are written as files", "Give --plots with --out")
        self.plot_format = choose(self.plot_format or "png", ("png", "svg", "pdf"), "plot format")

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a bad `--out` before the work starts. `inputs` are the files that it must not overwrite."""
        from foodweb.io.output.run_files import check_out

        if self.out:
            check_out(self.out, list(inputs))

    def write(self, result: "Tables", **tables: "pd.DataFrame") -> None:
        """If there is an `--out`, write the result, any plots of it and further `tables`, and say where they went."""
        from foodweb.io.output.result_base import Output, write_result

        if not self.out:
            return
        written = write_result(result, self.out, common.ARGUMENTS, Output(tables, self._plots(result)))
        print("", *(f"Wrote {path}" for path in (self.out, *written.beside)), sep="\n")
        for path, new_name in written.renamed.items():
            print(f"Kept the earlier {path.name} as {new_name}")
        for name, folder in written.folders.items():
            print(f"The {name.replace('web', 'new')} web is {folder}")  # a folder named `web` is "The new web"

    def _plots(self, result: "Tables") -> dict[str, bytes]:
        """Return the contents of the result's plots by file name, or nothing without `--plots`."""
        if not self.plots:
            return {}
        from foodweb.report.gallery import plot_files

        return plot_files(result, str(self.plot_format))
