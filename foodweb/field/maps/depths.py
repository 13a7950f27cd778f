"""How much of the sediment's surface layer each sample stands for."""

import re
from functools import partial

import numpy as np

from foodweb.errors import refuse
from foodweb.field.measurements.contents import words
from foodweb.field.measurements.samples import Column, Floats, Mask, Samples, tally
from foodweb.io.names import split_header
from foodweb.io.numbers import split_quantity
from foodweb.io.units import conversion, is_known

_TOP = {"top", "upper", "start", "from", "min"}
_BOTTOM = {"bottom", "lower", "end", "to", "max", "base"}
_OF_OTHER_DEPTHS = {"water", "station", "site", "secchi", "unit", "units", "reference", "zone"}
_UNITS = ("cm", "ft", "in", "m")  # that may be run on to a header
_INTERVAL = re.compile(r"([\d.,]+)\s*(?:-|–|to)\s*([\d.,]+)\s*(.*)")


def layers_of(samples: Samples, kept: Mask, surface: str) -> tuple[Floats, list[str]]:
    """Return the share of the surface layer that each sample is of, and a name for its interval of depths.

    `surface` is the layer's depth as it was typed. Without it, `kept` samples of different intervals are refused.
    """
    columns = [column for column in samples.columns if samples.is_free(column) and _is_of_depths(column)]
    rows = zip(*(column.texts() for column in columns), strict=True)
    intervals = [" to ".join(cells) for cells in rows] or [""] * len(samples)
    if not surface:
        used = np.array(intervals)[kept].tolist()
        if len(set(used)) > 1:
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
    top, bottom = _tops_and_bottoms(samples, columns, unit)
    if len(wrong := np.flatnonzero(kept & ~((top >= 0) & (bottom > top)))):
        mend = "Give each a top of 0 or more, and a bottom below it"
        raise refuse(f"'{intervals[wrong[0]]}' is no interval of depths", mend, columns[0].place(int(wrong[0])))
    return np.nan_to_num(np.minimum(bottom, depth) - top).clip(0) / depth, intervals


def _is_of_depths(column: Column) -> bool:
    """Tell whether a column has any cells, and its header names a depth in the sediment, not that of the water."""
    header_words = words(column.header)
    is_end = header_words & {"top", "bottom"} and header_words <= {"top", "bottom", *_UNITS, "core", "sample"}
    names_a_depth = header_words & {"depth", "interval"} or is_end
    return bool(names_a_depth and not header_words & _OF_OTHER_DEPTHS and column.counts)


def _tops_and_bottoms(samples: Samples, columns: list[Column], unit: str) -> tuple[Floats, Floats]:
    """Return each sample's top and bottom depth in `unit`, from a column of each or from one of intervals."""
    top = next((column for column in columns if words(column.header) & _TOP), None)
    bottom = next((column for column in columns if words(column.header) & _BOTTOM), None)
    if top and bottom:
        tops = top.numbers(partial(_in_unit, column=top, wanted=unit))
        bottoms = bottom.numbers(partial(_in_unit, column=bottom, wanted=unit))
        samples.use(top, "depth")
        samples.use(bottom, "depth")
        return tops, bottoms
    for column in columns:
        if all(map(_INTERVAL.fullmatch, column.counts)):
            intervals = samples.use(column, "depth").parsed(partial(_read_interval, column=column, wanted=unit))
            tops, bottoms = np.array(intervals).T
            return tops, bottoms
    mend = (
        "Give columns such as 'top depth [cm]' and 'bottom depth [cm]', or one called depth with cells such as 0-15 cm"
    )
    raise refuse("--surface needs each sample's top and bottom", mend, samples.table.place())


def _read_interval(text: str, column: Column, wanted: str) -> list[float]:
    """Read a cell such as `0-15 cm` as its top and bottom in the `wanted` unit. Any other cell gives NaN for both."""
    if not (interval := _INTERVAL.fullmatch(text)):
        return [np.nan, np.nan]
    top, bottom, cell_unit = interval.groups()
    return [_in_unit(split_quantity(end, column.decimal)[0], cell_unit, column, wanted) for end in (top, bottom)]


def _in_unit(number: float, cell_unit: str, column: Column, wanted: str) -> float:
    """Convert a depth from its cell's or its header's unit to that of `--surface`. Both or neither must have one."""
    run_on = next((word for word in re.split(r"[\s_]", column.header.lower()) if word in _UNITS), "")
    unit = cell_unit or split_header(column.header)[1] or run_on
    if bool(unit) != bool(wanted) or (unit and not is_known(unit)):
        mend = f"Give it as, say, '15 {unit}'" if unit else "Give --surface as a bare number, in the column's unit"
        raise refuse("only one of these depths and --surface has a unit", mend, column.place())
    return float(conversion(unit, wanted)(number))
