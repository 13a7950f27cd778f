"""The three parts of a body, of which one is the remainder."""

from collections.abc import Mapping

import numpy as np

from foodweb.errors import Problem, Problems, warn
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.model.arrays import InputArray, collapse, with_data
from foodweb.web.model.growth import TISSUES

_ROUNDING = 0.005  # three printed shares may miss 1 by this much
_FLOAT_ERROR = 1e-9
_TIE_BREAK = {"lipid": 2, "moisture": 1, "nonlipid": 0}  # among parts of equal priority, nonlipid is the remainder


def _distinct_bodies(arrays: Mapping[str, InputArray]) -> tuple[list[dict[str, Datum]], Array, Array]:
    """Find the distinct combinations of lipid, nonlipid and moisture data among a web's bodies.

    Return each combination's given parts by name, from the lowest priority to the highest; the (combination, part)
    positions of its data in their arrays; and each element's combination. Priority goes by layer, then by having an SD.
    """
    index = np.stack([arrays[name].full_index()[:, 0] for name in TISSUES], axis=1)
    codes = np.ravel_multi_index(tuple(index.T), tuple(index.max(axis=0) + 1))
    _, first_elements, body_of_element = np.unique(codes, return_index=True, return_inverse=True)
    positions = index[first_elements]
    bodies = []
    for body_positions in positions.tolist():
        parts = [(name, arrays[name].data[position]) for name, position in zip(TISSUES, body_positions, strict=True)]
        parts.sort(key=lambda part: _priority(*part))
        bodies.append({name: datum for name, datum in parts if datum.bad or not np.isnan(datum.value)})
    return bodies, positions, body_of_element.ravel()


def _priority(part: str, datum: Datum) -> tuple[int, bool, int]:
    """Return the rank of a body's part. If all three parts are given, the lowest becomes the remainder."""
    return datum.layer, datum.sd > 0, _TIE_BREAK[part]


def composition(arrays: Mapping[str, InputArray]) -> Array:
    """Return the (element, part) shares of lipid, nonlipid and moisture, with the remainder worked out.

    If all three are given, the two with the highest priority are used. The remainder is NaN where a body is incomplete
    or contradicts itself.
    """
    bodies, _, body_of_element = _distinct_bodies(arrays)
    shares = []
    for body in bodies:
        kept = {name: datum.value for name, datum in list(body.items())[-2:]}
        is_whole = len(kept) == 2 and abs(_excess(list(body.values()))) <= _ROUNDING
        remainder = 1 - sum(kept.values()) if is_whole else np.nan
        shares.append([kept.get(name, remainder) for name in TISSUES])
    return np.asarray(np.array(shares)[body_of_element])


def close_bodies(arrays: dict[str, InputArray], problems: Problems) -> None:
    """Change `arrays` so that no body has more than two of lipid, nonlipid and moisture; the third is the remainder.

    The two with the highest priority are kept. A body that contradicts itself is reported, and its parts marked bad.
    """
    bodies, positions, body_of_element = _distinct_bodies(arrays)
    for body, body_positions in zip(bodies, positions, strict=True):
        if problem := _contradiction(list(body.values()), list(body)):
            problems.extend([problem])
        if problem or any(datum.bad for datum in body.values()):
            body_positions[:] = [len(arrays[name].data) for name in TISSUES]  # the bad datum that is added below
        elif len(body) == 3:
            lowest_priority = next(iter(body))
            body_positions[TISSUES.index(lowest_priority)] = 0  # the empty datum
    for name, index in zip(TISSUES, positions[body_of_element].T, strict=True):
        arrays[name] = with_data(arrays[name], [*arrays[name].data, Datum(bad=True)], collapse(index[:, None]))


def _excess(parts: list[Datum]) -> float:
    """Return a body's parts' sum less 1, if all three were given in one layer; else 0. They come in order of layer."""
    if len(parts) == 3 and parts[0].layer == parts[2].layer:
        return sum(part.value for part in parts) - 1
    return 0.0


def _contradiction(parts: list[Datum], names: list[str]) -> Problem | None:
    """Return the problem if a body's given parts cannot make a whole, and warn if they miss it only by rounding.

    The parts and their names come from the lowest priority to the highest.
    """
    excess = _excess(parts)
    message = f"lipid, nonlipid and moisture sum to {1 + excess:.4g}, not 1"
    if abs(excess) > _ROUNDING:
        return Problem(message, "Give two of them; the third is the remainder", parts[2].place)
    if abs(excess) > _FLOAT_ERROR:
        warn(Problem(f"{message}, so {names[0]} is taken as the remainder", place=parts[0].place))
    if len(parts) < 2:
        return None
    total = parts[-1].value + parts[-2].value
    if total > 1 + _FLOAT_ERROR:
        message = f"{names[-1]} and {names[-2]} ({parts[-2].place}) sum to {total:.4g}, more than the whole body"
        return Problem(message, "Lower one of them", parts[-1].place)
    return None
