"""A table of fish by age, as checked samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.tissues import FILLET, ORGAN, part_of_body
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import find_tissues
from foodweb.field.rations.known_columns import (
    MERCURY,
    SETTINGS,
    Layout,
    ValueReader,
    check_unused_columns,
    find_layout,
    read_sex,
    standard_names,
)
from foodweb.field.rations.tracer import COEFFICIENTS, ELIMINATION
from foodweb.io.assignments import Assignments, assignments
from foodweb.io.names import key, listing, split_header, suggest
from foodweb.io.table import Table
from foodweb.processes.chemistry.mercury import FILLET_RATIO
from foodweb.processes.inputs import Array

_UNITS = {"mass": "ng/g ww", "activity": "Bq/kg ww", "moles": "nmol/g ww"}
_OF_BOTH_SEXES = ("gsi", "gsi_sd")


class Sample(NamedTuple):
    """One row of the table. `values` holds its numbers by standard name, after any `--set` values."""

    population: tuple[str, ...]
    sex: str
    values: dict[str, float]
    library: str
    row: int

    @property
    def age(self) -> float:
        return self.values["age"]


@dataclass(frozen=True)
class Survey:
    """A table of fish once it is read: its samples, and the defaults for what they do not give."""

    measurements: Measurements
    layout: Layout
    samples: list[Sample]
    defaults: dict[str, float]
    unit: str  # of the tracer
    complete: bool  # every row could be read

    @property
    def problems(self) -> Problems:
        return self.measurements.problems

    @property
    def table(self) -> Table:
        return self.measurements.table

    def place(self, sample: Sample, name: str = "") -> Place:
        """Return where a sample stands in the file: its row, and the column of the input `name` if there is one."""
        return self.table.place(sample.row, self.layout.values.get(name))


class _Setting(NamedTuple):
    """One `--set` value, under the input's standard name."""

    target: str  # a site or a species, or empty for all rows
    name: str
    value: float


def _read_settings(
    measurements: Measurements, layout: Layout, reader: ValueReader, given: Assignments
) -> list[_Setting]:
    """Read the `--set` values, such as `cisco.gsi=0.1`, and report any whose input or population is unknown."""
    only_in_table = ("age", "age_end", "weight", "weight_end", "tracer", "tracer_end")
    settable = {
        typed: standard for typed, standard in standard_names(layout.tracer).items() if standard not in only_in_table
    }
    key_cells = [row[column] for column in layout.keys.values() for row in measurements.table.rows]
    targets = {key(text): text for text in key_cells if text}
    settings = []
    for typed, text in assignments(given, "--set", measurements.problems):
        target, _, name = typed.rpartition(".")
        with measurements.problems.at(Place(f"--set {typed}")):
            if key(name) not in settable:
                raise refuse(f"'{name}' is not an input of the ration", suggest(name, settable))
            if target and key(target) not in targets:
                raise refuse(f"no row is of '{target}'", suggest(target, targets.values()))
            standard = settable[key(name)]
            settings.append(_Setting(key(target), standard, reader.read(standard, text, unit="", decimal=".")))
    return settings


def _check_needed_columns(measurements: Measurements, layout: Layout, settings: list[_Setting]) -> None:
    """Raise if a needed input has neither a column nor a setting. Also report a lone end age, and unknown maturity."""
    problems, table = measurements.problems, measurements.table
    needed = ["age", "weight", "tracer", "tracer_diet"]
    if layout.paired:
        needed += ["weight_end", "tracer_end"]
    given = {*layout.values, *(setting.name for setting in settings)}
    if missing := [layout.shown(name) for name in needed if name not in given]:
        mend = (
            f"The table needs {listing(map(layout.shown, needed))}. Name them with --concentration, --weight and --age"
            f", give the diet's with --set {layout.tracer}_diet=VALUE, or name another tracer with --tracer"
        )
        problems.add(f"no column {', '.join(missing)}", mend, table.place())
        problems.raise_any()
    if "age_end" in layout.values and not layout.paired:
        mend = f"Add weight_end and {layout.tracer}_end, or give each age a row"
        problems.add("there is an end age but no end weight", mend, table.place(None, layout.values["age_end"]))
    if not given & {"mature", "maturity_age"}:
        mend = "If some spawn, add a column 'mature' with yes or no"
        warn(Problem("nothing says which fish are mature, so none is taken to spawn", mend, table.place()))


