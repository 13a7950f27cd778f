"""How much of the sediment's surface layer each sample stands for."""

import re

import numpy as np

from foodweb.errors import refuse
from foodweb.field.measurements.contents import words
from foodweb.field.measurements.samples import Column, Floats, Mask, Samples, tally
from foodweb.io.names import split_header
from foodweb.io.numbers import split_quantity
from foodweb.io.units import conversion, is_known

_TOP, _BOTTOM = {"top", "upper", "start", "from", "min"}, {"bottom", "lower", "end", "to", "max", "base"}
_OF_OTHER_DEPTHS = {"water", "station", "site", "secchi", "unit", "units", "reference", "zone"}
_INTERVAL = re.compile(r"([\d.,]+)\s*(?:-|–|to)\s*([\d.,]+)\s*(.*)")


def layers_of(samples: Samples, kept: Mask, surface: str) -> tuple[Floats, list[str]]:
    """The share of the surface layer that each sample is of, and a name for its interval.

    Samples of different intervals are refused until the depth of the `surface` is given.
    """
    columns = [one for one in samples.columns if samples.is_free(one) and one.counts and _is_of_depths(one)]
    intervals = [" to ".join(parts) for parts in zip(*(one.texts() for one in columns), strict=True)] or [""] * len(
        samples
    )
    if not surface:
        if len(set(used := np.array(intervals)[kept].tolist())) > 1:
            header = columns[0].header
            mend = (
                "Animals meet only the surface layer. Give its depth, as --surface '15 cm'; or pick one with --where"
                f' "{header}=VALUE". If this is no depth in the sediment, give --columns "{header}=unused"'
            )
            raise refuse(f"the samples are of different depths: {tally(used)}", mend, columns[0].place())
        return np.ones(len(samples)), intervals
    depth, unit = split_quantity(surface)
    if not depth > 0:
        raise refuse(f"{surface} is no depth of a layer", "Give one above 0")
    top, bottom = _ends(samples, columns, unit)
    if len(wrong := np.flatnonzero(kept & ~((top >= 0) & (bottom > top)))):
        mend = "Give each a top of 0 or more, and a bottom below it"
        raise refuse(f"'{intervals[wrong[0]]}' is no interval of depths", mend, columns[0].place(int(wrong[0])))
    return np.nan_to_num(np.minimum(bottom, depth) - top).clip(0) / depth, intervals


def _is_of_depths(column: Column) -> bool:
    named = words(column.header)
    is_end = bool(named & {"top", "bottom"}) and named <= {"top", "bottom", "cm", "ft", "in", "m", "core", "sample"}
    return (bool(named & {"depth", "interval"}) or is_end) and not named & _OF_OTHER_DEPTHS


def _ends(samples: Samples, columns: list[Column], unit: str) -> tuple[Floats, Floats]:
    """The tops and bottoms, in the unit of `--surface`."""
    top, bottom = (next((one for one in columns if words(one.header) & own), None) for own in (_TOP, _BOTTOM))
    if top and bottom:
        ends = [one.numbers(lambda number, own, one=one: _in_unit(number, own, one, unit)) for one in (top, bottom)]  # type: ignore[misc]
        samples.use(top, "depth")
        samples.use(bottom, "depth")
        return ends[0], ends[1]
    for column in (one for one in columns if all(map(_INTERVAL.fullmatch, one.counts))):

        def parse(text: str, column: Column = column) -> list[float]:
            if not (interval := _INTERVAL.fullmatch(text)):
                return [np.nan, np.nan]
            numbers = (split_quantity(end, column.decimal)[0] for end in interval.groups()[:2])
            return [_in_unit(number, interval[3], column, unit) for number in numbers]

        tops, bottoms = np.array(samples.use(column, "depth").parsed(parse)).T
        return tops, bottoms
    mend = (
        "Give columns such as 'top depth [cm]' and 'bottom depth [cm]', or one called depth with cells such as 0-15 cm"
    )
    raise refuse("--surface needs each sample's top and bottom", mend, samples.table.place())


def _in_unit(number: float, own_unit: str, column: Column, wanted: str) -> float:
    run_on = next((word for word in re.split(r"[\s_]", column.header.lower()) if word in ("cm", "ft", "in", "m")), "")
    own_unit = own_unit or split_header(column.header)[1] or run_on
    if bool(own_unit) != bool(wanted) or (own_unit and not is_known(own_unit)):
        mend = (
            f"Give it as, say, '15 {own_unit}'" if own_unit else "Give --surface as a bare number, in the column's unit"
        )
        raise refuse("only one of these depths and --surface has a unit", mend, column.place())
    return float(conversion(own_unit, wanted)(number))
