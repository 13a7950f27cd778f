"""What every result does: it lists its tables, shows itself, and saves itself as its command's `--out` would."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from html import escape
from inspect import signature
from pathlib import Path
from typing import ClassVar, NamedTuple, ParamSpec, TypeVar

import pandas as pd

from foodweb.errors import gather_warnings
from foodweb.io.output.run_files import Written, write_results

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Output(NamedTuple):
    """What a result writes: tables by name (with no `.csv`), other files, and entries for the run's record."""

    tables: Mapping[str, pd.DataFrame]
    files: Mapping[str, bytes] = {}
    record: Mapping[str, object] = {}


@dataclass(frozen=True, repr=False, eq=False)
class Tables:
    """A result whose first table is its headline.

    Attributes:
        input_files: The SHA-256 of each file that it was made from, as it was when it was read.
        warnings: What the call that made it warned of. Those that could change a decision come first.
    """

    input_files: Mapping[Path, str] = field(default_factory=dict, kw_only=True)
    warnings: list[str] = field(default_factory=list, kw_only=True)
    _call: ClassVar[Sequence[str]] = ("python",)  # as `recorded` sets it

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, pd.DataFrame)}

    def save(self, path: str | Path) -> None:
        """Write what the command's `--out` writes: the tables, and a record of the run.

        Args:
            path: A folder for CSV files, or a workbook ending `.xlsx`. The only files that are replaced are those
                of an earlier result of this kind, unchanged since.
        """
        write_result(self, Path(path).expanduser(), [*self._call, f"save={path}"])

    def _output(self) -> Output:
        """Return what saving this result writes. A subclass may add files, or entries for the record."""
        return Output(self.tables)

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """Return the title and the table that stand for the result when it is printed or shown in a notebook."""
        return f"{type(self).__name__}: {', '.join(self.tables)}", next(iter(self.tables.values()))

    def __repr__(self) -> str:
        title, table = self._headline()
        return f"<{title}>\n{table.to_string(index=False, max_rows=30, max_cols=10)}"

    def _repr_html_(self) -> str:
        """Return the headline as HTML, for a notebook to show."""
        title, table = self._headline()
        integer_columns = table.select_dtypes("Int64").columns  # whose gaps `na_rep` does not reach
        table = table.astype(dict.fromkeys(integer_columns, "string")).fillna(dict.fromkeys(integer_columns, ""))
        table_html = table.to_html(index=False, max_rows=30, float_format="{:.4g}".format, na_rep="")
        return f"<p><b>{escape(title)}</b></p>{table_html}"


def recorded(command: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Return a decorator that stores a public function's warnings and arguments on its result.

    `save` writes the arguments in the run's record, after the name of the `command` that does the same job.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @wraps(function)
        def call_and_record(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            with gather_warnings(pass_on=True) as warnings:
                result = function(*arguments, **keywords)
            bound_arguments = signature(function).bind(*arguments, **keywords).arguments
            argument_texts = (
                f"{name}={_describe_argument(value)}".removeprefix("self=") for name, value in bound_arguments.items()
            )
            vars(result).update(_call=[command, *argument_texts], warnings=warnings)
            return result

        return call_and_record

    return decorate


def _describe_argument(value: object) -> str:
    """Return an argument as a run's record shows it: a DataFrame by its length, and a web by where it came from."""
    if isinstance(value, pd.DataFrame):
        return f"a DataFrame of {len(value)} rows"
    return str(getattr(value, "_provenance", value))


def write_result(result: Tables, out: Path, arguments: Sequence[str], extra: Output | None = None) -> Written:
    """Write a result to `out`, with a record of the `arguments` that made it. All results are written this way.

    `extra` is what a command's options add, such as plots.
    """
    output = result._output()
    extra = extra or Output({})
    record = {"arguments": arguments, "seed": getattr(result, "seed", None), **output.record}
    tables = {**output.tables, **extra.tables}
    files = {**output.files, **extra.files}
    return write_results(out, tables, result.input_files, record, files)
