"""The full references behind the short citations in foodweb's parameters, libraries and webs."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path


def full_references(sources: Iterable[str] | None = None) -> list[str]:
    """Return the full references that the `sources` cite, in alphabetical order. With no `sources`, return all."""
    by_citation = tomllib.loads(Path(__file__).with_name("references.toml").read_text("utf-8"))
    source_text = "\n".join(by_citation if sources is None else sources)
    cited = {
        reference
        for citation, reference in by_citation.items()
        # After "and", a name is the second author of another work.
        if re.search(rf"(?<!\w)(?<!and ){re.escape(citation)}(?!\w)", source_text)
    }
    return sorted(cited, key=str.casefold)
