"""Where the bundled webs and the species library are."""

from pathlib import Path

from foodweb.io.names import key

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(name: str) -> Path:
    """Return the path of a folder of data that ships with foodweb, such as `webs`.

    A wheel carries these inside the package, and a checkout has them beside it.
    """
    packaged = _PACKAGE / "bundled" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def webs() -> dict[str, Path]:
    """Return the folder of each bundled web, by name."""
    return {path.parent.name: path.parent for path in sorted(folder("webs").glob("*/web.toml"))}


def survey(web: str) -> Path | None:
    """Return the folder of laboratory files and maps that comes with a bundled web, or None if it has none."""
    survey_folder = folder("webs") / key(web) / "survey"
    return survey_folder if survey_folder.is_dir() else None
