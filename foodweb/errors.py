"""How bad or doubtful input is reported."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple


class Place(NamedTuple):
    """Where a value stands. `row` counts as a spreadsheet does, so a header on the first line is row 1."""

    file: str = ""
    row: int | None = None
    column: str = ""

    def __str__(self) -> str:
        parts = (self.file, self.row and f"row {self.row}", self.column and f"column '{self.column}'")
        return ", ".join(part for part in parts if part)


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
        text = " ".join(part if part[-1] in ".?" else f"{part}." for part in (self.message, self.mend) if part)
        return f"{self.place}: {text}" if any(self.place) else text


class InputError(ValueError):
    """Bad input. `problems` holds everything that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.problems

    def _render_traceback_(self) -> list[str]:
        """IPython and Jupyter show this in place of a traceback: the fault is in the input, not in the code."""
        return [f"InputError: {problem}" for problem in self.problems]


class InputWarning(UserWarning):
    """Input that was used, but that its author should look at."""


def refuse(message: str, mend: str = "", place: Place = NOWHERE) -> InputError:
    """An error with one problem."""
    return InputError(Problem(message, mend, place))


def warn(message: str | Problem) -> None:
    warnings.warn(str(message), InputWarning, stacklevel=3)


@contextmanager
def heard() -> Iterator[list[str]]:
    """Fills a list with the block's warnings about the input, in place of giving them. Others are passed on."""
    found: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield found
    finally:
        found += dict.fromkeys(str(one.message) for one in caught if one.category is InputWarning)
        for one in (one for one in caught if one.category is not InputWarning):
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


class Problems:
    """Collects problems so that they can all be reported at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def __bool__(self) -> bool:
        return bool(self.found)

    def add(self, message: str, mend: str = "", place: Place = NOWHERE) -> None:
        self.found.append(Problem(message, mend, place))

    def extend(self, problems: Iterable[Problem], place: Place = NOWHERE) -> None:
        """Add problems; those with no place of their own get `place`."""
        for problem in problems:
            self.add(problem.message, problem.mend, problem.place if any(problem.place) else place)

    @contextmanager
    def at(self, place: Place = NOWHERE) -> Iterator[None]:
        """Collect an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems, place)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)
