"""A table of fish by age, as checked samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.tissues import FILLET, ORGAN, part_of_body
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import find_tissues
from foodweb.field.rations.known_columns import (
    MERCURY,
    SETTINGS,
    Layout,
    Reader,
    check_others,
    find_layout,
    inner_names,
    read_sex,
)
from foodweb.field.rations.tracer import COEFFICIENTS, ELIMINATION
from foodweb.io.assignments import Assignments, assignments
from foodweb.io.names import key, listing, split_header, suggest
from foodweb.processes.chemistry.mercury import FILLET_RATIO

_UNITS = {"mass": "ng/g ww", "activity": "Bq/kg ww", "moles": "nmol/g ww"}


class Sample(NamedTuple):
    """A row. `values` has what it gives, by inner name, after any settings."""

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
    data: Measurements
    layout: Layout
    samples: list[Sample]
    defaults: dict[str, float]
    unit: str  # of the tracer
    complete: bool  # every row could be read

    def place(self, sample: Sample, name: str = "") -> Place:
        return self.data.table.place(sample.row, self.layout.values.get(name))


class _Setting(NamedTuple):
    target: str  # a site or a species, or nothing for all
    name: str
    value: float


def _settings(data: Measurements, layout: Layout, reader: Reader, given: Assignments) -> list[_Setting]:
    fixed = ("age", "age_end", "weight", "weight_end", "tracer", "tracer_end")
    known = {typed: inner for typed, inner in inner_names(layout.tracer).items() if inner not in fixed}
    targets = {key(text): text for column in layout.keys.values() for row in data.table.rows if (text := row[column])}
    settings = []
    for typed, text in assignments(given, "--set", data.problems):
        target, _, name = typed.rpartition(".")
        with data.problems.at(Place(f"--set {typed}")):
            if key(name) not in known:
                raise refuse(f"'{name}' is not an input of the ration", suggest(name, known))
            if target and key(target) not in targets:
                raise refuse(f"no row is of '{target}'", suggest(target, targets.values()))
            settings.append(_Setting(key(target), known[key(name)], reader.read(known[key(name)], text, "", ".")))
    return settings


def _check_columns(data: Measurements, layout: Layout, settings: list[_Setting]) -> None:
    needed = ["age", "weight", "tracer", "tracer_diet", *(("weight_end", "tracer_end") if layout.paired else ())]
    given = {*layout.values, *(setting.name for setting in settings)}
    if missing := [layout.shown(name) for name in needed if name not in given]:
        mend = (
            f"The table needs {listing(map(layout.shown, needed))}. Name them with --concentration, --weight and --age"
        )
        mend += f", give the diet's with --set {layout.tracer}_diet=VALUE, or name another tracer with --tracer"
        data.problems.add(f"no column {', '.join(missing)}", mend, data.table.place())
        data.problems.raise_any()
    if "age_end" in layout.values and not layout.paired:
        mend = f"Add weight_end and {layout.tracer}_end, or give each age a row"
        data.problems.add(
            "there is an end age but no end weight", mend, data.table.place(None, layout.values["age_end"])
        )
    if not given & {"mature", "maturity_age"}:
        mend = "If some spawn, add a column 'mature' with yes or no"
        warn(Problem("nothing says which fish are mature, so none is taken to spawn", mend, data.table.place()))


def _put(values: dict[str, float], name: str, value: float) -> None:
    for each in (
        (name.replace("gsi", f"gsi_{sex}") for sex in ("female", "male")) if name in ("gsi", "gsi_sd") else [name]
    ):
        values[each] = value


def _is_mercury(layout: Layout, kind: str) -> bool:
    return kind != "activity" and layout.tracer in (*MERCURY, "concentration")


def _to_whole_bodies(data: Measurements, layout: Layout, samples: list[Sample], asked: Asked, kind: str) -> None:
    """The balance is of the whole fish. A fillet is converted, and any other organ is refused."""
    tissues = find_tissues(data.samples, "" if key(asked.tissue) == "none" else asked.tissue)
    labels = tissues.labels() if tissues else [data.table.headers[layout.values["tracer"]]] * len(data)
    place, ratios = tissues.place() if tissues else data.table.place(None, layout.values["tracer"]), set()
    for sample in samples:
        ratio = sample.values.pop("fillet_ratio", FILLET_RATIO if _is_mercury(layout, kind) else None)
        if (part := part_of_body(label := labels[sample.row])) == ORGAN:
            mend = f'If the table has whole fish or fillets too, give --where "{place.column}!={label}"'
            data.problems.add(f"the balance is of the whole fish, for which '{label}' cannot stand", mend, place)
        elif part == FILLET and ratio is None:
            mend = "Give its concentration over the whole body's, with --set fillet_ratio=VALUE"
            data.problems.add("the balance is of the whole fish, and this is a fillet", mend, place)
        elif part == FILLET and ratio:
            for name in sample.values.keys() & {"tracer", "tracer_end", "tracer_sd", "tracer_end_sd"}:
                sample.values[name] /= ratio
            ratios.add(ratio)
    if ratios:
        message = f"fillets are brought to the whole body, with a ratio of {listing(f'{own:g}' for own in ratios)}"
        warn(Problem(message, "For another, set fillet_ratio", place), decisive=True)


def _defaults(data: Measurements, layout: Layout, kind: str) -> dict[str, float]:
    """Mercury's coefficients are never lent to another tracer."""
    mercury = _is_mercury(layout, kind)
    if mercury and layout.tracer == "concentration":
        warn(
            Problem("the tracer is taken to be mercury", "If it is not, name the columns after it", data.table.place())
        )
    names = [name for name in (*COEFFICIENTS, "start_day") if mercury or name not in ("diet_efficiency", *ELIMINATION)]
    return {name: SETTINGS[name].default_for("mercury" if mercury else "other") for name in names}


