"""The observed rows of the concentrations table, each with the nodes and chemicals that it is of."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import FLAG, parse_value
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.catalogue.tissues import FILLET, ORGAN, WHOLE, part_of_body
from foodweb.errors import InputError, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.groups import means_teq, members_of
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import Inventory, good
from foodweb.web.model.toxicity import teq_members

_OF_SAMPLES = ("moment", "detected", "lipid", "moisture", "weight")


class Observation(NamedTuple):
    """A measured concentration, to be set against the mean over `nodes` of the sum over `chemicals`."""

    nodes: Array
    chemicals: list[int]
    datum: Datum  # of a non-detect, its limit; NaN if that is not known
    moment: str  # "mean", "start" or "end" of the year
    row: Row
    detected: bool
    shares: dict[str, float]  # of the sample's wet weight, where they were measured: `lipid` and `dry`
    is_fillet: bool
    year: int | None  # whose exposure it is set against; None is the year of the run
    is_teq: bool  # whether each chemical counts by its toxic equivalency factor
    is_comparable: bool  # an organ is not, unless the chemical goes by lipid and the organ's is known

    @property
    def weight(self) -> float:
        """The animal's own, in g; NaN if it was not measured."""
        return self.row.data["weight"].value if "weight" in self.row.data else np.nan

    @property
    def animals(self) -> float:
        """How many animals or samples it is the mean of. Older webs could keep any text in that column."""
        text = self.row.words.get("n", "")
        return max(float(text.replace(",", ".")), 1.0) if re.fullmatch(r"\d+([.,]\d+)?", text) else 1.0


def read_observations(
    inventory: Inventory, nodes: Nodes, rows: list[Row], tefs: InputArray, scheme: str, problems: Problems
) -> Iterator[Observation]:
    """A sample with no zone or age is set against the mean over all of them."""
    for row in good(rows):
        datum = row.data["concentration"]
        with problems.at(row.place("detected")):
            detected = bool(parse_value(FLAG, row.words.get("detected", "true"))[0])
            if detected and datum.is_limit and "detected" in row.words:
                raise refuse("this says detected, but the concentration is a non-detect", "Correct one of the two")
            detected = detected and not datum.is_limit
            if row.words["role"] != "observed":
                _check_input(row, detected)
                continue
            with problems.at(row.place("moment")):
                moment = choose(row.words.get("moment", "mean"), ("mean", "start", "end"), "moment")
                name, part = row.words["chemical"], FILLET if datum.basis == "fillet" else _part_of_body(row)
                datum = datum._replace(basis="ww") if datum.basis == "fillet" else datum
                with_tefs = means_teq(inventory, name) and not inventory.chemicals.members(name)
                chemicals = teq_members(inventory, name, tefs, scheme)[1] if with_tefs else _members(inventory, row)
                yield Observation(
                    _nodes(inventory, nodes, row),
                    chemicals,
                    datum,
                    moment,
                    row,
                    detected,
                    _shares(row),
                    part == FILLET,
                    _year(row),
                    with_tefs,
                    part != ORGAN or _is_comparable_by_lipid(inventory, row, chemicals),
                )


def _members(inventory: Inventory, row: Row) -> list[int]:
    """The row's chemical, or those of a sum such as `total PCBs`."""
    if named := inventory.chemicals.members(row.words["chemical"]):
        return named
    with suppress(InputError):
        return members_of(inventory, row.words["chemical"])[1]
    return [inventory.chemicals.of(row, "chemical")]  # which refuses it, with the row's place


def _year(row: Row) -> int | None:
    """A cell that is no year gets only a warning, since older webs could keep any text in this column."""
    if match := re.fullmatch(r"(\d{1,4})([.,]0+|-\d\d-\d\d\b.*)?", row.words.get("year", "")):
        return int(match[1])
    if "year" in row.words:
        message = "this is not a year, so the row is set against the exposure of the run's own year"
        warn(Problem(message, "Give a whole year, such as 2010", row.place("year")), decisive=True)
    return None


def _part_of_body(row: Row) -> str:
    if not (part := part_of_body(row.words.get("tissue", WHOLE))):
        message = f"'{row.words['tissue']}' is no tissue that is known, so it is set against the whole body"
        warn(Problem(message, "Write whole, fillet, or an organ such as liver", row.place("tissue")._replace(row=None)))
    return part


def _is_comparable_by_lipid(inventory: Inventory, row: Row, chemicals: list[int]) -> bool:
    """At one fugacity, a chemical that lipid holds has the same concentration in the lipid of every organ."""
    tissue, place = row.words["tissue"], row.place("tissue")._replace(row=None)
    is_held_by_lipid = CHEMISTRIES[inventory.chemistries[chemicals[0]] or "hydrophobic"]._carrier == "lipid"
    if is_held_by_lipid and (row.data["concentration"].basis == "lipid" or "lipid" in row.data):
        warn(Problem(f"'{tissue}' is set against the body's concentration per lipid", place=place))
        return True
    message = f"the model has no '{tissue}', so those rows have no prediction, and are not fitted"
    warn(Problem(message, "To compare them, give their own lipid" if is_held_by_lipid else "", place), decisive=True)
    return False


def _check_input(row: Row, detected: bool) -> None:
    if (
        "tissue" in row.words
        and not key(row.words["tissue"]).startswith("whole")
        and row.data["concentration"].basis != "fillet"
    ):
        message = f"only an observed row has a tissue, so this {row.words['role']} one counts as the whole body's"
        warn(Problem(message, "For a fillet, write its unit like ng/g fillet", row.place("tissue")))
    if "year" in row.words:
        message = f"only an observed row has a year, so this {row.words['role']} concentration holds in every year"
        warn(Problem(message, place=row.place("year")))
    if not detected:
        mend = f"A {row.words['role']} concentration needs the value to use, such as half the detection limit"
        raise refuse("this is a non-detect", mend, row.place("concentration"))
    for name in (name for name in _OF_SAMPLES if name != "detected" and (name in row.words or name in row.data)):
        mend = "Leave it empty" + "; a species' own goes in the species table" * (name != "moment")
        raise refuse(f"only an observed concentration has a {name}", mend, row.place(name))


def _shares(row: Row) -> dict[str, float]:
    lipid, moisture = (row.data[name].value if name in row.data else np.nan for name in ("lipid", "moisture"))
    if lipid == 0 or moisture == 1 or lipid + moisture > 1 + 1e-9:
        mend = "Give each as a share of the sample's wet weight, or leave it empty"
        raise refuse(
            "no sample can have this lipid and moisture", mend, row.place("lipid" if lipid >= 0 else "moisture")
        )
    return {name: share for name, share in (("lipid", lipid), ("dry", 1 - moisture)) if share > 0}


def _nodes(inventory: Inventory, nodes: Nodes, row: Row) -> Array:
    zone, species = inventory.zones.find(row, "zone"), inventory.species.of(row, "species")
    found = np.flatnonzero(nodes.labels.matching([species], None if zone is None else [zone], row.words.get("age")))
    if len(found):
        return found
    own, classes = nodes.labels.take(np.flatnonzero(nodes.labels.species == species)), "no age classes"
    if not np.isnan(own.age).all():
        classes = f"classes {own.age.min():g} to {own.age.max():g}; a birthday is the class before, moment = end"
    mend = f"It lives in {listing(inventory.zones[z] for z in own.zone)}, with {classes}"
    raise refuse("this observation is of no node of the web", mend, row.place())
