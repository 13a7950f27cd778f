"""The `foodweb` command. Modules here import the numerical libraries only inside a command."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Annotated, Any

import typer

from foodweb.cli import common
from foodweb.cli.options import COMMANDS
from foodweb.cli.waiting import working
from foodweb.errors import InputError, InputWarning, Problem, gather_warnings, refuse
from foodweb.solvers import heap
from foodweb.version import __version__

_MOST_PROBLEMS = 200


class _Command(typer.core.TyperCommand):
    """A command that refuses a second value for a single option, shows progress if it is slow, and warns last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the command line, but first refuse an option that takes one value and is given several times."""
        _, _, typed_options = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(typed_options).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", True)):
                raise refuse(f"{option.opts[0]} is given {count} times, but takes one value", "Keep one")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Run the command with a display of progress, and hold its warnings until it ends, unless it is the page."""
        warnings_last = nullcontext() if self.name == "app" else gather_warnings(pass_on=True)
        with warnings_last, working(f"foodweb {self.name}"):
            return super().invoke(ctx)


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in ("webs", "studies", "samples", "remedy", "measured_rates", "page"):  # in the order of --help
    import_module(f"foodweb.cli.{_module}")
for _name, _command in COMMANDS.items():
    app.command(_name, cls=_Command)(_command)


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was typed."""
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
    command_pid = os.getpid()

    def stop(signal_number: int, _: object) -> None:
        if os.getpid() != command_pid:  # a forked worker, which has nothing to tidy
            os._exit(128 + signal_number)
        raise SystemExit(128 + signal_number)

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Make the garbage collector run less often.

    At its own pace, it spends a quarter of a large run going through rows that are all still needed.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # nor need it go through the libraries' objects when the process ends
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _print_problems(problems: Sequence[Problem]) -> None:
    """Print the first problems as errors, and their number if there are several."""
    for problem in problems[:_MOST_PROBLEMS]:
        print(f"error: {problem}", file=sys.stderr)
    if len(problems) > 1:
        cut_short = f", of which the first {_MOST_PROBLEMS} are shown" if len(problems) > _MOST_PROBLEMS else ""
        print(f"{len(problems)} problems{cut_short}.", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command that `arguments`, or else the process's own, give. Exit with 0 when done and 2 on bad input."""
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
            _print_problems(error.problems)
            raise SystemExit(2) from None
