"""Options of the form NAME=VALUE."""

from collections.abc import Iterable, Mapping

from foodweb.errors import Place, Problems
from foodweb.io.values import cell_text

Assignments = Mapping[str, object] | Iterable[str]


def assignments(given: Assignments, option: str, problems: Problems) -> list[tuple[str, str]]:
    """Names and their texts, from a mapping or from texts of the form `NAME=VALUE`."""
    if isinstance(given, Mapping):
        listed = {name: own if isinstance(own, list | tuple | set) else [own] for name, own in given.items()}
        return [(str(name), cell_text(value).strip()) for name, values in listed.items() for value in values]
    pairs = []
    for text in [given] if isinstance(given, str) else given:
        name, _, value = (part.strip() for part in text.partition("="))
        if name and value:
            pairs.append((name, value))
        else:
            problems.add(f"'{text}' is not of the form NAME=VALUE", "Put = between the two", Place(option))
    return pairs
