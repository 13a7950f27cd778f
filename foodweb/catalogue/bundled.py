"""Where the bundled webs and the species library are."""

from pathlib import Path

from foodweb.io.names import key

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(name: str) -> Path:
    """A wheel carries these inside the package; a checkout has them beside it."""
    packaged = _PACKAGE / "bundled" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def webs() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(folder("webs").glob("*/web.toml"))}


def survey(web: str) -> Path | None:
    """The folder of laboratory files and maps that comes with a bundled web, if it has one."""
    own = folder("webs") / key(web) / "survey"
    return own if own.is_dir() else None
