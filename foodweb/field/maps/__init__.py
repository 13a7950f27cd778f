"""Stations on a map: zones' polygons, Thiessen means, and their uncertainty. Its modules need the extra `maps`."""

from importlib.util import find_spec

from foodweb.errors import refuse


def require_extra() -> None:
    """Refuse a map if the extra's packages are not installed. Call this before importing any module of this folder."""
    if lacking := [name for name in ("shapely", "pyproj", "pyogrio") if not find_spec(name)]:
        raise refuse(f"maps need {', '.join(lacking)}", 'Install them with: pip install "foodweb[maps]"')
