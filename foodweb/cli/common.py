"""Options and output that the commands share."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

ARGUMENTS: list[str] = []  # the command line, for run.json

Out = Annotated[Path | None, typer.Option(help="Write the tables to this folder, or to a workbook ending .xlsx.")]
Decimal = Annotated[str, typer.Option(help="The decimal mark, '.' or ',', where the file leaves it open.")]
Encoding = Annotated[str, typer.Option(help="The file's encoding, such as cp1250, where it is in doubt.")]
Sheet = Annotated[str, typer.Option(help="The sheet to read from a workbook.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the random draws repeatable.")]


def figure(value: object) -> str:
    """A cell for reading: numbers to four significant digits, nothing for a missing one."""
    if not isinstance(value, float):
        return "" if value is None or str(value) == "<NA>" else str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def show(table: pd.DataFrame, title: str = "", most: int = 40) -> None:
    """Print a table in aligned columns, leaving out those that are empty."""
    if title:
        print(f"\n{title}")
    columns = []
    for name, values in table.head(most).items():
        cells = [figure(value) for value in values]
        if any(cells):
            width = max(map(len, (str(name), *cells)))
            align = str.rjust if values.dtype.kind in "fiu" else str.ljust
            columns.append([align(cell, width) for cell in (str(name), *cells)])
    for line in zip(*columns, strict=True):
        print("  " + "  ".join(line).rstrip())
    if len(table) > most:
        print(f"  ... and {len(table) - most:,} more rows; --out writes them all")


def write(
    out: Path | None,
    tables: Mapping[str, pd.DataFrame],
    inputs: Iterable[Path],
    seed: int | None = None,
    files: Mapping[str, bytes] | None = None,
    **record: object,
) -> None:
    """Write `tables` (by name, with no ending), other `files` and the run's record, if `out` is given."""
    if out is not None:
        from foodweb.io.output.run_files import write_results

        record = {"arguments": ARGUMENTS, "seed": seed, **record}
        written = write_results(out, tables, inputs=list(inputs), record=record, files=files or {})
        print(f"\nWrote {out}")
        for path in written.beside:
            print(f"Wrote {path}")
        for path, other in written.renamed.items():
            print(f"Kept the earlier {path.name} as {other}")
        if "calibrated" in written.folders:
            print(f"The calibrated web is {written.folders['calibrated']}")


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """A callback of (done, total) that draws a bar, or None where standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
