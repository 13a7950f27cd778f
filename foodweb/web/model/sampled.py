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

_SPREAD = "spread of: "  # begins a cell if the SD beside it is that of the samples, and not of their mean
_SIMULATED = re.compile(r"simulation of (.+): (p05=.*)")
_OF_SIMULATION = ("p05", "p50", "p95", "shared")
_BATCHES = 250  # more samples than this are pooled, so that they fit in a spreadsheet's cell
_LONGEST_NAME = 80


def samples_cell(names: Sequence[str], values: Sequence[float], is_spread: bool) -> str:
    """Return the cell that lists the samples behind a mean, such as `S1=1.2; S2=3.4`.

    Long names are shortened. Too many samples are pooled into batches by name, so that every chemical has the same
    ones. A batch's value is the mean plus its samples' departures from it. `is_spread` marks the cell if the SD beside
    it is that of the samples.
    """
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
    """Return the cell that records a map's simulation of a mean.

    It lists the 5th, 50th and 95th percentiles as `factors` on the mean, and the correlation `shared` between zones.
    """
    listed = "; ".join(f"{name}={value:.4g}" for name, value in zip(_OF_SIMULATION, [*factors, shared], strict=True))
    return f"simulation of {family}: {listed}"


def with_samples(row: Row, zone: int, nondetects_at_zero: bool) -> Row:
    """Return an exposure row whose data carry the samples and the share of non-detects that are typed beside them.

    With `nondetects_at_zero`, that share is taken off each mean instead.
    """
    data = dict(row.data)
    for medium, datum in row.data.items():
        if medium + SAMPLES in row.words:
            data[medium] = datum = datum._replace(samples=_read_samples(row, medium, zone))
        if medium + SUBSTITUTED in row.words:
            share = _read_substituted_share(row, medium + SUBSTITUTED)
            data[medium] = (
                _without_nondetects(datum, share) if nondetects_at_zero else datum._replace(substituted=share)
            )
    return row._replace(data=data)


def _read_samples(row: Row, medium: str, zone: int) -> Sampled:
    """Parse the cell that lists a medium's samples, or a map's simulation, and refuse one that cannot be read."""
    cell = row.words[medium + SAMPLES]
    if simulation := _SIMULATED.fullmatch(cell):
        family, listed = simulation.groups()
    else:
        family, listed = "", cell.removeprefix(_SPREAD)
    pairs = [part.rpartition("=") for part in listed.split(";")]
    try:
        values = tuple(float(value) for _, _, value in pairs)
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)) or not all(name.strip() for name, _, _ in pairs):
        mend = "Write them like S1=1.2; S2=3.4, with decimal points, or leave the cell empty"
        raise refuse("these samples cannot be read", mend, row.place(medium + SAMPLES))
    names = tuple(key(name) for name, _, _ in pairs)
    if family and not _is_sound_simulation(names, values):
        mend = "Make it again with summarise --map, or leave the cell empty"
        raise refuse("this simulation cannot be read", mend, row.place(medium + SAMPLES))
    return Sampled((medium, zone, row.words.get("year")), names, values, cell.startswith(_SPREAD), family)


def _is_sound_simulation(names: tuple[str, ...], values: tuple[float, ...]) -> bool:
    """Return whether a simulation's cell has three positive percentiles in order, and a correlation from 0 to 1."""
    if names != _OF_SIMULATION:
        return False
    p05, p50, p95, correlation = values
    return 0 < p05 <= p50 <= p95 and 0 <= correlation <= 1


def _read_substituted_share(row: Row, column: str) -> float:
    """Return the share of a mean that stands for non-detects, and refuse one outside 0 to 1."""
    number, unit = split_quantity(row.words[column], row.table.decimal)
    share = conversion(unit, "")(number)
    if not 0 <= share <= 1:
        raise refuse(f"{row.words[column]} is no share of the mean", "Give a fraction from 0 to 1", row.place(column))
    return share


def _without_nondetects(datum: Datum, share: float) -> Datum:
    """Return a mean less the `share` of it that stands for non-detects.

    The SD stays as it is, since zeros would not make the samples more alike. If nothing is left, there is no SD.
    """
    return datum._replace(value=datum.value * (1 - share), sd=datum.sd if share < 1 else math.nan, measured=datum.value)
