"""An option of a command: how it is typed, how that becomes a Python keyword, and how it is typed again."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from foodweb.errors import Problems, refuse
from foodweb.io.assignments import assignments


class Option(NamedTuple):
    """A table of these, by Python's keywords, declares a command.

    Attributes:
        help: What `--help` says of it.
        metavar: How `--help` shows its value.
        kind: The type of one typed value. A `bool` is a switch.
        default: Its value if it is not typed. None leaves it to the function, and `...` means that it must be typed.
        repeats: Whether it may be given several times, for a list.
        least: The lowest number that is allowed.
        most: The highest.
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
        return self.flag or f"--{keyword.replace('_', '-')}"


Options = Mapping[str, Option]

TEXT_FILES = {
    "decimal": Option("The decimal mark, '.' or ',', where the file leaves it open."),
    "encoding": Option("The file's encoding, such as cp1250, where it is in doubt."),
}

_NEEDS_NO_QUOTES_ON_WINDOWS = re.compile(r"[\w.:/\\=+-]+")


def typed_in_a_shell(words: Iterable[str], on_windows: bool = os.name == "nt") -> str:
    """A command line. Windows' own shell knows only double quotes, which PowerShell takes too."""
    if not on_windows:
        return shlex.join(words)
    escaped = (re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + 2 * end[2], word) for word in words)
    return " ".join(word if _NEEDS_NO_QUOTES_ON_WINDOWS.fullmatch(word) else f'"{word}"' for word in escaped)


def typed_again(options: Options, keywords: Mapping[str, object]) -> Iterator[str]:
    """The words of a command line that give these keywords."""
    for keyword, value in keywords.items():
        option = options[keyword]
        if value is False:
            continue
        if value is True:
            yield option.flag_for(keyword)
            continue
        if isinstance(value, Mapping):
            value = [f"{name}={_joined(part)}" for name, part in value.items()]
        for part in value if option.repeats and isinstance(value, list | tuple) else [value]:
            yield from (option.flag_for(keyword), _joined(part))


def _joined(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def pairs(typed: Iterable[str], flag: str) -> dict[str, str]:
    """Read each `NAME=VALUE`."""
    problems = Problems()
    values = dict(assignments(typed, flag, problems))
    problems.raise_any()
    return values


def names(typed: str, flag: str = "") -> list[str]:
    """Read `A,B`."""
    return [name.strip() for name in typed.split(",") if name.strip()]


def groups(typed: Iterable[str], flag: str) -> dict[str, list[str]]:
    """Read each `NAME=A,B`."""
    return {name: names(members) for name, members in pairs(typed, flag).items()}


def sweep(typed: str, flag: str) -> list[float]:
    """Read `FIRST:LAST:STEP`, or a list of numbers."""
    try:
        if ":" not in typed:
            return [float(value) for value in typed.split(",")]
        first, last, step = map(float, typed.split(":"))
        return [round(first + i * step, 9) for i in range(min(int((last - first) / step + 1e-9) + 1, 1001))]
    except (ValueError, ArithmeticError):
        raise refuse(f"{flag} {typed} is no sweep", "Write FIRST:LAST:STEP, as 4:9:0.5, or a list, as 5,6,7") from None


def sweep_with_units(typed: str, flag: str) -> list[str]:
    """Read a sweep such as `1,5,20 km`. A unit at the end is for every number that has none."""
    before_unit = r"(?<=[\d.])\s*(?=[A-Za-z])(?![eE][-+]?\d)"
    parts = [re.split(before_unit, part.strip(), maxsplit=1) for part in typed.split(",")]
    last_unit = "".join(parts[-1][1:])
    return [
        f"{value:.12g} {''.join(unit) or last_unit}".strip()
        for numbers, *unit in parts
        for value in sweep(numbers, flag)
    ]
