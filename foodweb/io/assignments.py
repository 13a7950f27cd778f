"""Options of the form NAME=VALUE."""

from collections.abc import Iterable, Mapping

from foodweb.errors import Place, Problems
from foodweb.io.values import cell_text

Assignments = Mapping[str, object] | Iterable[str]


def assignments(given: Assignments, option: str, problems: Problems) -> list[tuple[str, str]]:
    """Return (name, text) pairs from a mapping, or from texts of the form `NAME=VALUE`.

    A list in a mapping gives a pair for each of its values. A text of another form is added to `problems`, at `option`.
    """
    pairs: list[tuple[str, str]] = []
    if isinstance(given, Mapping):
        for name, one_or_many in given.items():
            values = one_or_many if isinstance(one_or_many, list | tuple | set) else [one_or_many]
            pairs.extend((str(name), cell_text(value).strip()) for value in values)
        return pairs
    texts = [given] if isinstance(given, str) else given
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name and value:
            pairs.append((name, value))
        else:
            problems.add(f"'{text}' is not of the form NAME=VALUE", "Put = between the two", Place(option))
    return pairs
