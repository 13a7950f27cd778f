"""The `foodweb` command. Modules here import the numerical libraries only inside a command."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Annotated, Any

import typer

from foodweb.cli import common
from foodweb.cli.options import COMMANDS
from foodweb.cli.waiting import working
from foodweb.errors import InputError, InputWarning, gather_warnings, refuse
from foodweb.solvers import heap
from foodweb.version import __version__

_MOST_PROBLEMS = 200


class _Command(typer.core.TyperCommand):
    """An option that takes one value refuses a second, a long wait shows progress, and warnings come last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", True)):
                raise refuse(f"{option.opts[0]} is given {count} times, but takes one value", "Keep one")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        warnings_last = nullcontext() if self.name == "app" else gather_warnings(pass_on=True)  # the page has no end
        with warnings_last, working(f"foodweb {self.name}"):
            return super().invoke(ctx)


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in ("webs", "studies", "samples", "remedy", "measured_rates", "page"):  # in the order of --help
    import_module(f"foodweb.cli.{_module}")
for _name, _command in COMMANDS.items():
    app.command(_name, cls=_Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"foodweb {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Predict how PCBs, mercury and other contaminants build up through an aquatic food web."""


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Let SIGTERM unwind the command as Ctrl-C does, unless the caller has a use of its own for it."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    command = os.getpid()

    def stop(number: int, _: object) -> None:
        if os.getpid() != command:  # a forked worker, which has nothing to tidy
            os._exit(128 + number)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """At its own pace, the collector spends a quarter of a large run going through rows that are all still needed."""
    before = gc.get_threshold()
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # nor need it go through the libraries' objects when the process ends
    try:
        yield
    finally:
        gc.set_threshold(*before)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits 0 when done and 2 on bad input."""
    heap.claim()
    common.ARGUMENTS[:] = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings(), _tidy_termination(), _fewer_collections():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            app(common.ARGUMENTS[:], prog_name="foodweb")
        except InputError as error:
            for problem in error.problems[:_MOST_PROBLEMS]:
                print(f"error: {problem}", file=sys.stderr)
            if (count := len(error.problems)) > 1:
                rest = f", of which the first {_MOST_PROBLEMS} are shown" if count > _MOST_PROBLEMS else ""
                print(f"{count} problems{rest}.", file=sys.stderr)
            raise SystemExit(2) from None
