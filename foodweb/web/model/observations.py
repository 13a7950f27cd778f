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
from foodweb.web.model.inventory import Inventory, good_rows
from foodweb.web.model.toxicity import teq_members

_ONLY_OF_OBSERVATIONS = ("moment", "lipid", "moisture", "weight")  # columns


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
        """The sampled animal's body weight in g; NaN if it was not measured."""
        return self.row.data["weight"].value if "weight" in self.row.data else np.nan

    @property
    def animals(self) -> float:
        """How many animals or samples it is the mean of; 1 if `n` is no number, as older webs allowed."""
        text = self.row.words.get("n", "")
        return max(float(text.replace(",", ".")), 1.0) if re.fullmatch(r"\d+([.,]\d+)?", text) else 1.0


def read_observations(
    inventory: Inventory, nodes: Nodes, rows: list[Row], tefs: InputArray, scheme: str, problems: Problems
) -> Iterator[Observation]:
    """Yield an observation for each observed row of the concentrations table, and check its other rows.

    `tefs` and `scheme` decide which chemicals an observed TEQ is of.
    """
    for row in good_rows(rows):
        with problems.at(row.place("detected")):
            detected = _is_detected(row)
            if row.words["role"] != "observed":
                _check_input_row(row, detected)
                continue
            with problems.at(row.place("moment")):
                yield _read_observation(inventory, nodes, row, detected, tefs, scheme)


def _is_detected(row: Row) -> bool:
    """Return False if a row's `detected` cell says so, or if its concentration is like `<0.5`. Refuse a conflict."""
    is_limit = row.data["concentration"].is_limit
    detected = bool(parse_value(FLAG, row.words.get("detected", "true"))[0])
    if detected and is_limit and "detected" in row.words:
        raise refuse("this says detected, but the concentration is a non-detect", "Correct one of the two")
    return detected and not is_limit


def _read_observation(
    inventory: Inventory, nodes: Nodes, row: Row, detected: bool, tefs: InputArray, scheme: str
) -> Observation:
    """Return one observed row as an observation, with the nodes, chemicals and part of the body that it is of."""
    moment = choose(row.words.get("moment", "mean"), ("mean", "start", "end"), "moment")
    datum = row.data["concentration"]
    if datum.basis == "fillet":
        part = FILLET
        datum = datum._replace(basis="ww")
    else:
        part = _part_of_body(row)
    name = row.words["chemical"]
    is_teq = means_teq(inventory, name) and not inventory.chemicals.members(name)
    chemicals = teq_members(inventory, name, tefs, scheme)[1] if is_teq else _observed_chemicals(inventory, row)
    return Observation(
        nodes=_observed_nodes(inventory, nodes, row),
        chemicals=chemicals,
        datum=datum,
        moment=moment,
        row=row,
        detected=detected,
        shares=_sample_shares(row),
        is_fillet=part == FILLET,
        year=_observed_year(row),
        is_teq=is_teq,
        is_comparable=part != ORGAN or _is_comparable_by_lipid(inventory, row, chemicals),
    )


def _observed_chemicals(inventory: Inventory, row: Row) -> list[int]:
    """Return the position of a row's chemical, or those of the members of a sum such as `total PCBs`."""
    if named := inventory.chemicals.members(row.words["chemical"]):
        return named
    with suppress(InputError):
        return members_of(inventory, row.words["chemical"])[1]
    return [inventory.chemicals.position_in_row(row, "chemical")]  # which refuses it, with the row's place


def _observed_year(row: Row) -> int | None:
    """Return the year of an observed row, from a year or an ISO date, or None if it has none.

    A cell that is no year gets only a warning, since older webs could keep any text in this column.
    """
    if match := re.fullmatch(r"(\d{1,4})([.,]0+|-\d\d-\d\d\b.*)?", row.words.get("year", "")):
        return int(match[1])
    if "year" in row.words:
        message = "this is not a year, so the row is set against the exposure of the run's own year"
        warn(Problem(message, "Give a whole year, such as 2010", row.place("year")), decisive=True)
    return None