def read_survey(data: Measurements, tracer: str, by: Sequence[str], given: Assignments, asked: Asked) -> Survey:
    """Problems are collected in `data`; they are raised here only if columns are missing."""
    problems, reader, layout = data.problems, Reader(), find_layout(data, tracer, by)
    tracers = [column for name, column in layout.values.items() if name in ("tracer", "tracer_end", "tracer_diet")]
    pools = ["\n".join(key(data.text(row, own)) for own in layout.keys.values()) for row in range(len(data))]
    of_fish = [column for column in tracers if column != layout.values.get("tracer_diet")]
    to_wet = of_fish if asked.moisture or asked.dry_matter or asked.lipid else []
    data.settle(tracers, asked, range(len(data)), np.array(pools, dtype=object), to_wet)
    check_others(data, layout)
    table, before = data.table, len(problems.found)
    columns = {}
    for name, column in sorted(layout.values.items(), key=lambda item: (item[0] not in ("gsi", "gsi_sd"), item[1])):
        base = layout.values.get(name.removesuffix("_sd"), column)
        unit = data.units[column] or data.units[base] or split_header(table.headers[base])[1]
        read = partial(reader.read, name, unit=unit, decimal=table.decimal, dates=table.dates)
        columns[name] = data.numbers(column, read)
    settings = _settings(data, layout, reader, given)
    _check_columns(data, layout, settings)
    spellings: dict[str, str] = {}
    samples = []
    for row in range(len(data)):
        names = [data.text(row, column) for column in layout.keys.values()]
        for column, name in zip(layout.keys.values(), names, strict=True):
            if not name and any(other[column] for other in table.rows):
                problems.add(f"the {data.names[column]} is empty", "Fill it in, in every row", table.place(row, column))
        if not data.text(row, layout.values["age"]):
            problems.add("the age is empty", "Fill it in, or delete the row", table.place(row, layout.values["age"]))
        values: dict[str, float] = {}
        for name, numbers in columns.items():
            if not math.isnan(numbers[row]):
                _put(values, name, float(numbers[row]))
        for setting in settings:
            if not setting.target or setting.target in map(key, names):
                if setting.name == "maturity_age":
                    values.pop("mature", None)
                _put(values, setting.name, setting.value)
        with problems.at(table.place(row, layout.sex)):
            population = tuple(spellings.setdefault(key(name), name) for name in names)
            sex, library = read_sex(data.text(row, layout.sex)), data.text(row, layout.library)
            samples.append(Sample(population, sex, values, library, row))
    kind = reader.amount.kind if reader.amount else "mass"
    _to_whole_bodies(data, layout, samples, asked, kind)
    complete = len(problems.found) == before
    defaults = _defaults(data, layout, kind)
    if "mature" not in layout.values:
        defaults["maturity_age"] = math.inf
    lacking = [name for name in COEFFICIENTS if name not in defaults and all(name not in s.values for s in samples)]
    if lacking and complete:
        message = f"the default coefficients are mercury's, and {layout.tracer} lacks {listing(lacking)}"
        problems.add(message, "Give each as a column, or with --set NAME=VALUE", table.place())
        complete = False
    return Survey(data, layout, samples, defaults, _UNITS[kind], complete)
