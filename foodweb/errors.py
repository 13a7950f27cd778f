"""How bad or doubtful input is reported."""

import contextlib
import functools
import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

# A warning points to the first line up the stack that is in none of these.
_NOT_THE_CALLER = (os.path.dirname(__file__) + os.sep, contextlib.__file__, functools.__file__)
_MOST_REPEATS = 12  # the most other subjects that a merged warning names


class Place(NamedTuple):
    """Where a value stands. `row` counts as a spreadsheet does, so a header on the first line is row 1."""

    file: str = ""
    row: int | None = None
    column: str = ""

    def __str__(self) -> str:
        parts = [self.file] if self.file else []
        if self.row:
            parts.append(f"row {self.row}")
        if self.column:
            parts.append(f"column '{self.column}'")
        return ", ".join(parts)


NOWHERE = Place()


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input, where it is, and how to mend it.

    Attributes:
        message: What is wrong.
        mend: What to do about it.
        place: Its `file`, its `row` as a spreadsheet counts them, and its `column`.
    """

    message: str
    mend: str = ""
    place: Place = NOWHERE

    def __str__(self) -> str:
        sentences = [part if part[-1] in ".?" else f"{part}." for part in (self.message, self.mend) if part]
        text = " ".join(sentences)
        return f"{self.place}: {text}" if any(self.place) else text


class InputError(ValueError):
    """An error in the input. `problems` holds each `Problem` that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.problems

    def _render_traceback_(self) -> list[str]:
        """Give IPython and Jupyter lines to show in place of a traceback: the fault is in the input, not the code."""
        return [f"InputError: {problem}" for problem in self.problems]


class InputWarning(UserWarning):
    """A warning about input that was used, but that its author should look at."""


def refuse(message: str, mend: str = "", place: Place = NOWHERE) -> InputError:
    """Return an `InputError` with one problem, for the caller to raise."""
    return InputError(Problem(message, mend, place))


@dataclass(frozen=True)
class Doubt(Problem):
    """A warning that says how it is ranked and merged with others.

    Attributes:
        decisive: Whether it could change a decision. Such warnings come first.
        topic: Warnings with one topic are given as one line.
        subject: What this one is about, by which that line names it.
    """

    decisive: bool = False
    topic: str = ""
    subject: str = ""


class Decisive(str):
    """The text of a warning that could change a decision."""


@dataclass(frozen=True)
class Lack(Problem):
    """An input that is needed and was not given. It says which, so that the page can ask for it.

    Attributes:
        name: A parameter; or `species` or `chemicals`, if the web has none.
        table: The table that would hold it.
        keys: The names that identify its row there, such as a zone and a chemical.
    """

    name: str = ""
    table: str = ""
    keys: tuple[str, ...] = ()


_gathered: ContextVar[list[Doubt] | None] = ContextVar("gathered", default=None)


def warn(problem: str | Problem, *, decisive: bool = False) -> None:
    """Warn about the input. Within a public call, the warning waits for the others until that call ends."""
    doubt = Doubt(problem) if isinstance(problem, str) else _as_doubt(problem)
    gathered = _gathered.get()
    if gathered is not None:
        gathered.append(replace(doubt, decisive=decisive or doubt.decisive))
    else:
        warnings.warn(str(doubt), InputWarning, stacklevel=_level_of_caller())


def _as_doubt(problem: Problem) -> Doubt:
    return problem if isinstance(problem, Doubt) else Doubt(problem.message, problem.mend, problem.place)


def warn_of_each(problems: Iterable[str | Problem]) -> None:
    for problem in problems:
        warn(problem)


def _level_of_caller() -> int:
    """Return the `stacklevel`, as `warn` counts it, of the line that called into foodweb."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return next((level for level, file in enumerate(files, 1) if not file.startswith(_NOT_THE_CALLER)), 1)


@contextlib.contextmanager
def gather_warnings(*, pass_on: bool) -> Iterator[list[str]]:
    """Fill a list with the block's warnings once it ends: the decisive ones first, and repeats as one line.

    With `pass_on`, they then go to any block around this one, or else to Python. Without it, they go no further.
    """
    doubts: list[Doubt] = []
    lines: list[str] = []
    token = _gathered.set(doubts)
    try:
        yield lines
    finally:
        _gathered.reset(token)
        lines += _merged(doubts)
        if pass_on:
            warn_of_each(lines if _gathered.get() is None else doubts)


def _merged(doubts: list[Doubt]) -> Iterator[str]:
    """Yield one line for each topic among the warnings, the decisive ones first."""
    by_topic: dict[str, list[Doubt]] = {}
    for doubt in sorted(dict.fromkeys(doubts), key=lambda doubt: not doubt.decisive):
        by_topic.setdefault(doubt.topic or doubt.message + doubt.mend, []).append(doubt)
    for first, *repeats in by_topic.values():
        others = _other_subjects(first, repeats)
        line = f"{first} The same goes for {others}." if others else str(first)
        yield Decisive(line) if first.decisive else line


def _other_subjects(first: Doubt, repeats: list[Doubt]) -> str:
    """List in words what the repeats of a warning are about: each one's subject, or else its place."""
    subjects = (repeat.subject or str(repeat.place).removeprefix(f"{first.place.file}, ") for repeat in repeats)
    others = [subject for subject in dict.fromkeys(subjects) if subject not in ("", first.subject)]
    text = "; ".join(others[:_MOST_REPEATS])
    if len(others) > _MOST_REPEATS:
        text += f"; and {len(others) - _MOST_REPEATS:,} more"
    return text


class Problems:
    """Collects problems so that they can all be reported at once."""

    def __init__(self) -> None:
        self.collected: list[Problem] = []

    def __bool__(self) -> bool:
        return bool(self.collected)

    def add(self, message: str, mend: str = "", place: Place = NOWHERE) -> None:
        self.collected.append(Problem(message, mend, place))

    def extend(self, problems: Iterable[Problem], place: Place = NOWHERE) -> None:
        """Add problems; those with no place of their own get `place`."""
        for problem in problems:
            self.collected.append(problem if any(problem.place) else replace(problem, place=place))

    @contextlib.contextmanager
    def at(self, place: Place = NOWHERE) -> Iterator[None]:
        """Collect an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems, place)

    def raise_any(self) -> None:
        """Raise one `InputError` with all the problems, if there are any."""
        if self.collected:
            raise InputError(*self.collected)
