"""A laboratory's columns, under the names that `ration` knows them by."""

from typing import NamedTuple

from foodweb.catalogue.chemicals import is_mercury
from foodweb.errors import Problems
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import column_or_name, find_chemicals
from foodweb.field.measurements.samples import Samples, as_list
from foodweb.field.rations.known_columns import tracers_present
from foodweb.io.names import key, split_header


class Naming(NamedTuple):
    """The options that name columns, as `ration` describes them."""

    tracer: str
    species: str
    weight: str
    weight_unit: str
    age: str


def name_columns(samples: Samples, naming: Naming, asked: Asked, problems: Problems) -> tuple[Measurements, str]:
    """The measurements, and the tracer's name; that is empty if its own column is to give it."""
    if (species := column_or_name(samples, naming.species, "species")) and species not in samples.columns:
        samples.columns.append(species)
    data = Measurements(samples, problems)
    if species and "species" not in data.names:
        data.names[samples.columns.index(species)] = "species"
    for role, name in (("weight", naming.weight), ("age", naming.age)):
        if name:
            _rename(data, data.named(name, f"--{role}"), role)
    for column in (column for column, name in enumerate(data.names) if name.removesuffix("_end") == "weight"):
        data.units[column] = data.units[column] or naming.weight_unit
    named, tracer = "".join(as_list(asked.concentration)), split_header(naming.tracer)[0]
    if named:
        values = data.named(named, "--concentration")
    elif samples.given("value") or (samples.usual("value") and not tracers_present(data) and tracer not in data.names):
        values = samples.columns.index(samples.usual("value")[0])
    else:
        return data, tracer
    own_name = data.names[values] if data.names[values] in tracers_present(data) else ""
    tracer = tracer or own_name or _tracer_named(data, asked)
    _rename(data, values, tracer)
    return data, tracer


def _rename(data: Measurements, column: int, name: str) -> None:
    data.names[:] = ["" if own == name else own for own in data.names]
    data.names[column] = name


def _tracer_named(data: Measurements, asked: Asked) -> str:
    """That of the column of chemicals, as its diet's column spells it. With no such column, it is not known."""
    if not (chemicals := find_chemicals(data.samples, asked.chemical)):
        return "concentration"
    name = chemicals.labels()[0]
    return "hg" if is_mercury(name) and f"{key(name)}_diet" not in data.names else key(name)
