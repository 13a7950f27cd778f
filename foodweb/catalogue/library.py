"""The species library."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue import bundled
from foodweb.catalogue.parsing import as_text, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import NOWHERE, Place
from foodweb.io.names import choose


class Block(NamedTuple):
    """Values from one source, as typed. `when` names the physiologies that they are for, or is empty."""

    typed: Mapping[str, str]
    source: str
    when: tuple[str, ...] = ()
    note: str = ""


class Entry(NamedTuple):
    name: str
    title: str
    kind: str
    blocks: tuple[Block, ...]
    place: Place = NOWHERE

    def values(self, physiology: str = "") -> dict[str, float]:
        """Each value that applies under this physiology, in its parameter's unit."""
        return {
            name: parse_value(PARAMETERS[name], text)[0]
            for block in self.blocks
            if not block.when or physiology in block.when
            for name, text in block.typed.items()
        }


def _read(path: Path) -> Iterator[Entry]:
    """A file's adult, and its other life stages, which take only the blocks that name them."""
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    stages: dict[str, list[Block]] = {}
    for block in document["values"]:
        stage, source = block.pop("stage", ""), block.pop("source")
        when, note = tuple(block.pop("when", ())), block.pop("note", "")
        typed = {name: as_text(value) for name, value in block.items()}
        stages.setdefault(stage, []).append(Block(typed, source, when, note))
    for stage, blocks in stages.items():
        name = f"{path.stem}_{stage}" if stage else path.stem
        title = f"{document['name']}, {stage}" if stage else document["name"]
        yield Entry(name, title, document["kind"], tuple(blocks), Place(f"library entry {name}"))


@cache
def entries() -> dict[str, Entry]:
    paths = sorted(bundled.folder("species_library").glob("*.toml"))
    return {found.name: found for path in paths for found in _read(path)}


def entry(name: str) -> Entry:
    return entries()[choose(name, entries(), "library entry")]