def _store(values: dict[str, float], name: str, value: float) -> None:
    """Store an input in `values`. A plain `gsi`, or its SD, is stored for each of the two sexes."""
    if name in _OF_BOTH_SEXES:
        for sex in ("female", "male"):
            values[name.replace("gsi", f"gsi_{sex}")] = value
    else:
        values[name] = value


def _is_mercury(layout: Layout, kind: str) -> bool:
    """Return whether the tracer is taken to be mercury. `kind` is what its unit counts: mass, moles or activity."""
    return kind != "activity" and layout.tracer in (*MERCURY, "concentration")


def _convert_to_whole_bodies(
    measurements: Measurements, layout: Layout, samples: list[Sample], asked: SampleOptions, kind: str
) -> None:
    """Convert fillets' concentrations to the whole body's, in place, and refuse those of any other organ.

    The mass balance is of the whole fish. With no column of tissues, the tracer's header may name one.
    """
    if tissues := find_tissues(measurements.samples, "" if key(asked.tissue) == "none" else asked.tissue):
        labels = list(tissues.labels())
        place = tissues.place()
    else:
        labels = [measurements.table.headers[layout.values["tracer"]]] * len(measurements)
        place = measurements.table.place(None, layout.values["tracer"])
    default_ratio = FILLET_RATIO if _is_mercury(layout, kind) else None
    ratios_used = set()
    for sample in samples:
        ratio = sample.values.pop("fillet_ratio", default_ratio)
        tissue = labels[sample.row]
        part = part_of_body(tissue)
        if part == ORGAN:
            mend = f'If the table has whole fish or fillets too, give --where "{place.column}!={tissue}"'
            measurements.problems.add(
                f"the balance is of the whole fish, for which '{tissue}' cannot stand", mend, place
            )
        elif part == FILLET and ratio is None:
            mend = "Give its concentration over the whole body's, with --set fillet_ratio=VALUE"
            measurements.problems.add("the balance is of the whole fish, and this is a fillet", mend, place)
        elif part == FILLET and ratio:
            for name in sample.values.keys() & {"tracer", "tracer_end", "tracer_sd", "tracer_end_sd"}:
                sample.values[name] /= ratio
            ratios_used.add(ratio)
    if ratios_used:
        ratios = listing(f"{ratio:g}" for ratio in ratios_used)
        message = f"fillets are brought to the whole body, with a ratio of {ratios}"
        warn(Problem(message, "For another, set fillet_ratio", place), decisive=True)


def _defaults(measurements: Measurements, layout: Layout, kind: str) -> dict[str, float]:
    """Return the inputs' default values. Mercury's diet efficiency and elimination are never lent to another tracer."""
    is_mercury = _is_mercury(layout, kind)
    if is_mercury and layout.tracer == "concentration":
        mend = "If it is not, name the columns after it"
        warn(Problem("the tracer is taken to be mercury", mend, measurements.table.place()))
    names = [*COEFFICIENTS, "start_day"]
    if not is_mercury:
        names = [name for name in names if name not in ("diet_efficiency", *ELIMINATION)]
    defaults = {name: SETTINGS[name].default_for("mercury" if is_mercury else "other") for name in names}
    if "mature" not in layout.values:
        defaults["maturity_age"] = math.inf
    return defaults


def _settle_concentrations(measurements: Measurements, layout: Layout, asked: SampleOptions) -> None:
    """Write units, flags and limits into the tracer's cells, and check that each population's rows are alike.

    If the options name a column of water or lipid, the fishes' concentrations are also brought to wet weight.
    """
    columns = [column for name, column in layout.values.items() if name in ("tracer", "tracer_end", "tracer_diet")]
    rows = range(len(measurements))
    populations = ["\n".join(key(measurements.text(row, column)) for column in layout.keys.values()) for row in rows]
    to_wet = []
    if asked.moisture or asked.dry_matter or asked.lipid:
        to_wet = [column for column in columns if column != layout.values.get("tracer_diet")]
    measurements.apply_side_columns(columns, asked, rows, np.array(populations, dtype=object), to_wet)


