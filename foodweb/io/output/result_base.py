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
    """Tables by name, with no ending; other files; and entries for the run's record."""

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
        return Output(self.tables)

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"{type(self).__name__}: {', '.join(self.tables)}", next(iter(self.tables.values()))

    def __repr__(self) -> str:
        title, table = self._headline()
        return f"<{title}>\n{table.to_string(index=False, max_rows=30, max_cols=10)}"

    def _repr_html_(self) -> str:
        title, table = self._headline()
        whole = table.select_dtypes("Int64").columns  # whose gaps `na_rep` does not reach
        table = table.astype(dict.fromkeys(whole, "string")).fillna(dict.fromkeys(whole, ""))
        shown = table.to_html(index=False, max_rows=30, float_format="{:.4g}".format, na_rep="")
        return f"<p><b>{escape(title)}</b></p>{shown}"


def recorded(command: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Have a public function's result keep its warnings, and the call, which `save` writes in its record."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            with gather_warnings(pass_on=True) as warned:
                result = function(*arguments, **keywords)
            given = signature(function).bind(*arguments, **keywords).arguments
            told = (f"{name}={_told(value)}".removeprefix("self=") for name, value in given.items())
            vars(result).update(_call=[command, *told], warnings=warned)
            return result

        return call

    return decorate


def _told(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"a DataFrame of {len(value)} rows"
    return str(getattr(value, "_provenance", value))


def write_result(result: Tables, out: Path, arguments: Sequence[str], more: Output | None = None) -> Written:
    """The one way that results are written. `more` is what a command's options add, such as plots."""
    own, more = result._output(), more or Output({})
    record = {"arguments": arguments, "seed": getattr(result, "seed", None), **own.record}
    return write_results(out, {**own.tables, **more.tables}, result.input_files, record, {**own.files, **more.files})
