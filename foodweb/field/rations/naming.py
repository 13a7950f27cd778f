"""A laboratory's columns, under the names that `ration` knows them by."""

from typing import NamedTuple

from foodweb.catalogue.chemicals import is_mercury
from foodweb.errors import Problems
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.roles import SampleOptions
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


def name_columns(
    samples: Samples, naming: Naming, asked: SampleOptions, problems: Problems
) -> tuple[Measurements, str]:
    """Rename the table's columns to the names that `ration` knows, as the options say.

    Return the measurements and the tracer's name. That is empty if it is left to the table's own headers.
    """
    species = column_or_name(samples, naming.species, "species")
    if species and species not in samples.columns:
        samples.columns.append(species)
    measurements = Measurements(samples, problems)
    if species and "species" not in measurements.names:
        measurements.names[samples.columns.index(species)] = "species"
    for role, name in (("weight", naming.weight), ("age", naming.age)):
        if name:
            _rename(measurements, measurements.named(name, f"--{role}"), role)
    for column, name in enumerate(measurements.names):
        if name in ("weight", "weight_end") and not measurements.units[column]:
            measurements.units[column] = naming.weight_unit
    return measurements, _name_tracer_column(measurements, split_header(naming.tracer)[0], asked)


def _name_tracer_column(measurements: Measurements, tracer: str, asked: SampleOptions) -> str:
    """Rename the column of concentrations, if there is one, after the tracer. Return the tracer's name."""
    samples = measurements.samples
    if header := "".join(as_list(asked.concentration)):
        column = measurements.named(header, "--concentration")
    elif samples.given("value") or (
        samples.usual("value") and not tracers_present(measurements) and tracer not in measurements.names
    ):
        column = samples.columns.index(samples.usual("value")[0])
    else:
        return tracer
    if not tracer and measurements.names[column] in tracers_present(measurements):
        tracer = measurements.names[column]
    if not tracer:
        tracer = _tracer_from_chemicals(measurements, asked)
    _rename(measurements, column, tracer)
    return tracer


def _rename(measurements: Measurements, column: int, name: str) -> None:
    """Give a column this name, and take it from any other column that has it."""
    measurements.names[:] = ["" if old_name == name else old_name for old_name in measurements.names]
    measurements.names[column] = name


def _tracer_from_chemicals(measurements: Measurements, asked: SampleOptions) -> str:
    """Return the tracer's name from the column of chemicals, or `concentration` if there is no such column.

    Mercury is `hg`, unless the diet's column spells it as the column of chemicals does.
    """
    if not (chemicals := find_chemicals(measurements.samples, asked.chemical)):
        return "concentration"
    name = chemicals.labels()[0]
    return "hg" if is_mercury(name) and f"{key(name)}_diet" not in measurements.names else key(name)