def _read_columns(measurements: Measurements, layout: Layout, reader: ValueReader) -> dict[str, Array]:
    """Return the numbers in each column of inputs, by the input's standard name. An empty or bad cell gives NaN.

    The order matters: a gonadosomatic index (`gsi`) for both sexes comes first, so that a column for one sex replaces
    it when the values are stored in turn. A column of SDs with no unit takes the unit of its means.
    """
    table = measurements.table
    numbers = {}
    for name in sorted(layout.values, key=lambda name: (name not in _OF_BOTH_SEXES, layout.values[name])):
        column = layout.values[name]
        mean_column = layout.values.get(name.removesuffix("_sd"), column)
        unit = (
            measurements.units[column] or measurements.units[mean_column] or split_header(table.headers[mean_column])[1]
        )
        read = partial(reader.read, name, unit=unit, decimal=table.decimal, dates=table.dates)
        numbers[name] = measurements.numbers(column, read)
    return numbers


def _row_values(numbers: dict[str, Array], row: int, keys: list[str], settings: list[_Setting]) -> dict[str, float]:
    """Return a row's inputs: its own numbers, overridden by the settings for all rows or for one of its `keys`."""
    values: dict[str, float] = {}
    for name, column in numbers.items():
        if not math.isnan(column[row]):
            _store(values, name, float(column[row]))
    for setting in settings:
        if not setting.target or setting.target in map(key, keys):
            if setting.name == "maturity_age":
                values.pop("mature", None)
            _store(values, setting.name, setting.value)
    return values


def _read_samples(
    measurements: Measurements, layout: Layout, numbers: dict[str, Array], settings: list[_Setting]
) -> list[Sample]:
    """Return a sample for each row, and report rows that lack an age or a population's name, or have a bad sex."""
    problems, table = measurements.problems, measurements.table
    first_spellings: dict[str, str] = {}
    samples = []
    for row in range(len(measurements)):
        names = [measurements.text(row, column) for column in layout.keys.values()]
        for column, name in zip(layout.keys.values(), names, strict=True):
            if not name and any(cells[column] for cells in table.rows):
                problems.add(
                    f"the {measurements.names[column]} is empty", "Fill it in, in every row", table.place(row, column)
                )
        if not measurements.text(row, layout.values["age"]):
            problems.add("the age is empty", "Fill it in, or delete the row", table.place(row, layout.values["age"]))
        values = _row_values(numbers, row, names, settings)
        with problems.at(table.place(row, layout.sex)):
            population = tuple(first_spellings.setdefault(key(name), name) for name in names)
            sex = read_sex(measurements.text(row, layout.sex))
            samples.append(Sample(population, sex, values, measurements.text(row, layout.library), row))
    return samples


def read_survey(
    measurements: Measurements, tracer: str, by: Sequence[str], set_values: Assignments, asked: SampleOptions
) -> Survey:
    """Read a table of fish by age into samples, with the `--set` values applied and fillets as whole bodies.

    Problems are collected in `measurements.problems`. They are raised here only if columns are missing.
    """
    problems = measurements.problems
    layout = find_layout(measurements, tracer, by)
    _settle_concentrations(measurements, layout, asked)
    check_unused_columns(measurements, layout)

    earlier_problems = len(problems.collected)
    reader = ValueReader()
    numbers = _read_columns(measurements, layout, reader)
    settings = _read_settings(measurements, layout, reader, set_values)
    _check_needed_columns(measurements, layout, settings)
    samples = _read_samples(measurements, layout, numbers, settings)
    kind = reader.amount.kind if reader.amount else "mass"
    _convert_to_whole_bodies(measurements, layout, samples, asked, kind)
    complete = len(problems.collected) == earlier_problems

    defaults = _defaults(measurements, layout, kind)
    available = set(defaults).union(*(sample.values for sample in samples))
    lacking = [name for name in COEFFICIENTS if name not in available]
    if lacking and complete:
        message = f"the default coefficients are mercury's, and {layout.tracer} lacks {listing(lacking)}"
        problems.add(message, "Give each as a column, or with --set NAME=VALUE", measurements.table.place())
        complete = False
    return Survey(measurements, layout, samples, defaults, _UNITS[kind], complete)
