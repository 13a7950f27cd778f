"""Values that stand in for one another: the three parts of a body, and the two kinds of water."""

from dataclasses import replace

import numpy as np

from foodweb.errors import Problem, Problems, warn
from foodweb.web.cells import Cell
from foodweb.web.fields import Field, collapse, make_field
from foodweb.web.growth import TISSUES

_ROUNDING = 0.005  # three printed shares may miss 1 by this much
_KEPT = {"lipid": 2, "moisture": 1, "nonlipid": 0}  # among equals, nonlipid is the remainder


def close_bodies(fields: dict[str, Field], problems: Problems) -> None:
    """Keep the two parts of each body that were given last; the third is left to be the remainder."""
    index = np.stack([fields[name].full_index()[:, 0] for name in TISSUES], axis=1)
    triples, which = np.unique(index, axis=0, return_inverse=True)
    cells = {name: [*fields[name].cells, Cell(bad=True)] for name in TISSUES}
    for triple in triples:
        own = {name: cells[name][position] for name, position in zip(TISSUES, triple, strict=True)}
        given = [name for name in TISSUES if own[name].bad or not np.isnan(own[name].value)]
        given.sort(key=lambda name: (own[name].layer, own[name].sd > 0, _KEPT[name]))
        if problem := _check([own[name] for name in given], given):
            problems.extend([problem])
        if problem or any(cell.bad for cell in own.values()):
            triple[:] = [len(cells[name]) - 1 for name in TISSUES]
        elif len(given) == 3:
            triple[TISSUES.index(given[0])] = 0
    for name, column in zip(TISSUES, triples[which.ravel()].T, strict=True):
        field = fields[name]
        fields[name] = make_field(field.parameter, field.axis, field.labels, cells[name], collapse(column[:, None]))


def _check(cells: list[Cell], names: list[str]) -> Problem | None:
    if len(cells) == 3 and cells[0].layer == cells[2].layer:
        total = sum(cell.value for cell in cells)
        message = f"lipid, nonlipid and moisture sum to {total:.4g}, not 1"
        if abs(total - 1) > _ROUNDING:
            return Problem(message, "Give two of them; the third is the remainder", cells[2].place)
        if abs(total - 1) > 1e-9:
            warn(Problem(f"{message}, so {names[0]} is taken as the remainder", place=cells[0].place))
    if len(cells) > 1 and (total := cells[-1].value + cells[-2].value) > 1 + 1e-9:
        message = f"{names[-1]} and {names[-2]} ({cells[-2].place}) sum to {total:.4g}, more than the whole body"
        return Problem(message, "Lower one of them", cells[-1].place)
    return None


def choose_water(fields: dict[str, Field]) -> None:
    """`water` wins over `water_total`, unless the total was given later."""
    water, total = fields["water"], fields["water_total"]
    later = (total.layers[total.index] > water.layers[water.index]) & ~np.isnan(total.values[total.index, 0])
    if later.any():
        fields["water"] = replace(water, index=np.where(later, 0, water.index))
