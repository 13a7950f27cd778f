"""The three parts of a body, of which one is the remainder."""

from collections.abc import Mapping

import numpy as np

from foodweb.errors import Problem, Problems, warn
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Cell
from foodweb.web.model.arrays import Field, collapse, with_cells
from foodweb.web.model.growth import TISSUES

_ROUNDING = 0.005  # three printed shares may miss 1 by this much
_KEPT = {"lipid": 2, "moisture": 1, "nonlipid": 0}  # among equals, nonlipid is the remainder


def _bodies(fields: Mapping[str, Field]) -> tuple[list[dict[str, Cell]], Array, Array]:
    """Each distinct body's given parts, the last given last; its cells' positions; and each element's body."""
    index = np.stack([fields[name].full_index()[:, 0] for name in TISSUES], axis=1)
    triples, which = np.unique(index, axis=0, return_inverse=True)
    bodies = []
    for triple in triples.tolist():
        own = [(name, fields[name].cells[position]) for name, position in zip(TISSUES, triple, strict=True)]
        own.sort(key=lambda part: (part[1].layer, part[1].sd > 0, _KEPT[part[0]]))
        bodies.append({name: cell for name, cell in own if cell.bad or not np.isnan(cell.value)})
    return bodies, triples, which.ravel()


def composition(fields: Mapping[str, Field]) -> Array:
    """(element, part) shares, with the remainder worked out; NaN where a body is incomplete or contradicts itself."""
    bodies, _, which = _bodies(fields)
    found = []
    for body in bodies:
        kept = {name: cell.value for name, cell in list(body.items())[-2:]}
        rest = 1 - sum(kept.values()) if len(kept) == 2 and abs(_excess(list(body.values()))) <= _ROUNDING else np.nan
        found.append([kept.get(name, rest) for name in TISSUES])
    return np.asarray(np.array(found)[which])


def close_bodies(fields: dict[str, Field], problems: Problems) -> None:
    """Keep the two parts of each body that were given last; the third is left to be the remainder."""
    bodies, triples, which = _bodies(fields)
    for body, triple in zip(bodies, triples, strict=True):
        if problem := _check(list(body.values()), list(body)):
            problems.extend([problem])
        if problem or any(cell.bad for cell in body.values()):
            triple[:] = [len(fields[name].cells) for name in TISSUES]
        elif len(body) == 3:
            triple[TISSUES.index(next(iter(body)))] = 0
    for name, column in zip(TISSUES, triples[which].T, strict=True):
        fields[name] = with_cells(fields[name], [*fields[name].cells, Cell(bad=True)], collapse(column[:, None]))


def _excess(cells: list[Cell]) -> float:
    """By how much three parts that were given together pass the whole."""
    return sum(cell.value for cell in cells) - 1 if len(cells) == 3 and cells[0].layer == cells[2].layer else 0.0


def _check(cells: list[Cell], names: list[str]) -> Problem | None:
    excess = _excess(cells)
    message = f"lipid, nonlipid and moisture sum to {1 + excess:.4g}, not 1"
    if abs(excess) > _ROUNDING:
        return Problem(message, "Give two of them; the third is the remainder", cells[2].place)
    if abs(excess) > 1e-9:
        warn(Problem(f"{message}, so {names[0]} is taken as the remainder", place=cells[0].place))
    if len(cells) > 1 and (total := cells[-1].value + cells[-2].value) > 1 + 1e-9:
        message = f"{names[-1]} and {names[-2]} ({cells[-2].place}) sum to {total:.4g}, more than the whole body"
        return Problem(message, "Lower one of them", cells[-1].place)
    return None
