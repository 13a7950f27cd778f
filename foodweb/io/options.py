"""An option of a command: how it is typed, how that becomes a Python keyword, and how it is typed again."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from foodweb.errors import Problems, refuse
from foodweb.io.assignments import assignments


class Option(NamedTuple):
    """One option of a command. A command is declared by a table of these, under their Python keywords.

    Attributes:
        help: What `--help` says of it.
        metavar: How `--help` shows its value.
        kind: The type of one typed value. A `bool` is a switch.
        default: Its value if it is not typed. None leaves it to the function, and `...` means that it must be typed.
        repeats: Whether it may be given several times, for a list.
        least: The lowest number that is allowed.
        most: The highest number that is allowed.
        flag: Its name on the command line, if that is not its keyword's. One without dashes is an argument.
        read: Makes the keyword's value from what was typed and from the flag, which an error names.
    """

    help: str
    metavar: str | None = None
    kind: type = str
    default: object = None
    repeats: bool = False
    least: int | None = None
    most: int | None = None
    flag: str = ""
    read: Callable[[Any, str], object] | None = None

    def flag_for(self, keyword: str) -> str:
        """Return the option's name on the command line: its own `flag`, or else `keyword` with dashes."""
        return self.flag or f"--{keyword.replace('_', '-')}"


Options = Mapping[str, Option]

TEXT_FILES = {
    "decimal": Option("The decimal mark, '.' or ',', where the file leaves it open."),
    "encoding": Option("The file's encoding, such as cp1250, where it is in doubt."),
}

_NEEDS_NO_QUOTES_ON_WINDOWS = re.compile(r"[\w.:/\\=+-]+")
_MAX_SWEEP_VALUES = 1001  # a longer FIRST:LAST:STEP is cut short


def shell_command(words: Iterable[str], on_windows: bool = os.name == "nt") -> str:
    """Join words into a command line, with the quotes that the shell needs.

    Windows' own shell knows only double quotes, which PowerShell takes too.
    """
    if not on_windows:
        return shlex.join(words)
    # Double each quote, and any backslashes that stand before a quote or at the end of the word.
    escaped = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) for word in words)
    return " ".join(word if _NEEDS_NO_QUOTES_ON_WINDOWS.fullmatch(word) else f'"{word}"' for word in escaped)


def command_words(options: Options, keywords: Mapping[str, object]) -> Iterator[str]:
    """Yield the words of a command line that would give these Python keywords."""
    for keyword, value in keywords.items():
        option = options[keyword]
        if value is False:
            continue
        if value is True:
            yield option.flag_for(keyword)
            continue
        if isinstance(value, Mapping):
            value = [f"{name}={_comma_separated(part)}" for name, part in value.items()]
        occurrences = value if option.repeats and isinstance(value, list | tuple) else [value]
        for occurrence in occurrences:
            yield option.flag_for(keyword)
            yield _comma_separated(occurrence)


def _comma_separated(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def pairs(typed: Iterable[str], flag: str) -> dict[str, str]:
    """Read texts of the form `NAME=VALUE` into a dictionary. An error names `flag`."""
    problems = Problems()
    values = dict(assignments(typed, flag, problems))
    problems.raise_any()
    return values


def names(typed: str, flag: str = "") -> list[str]:
    """Read `A,B` as a list of names. `flag` is unused, but every `Option.read` is given one."""
    return [name.strip() for name in typed.split(",") if name.strip()]


def groups(typed: Iterable[str], flag: str) -> dict[str, list[str]]:
    """Read texts of the form `NAME=A,B` into a list of members for each name."""
    return {name: names(members) for name, members in pairs(typed, flag).items()}


def sweep(typed: str, flag: str) -> list[float]:
    """Read `FIRST:LAST:STEP`, or a list with commas, as the numbers that it stands for. An error names `flag`."""
    try:
        if ":" not in typed:
            return [float(value) for value in typed.split(",")]
        first, last, step = map(float, typed.split(":"))
        count = int((last - first) / step + 1e-9) + 1  # rounding must not lose LAST
        return [round(first + index * step, 9) for index in range(min(count, _MAX_SWEEP_VALUES))]
    except (ValueError, ArithmeticError):
        raise refuse(f"{flag} {typed} is no sweep", "Write FIRST:LAST:STEP, as 4:9:0.5, or a list, as 5,6,7") from None


def sweep_with_units(typed: str, flag: str) -> list[str]:
    """Read a sweep such as `1,5,20 km` as texts such as `1 km`.

    A unit at the end is for every number that has none.
    """
    before_unit = r"(?<=[\d.])\s*(?=[A-Za-z])(?![eE][-+]?\d)"
    parts = [re.split(before_unit, part.strip(), maxsplit=1) for part in typed.split(",")]
    last_unit = "".join(parts[-1][1:])
    return [
        f"{value:.12g} {''.join(unit) or last_unit}".strip()
        for numbers, *unit in parts
        for value in sweep(numbers, flag)
    ]
