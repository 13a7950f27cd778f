"""What the exposure table keeps of the samples behind a mean: their values, and how much rests on non-detects."""

import math
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from foodweb.errors import refuse
from foodweb.io.names import key
from foodweb.io.numbers import split_quantity
from foodweb.io.units import conversion
from foodweb.web.format.datum import Datum, Sampled
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import SAMPLES, SUBSTITUTED

NONDETECTS = ("substituted", "zero")  # the choices of the setting
SUM_OF_ONLY = "a sum of only "  # in a note, before words such as `5 of the 209 PCBs`

_SPREAD = "spread of: "
_SIMULATED, _OF_SIMULATION = re.compile(r"simulation of (.+): (p05=.*)"), ("p05", "p50", "p95", "shared")
_BATCHES = 250  # more samples than this are pooled, so that they fit in a spreadsheet's cell
_LONGEST_NAME = 80


def samples_cell(names: Sequence[str], values: Sequence[float], is_spread: bool) -> str:
    """`S1=1.2; S2=3.4`. A batch has the summed departures of its samples, and the same ones for every chemical."""
    names = [re.sub("[;=]", " ", name) for name in names]
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:60]} {zlib.crc32(name.encode())}" for name in names]
    if len(names) > _BATCHES:
        mean = fmean(values)
        batches = defaultdict[str, float](lambda: mean)
        for name, value in zip(names, values, strict=True):
            batches[f"batch {zlib.crc32(name.encode()) % _BATCHES}"] += value - mean
        names, values = list(batches), list(batches.values())
    listed = "; ".join(f"{name}={value:.5g}" for name, value in zip(names, values, strict=True))
    return _SPREAD + listed if is_spread else listed


def simulated_cell(family: str, factors: Sequence[float], shared: float) -> str:
    """A map's simulation: three percentiles as factors on the mean, and the correlation between zones."""
    listed = "; ".join(f"{name}={value:.4g}" for name, value in zip(_OF_SIMULATION, [*factors, shared], strict=True))
    return f"simulation of {family}: {listed}"


def with_samples(row: Row, zone: int, nondetects_at_zero: bool) -> Row:
    """An exposure row whose data have what the columns beside them say."""
    data = dict(row.data)
    for medium, datum in row.data.items():
        if medium + SAMPLES in row.words:
            data[medium] = datum = datum._replace(samples=_samples(row, medium, zone))
        if medium + SUBSTITUTED in row.words:
            share = _share(row, medium + SUBSTITUTED)
            data[medium] = _without(datum, share) if nondetects_at_zero else datum._replace(substituted=share)
    return row._replace(data=data)


def _samples(row: Row, medium: str, zone: int) -> Sampled:
    cell = row.words[medium + SAMPLES]
    family, listed = match.groups() if (match := _SIMULATED.fullmatch(cell)) else ("", cell.removeprefix(_SPREAD))
    pairs = [part.rpartition("=") for part in listed.split(";")]
    try:
        values = tuple(float(value) for _, _, value in pairs)
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)) or not all(name.strip() for name, _, _ in pairs):
        mend = "Write them like S1=1.2; S2=3.4, with decimal points, or leave the cell empty"
        raise refuse("these samples cannot be read", mend, row.place(medium + SAMPLES))
    names = tuple(key(name) for name, _, _ in pairs)
    if family and not (names == _OF_SIMULATION and 0 < values[0] <= values[1] <= values[2] and 0 <= values[3] <= 1):
        mend = "Make it again with summarise --map, or leave the cell empty"
        raise refuse("this simulation cannot be read", mend, row.place(medium + SAMPLES))
    return Sampled((medium, zone, row.words.get("year")), names, values, cell.startswith(_SPREAD), family)


def _share(row: Row, column: str) -> float:
    number, unit = split_quantity(row.words[column], row.table.decimal)
    if not 0 <= (share := conversion(unit, "")(number)) <= 1:
        raise refuse(f"{row.words[column]} is no share of the mean", "Give a fraction from 0 to 1", row.place(column))
    return share


def _without(datum: Datum, share: float) -> Datum:
    """The error stays as it is, since zeros would not make the samples more alike."""
    return datum._replace(value=datum.value * (1 - share), sd=datum.sd if share < 1 else math.nan, measured=datum.value)