def _part_of_body(row: Row) -> str:
    """Return whether a row's tissue is the whole body, a fillet or an organ. Warn and return "" if it is unknown."""
    part = part_of_body(row.words.get("tissue", WHOLE))
    if not part:
        message = f"'{row.words['tissue']}' is no tissue that is known, so it is set against the whole body"
        warn(Problem(message, "Write whole, fillet, or an organ such as liver", row.place("tissue")._replace(row=None)))
    return part


def _is_comparable_by_lipid(inventory: Inventory, row: Row, chemicals: list[int]) -> bool:
    """Return whether an organ's concentration can be set against the body's, per lipid, and warn either way.

    At one fugacity, a chemical that lipid holds has the same concentration in the lipid of every organ.
    """
    tissue = row.words["tissue"]
    place = row.place("tissue")._replace(row=None)
    is_held_by_lipid = CHEMISTRIES[inventory.chemistries[chemicals[0]] or "hydrophobic"]._carrier == "lipid"
    if is_held_by_lipid and (row.data["concentration"].basis == "lipid" or "lipid" in row.data):
        warn(Problem(f"'{tissue}' is set against the body's concentration per lipid", place=place))
        return True
    message = f"the model has no '{tissue}', so those rows have no prediction, and are not fitted"
    warn(Problem(message, "To compare them, give their own lipid" if is_held_by_lipid else "", place), decisive=True)
    return False


def _check_input_row(row: Row, detected: bool) -> None:
    """Warn of, or refuse, the cells that only an observation may fill, in a fixed, initial or young concentration."""
    role = row.words["role"]
    names_a_part = "tissue" in row.words and not key(row.words["tissue"]).startswith("whole")
    if names_a_part and row.data["concentration"].basis != "fillet":
        message = f"only an observed row has a tissue, so this {role} one counts as the whole body's"
        warn(Problem(message, "For a fillet, write its unit like ng/g fillet", row.place("tissue")))
    if "year" in row.words:
        message = f"only an observed row has a year, so this {role} concentration holds in every year"
        warn(Problem(message, place=row.place("year")))
    if not detected:
        mend = f"A {role} concentration needs the value to use, such as half the detection limit"
        raise refuse("this is a non-detect", mend, row.place("concentration"))
    for column in _ONLY_OF_OBSERVATIONS:
        if column in row.words or column in row.data:
            mend = "Leave it empty"
            if column != "moment":
                mend += "; a species' own goes in the species table"
            raise refuse(f"only an observed concentration has a {column}", mend, row.place(column))


def _sample_shares(row: Row) -> dict[str, float]:
    """Return the `lipid` and `dry` shares of a sample's wet weight, where measured, and refuse impossible ones."""
    lipid, moisture = (row.data[name].value if name in row.data else np.nan for name in ("lipid", "moisture"))
    if lipid == 0 or moisture == 1 or lipid + moisture > 1 + 1e-9:
        mend = "Give each as a share of the sample's wet weight, or leave it empty"
        raise refuse(
            "no sample can have this lipid and moisture", mend, row.place("lipid" if lipid >= 0 else "moisture")
        )
    return {name: share for name, share in (("lipid", lipid), ("dry", 1 - moisture)) if share > 0}


def _observed_nodes(inventory: Inventory, nodes: Nodes, row: Row) -> Array:
    """Return the nodes that an observed row is of, and refuse it if there are none. No zone or age means all."""
    zone = inventory.zones.optional_position_in_row(row, "zone")
    species = inventory.species.position_in_row(row, "species")
    matching = np.flatnonzero(nodes.labels.matching([species], None if zone is None else [zone], row.words.get("age")))
    if len(matching):
        return matching
    labels = nodes.labels.take(np.flatnonzero(nodes.labels.species == species))
    if np.isnan(labels.age).all():
        classes = "no age classes"
    else:
        classes = f"classes {labels.age.min():g} to {labels.age.max():g}; a birthday is the class before, moment = end"
    mend = f"It lives in {listing(inventory.zones[home] for home in labels.zone)}, with {classes}"
    raise refuse("this observation is of no node of the web", mend, row.place())
