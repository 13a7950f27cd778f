"""What a reader of a risk must be told: values that cannot be used, partial sums, and all that is assumed."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from foodweb.catalogue import risk_library
from foodweb.catalogue.chemicals import count_congeners, first_name, pcb_congeners
from foodweb.catalogue.congeners import COUNT
from foodweb.catalogue.families import families, is_teq, lacking_in_teq
from foodweb.errors import Doubt, Problem
from foodweb.io.names import listing
from foodweb.results.risk.quotients import INDICES, Quotients
from foodweb.solvers.run import Run
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.model import Model
from foodweb.web.model.sampled import SUM_OF_ONLY
from foodweb.web.model.toxicity import Assessment, parameter_of

SCREENING = "These are screening estimates, not an advisory."
CONFIRM = "Confirm each toxicity value against its source before you rely on it."
RESTS_ON_LIMITS, NONDETECTS_MATTER = "non-detects: ", "Non-detects matter here"  # in a note, and in a sentence
_CHRONIC = ("noael", "noaec")
_ASSUMED, _UNASSESSED = "assumed: ", "not assessed: "


def datum_of(model: Model, position: int, name: str) -> Datum:
    """Of one assessment, as it is in force."""
    array = model.arrays[name]
    return array.data[int(array.full_index()[position, 0])]


def source_of(model: Model, position: int) -> str:
    one = model.receptors.assessments[position]
    datum = datum_of(model, position, one.parameter)
    if one.endpoint in _CHRONIC and (own := datum_of(model, position, one.endpoint)).typed and own is not datum:
        return str(own.place)
    if datum.typed:
        return f"{datum.place}, in place of {datum.typed.source or datum.typed.place}"
    return datum.source or f"no source given ({datum.place._replace(column='')})"


def note_of(model: Model, position: int) -> str:
    one, inventory = model.receptors.assessments[position], model.inventory

    def default(name: str) -> bool:
        return bool(np.isnan(datum_of(model, position, name).value))

    notes = [
        datum_of(model, position, one.parameter).note,
        f"worked out from the {one.parameter}, at a twentieth of the body's weight eaten a day"
        * (one.endpoint in _CHRONIC and default(one.endpoint)),
        f"the sum is divided by a coverage of {datum_of(model, position, 'coverage').value:.4g}"
        * (not default("coverage")),
        f"{_ASSUMED}wildlife's level of concern is 0.1 if acute, and 1 if chronic"
        * (one.kind in ("mammal", "bird") and default("level")),
        f"{_ASSUMED}a bird's noael is not scaled by its weight"
        * (one.kind == "bird" and one.endpoint == "noael" and default("scaling")),
    ]
    if one.is_teq:
        scheme, lacking = risk_library.tef_scheme(model.receptors.tef_scheme, one.kind), _lacking_in_teq(model, one)
        notes.append(f"{scheme.title}, unless the web gives its own" if scheme else "")
        notes.append(f"lacks {lacking}" * bool(lacking))
    elif one.library == "pcbs" or _is_pcb_sum(model, one):
        count = count_congeners(inventory.chemicals[member] for member in one.members)
        notes.append(f"{count} of the {COUNT} congeners" * bool(count))
    return "; ".join(filter(None, notes))


def _lacking_in_teq(model: Model, one: Assessment) -> str:
    """The dioxin-like chemicals that are not counted."""
    lacking = lacking_in_teq(one.label, [model.inventory.chemicals[member] for member in one.members])
    pcbs = [number for name in lacking for number in pcb_congeners(name)]
    parts = [f"PCB {listing(pcbs, 12)}"] * bool(pcbs)
    parts += [f"{len(lacking) - len(pcbs)} of the 17 dioxins and furans"] * (len(lacking) > len(pcbs))
    return ", and ".join(parts)


def _is_pcb_sum(model: Model, one: Assessment) -> bool:
    chemicals = model.inventory.chemicals
    return one.label not in chemicals.names and all(pcb_congeners(chemicals[member]) for member in one.members)


def _partial(model: Model, one: Assessment) -> str:
    """Why a sum is plainly less than the mixture that its value is for; empty if it may be the whole."""
    names = [model.inventory.chemicals[member] for member in one.members]
    rows = (
        row
        for (_, chemical), years in model.exposure.history.items()
        if (chemical,) == tuple(one.members)
        for row in years.values()
    )
    for note in (part for row in rows for part in row.words.get("note", "").split("; ")):
        if note.startswith(SUM_OF_ONLY):
            return f"{one.label} is {note}"
    if one.is_teq:
        lacking = _lacking_in_teq(model, one)
        if lacking.startswith("PCB"):
            lacking = f"the dioxin-like {lacking} (a PCB in a co-elution counts only with a tef of its own)"
        return f"{one.label} lacks {lacking}" * bool(lacking)
    if one.library in ("", "pcbs") and all(map(pcb_congeners, names)) and (one.library or _is_pcb_sum(model, one)):
        count = count_congeners(names)
        return f"{one.label} is {count} of the {COUNT} PCB congeners" * (count < COUNT)
    whole = risk_library.toxicity()[one.library].whole if one.library not in ("", "pcbs") else 1
    parts = {member for family in families() for member in family.members}
    are_parts = parts >= set(map(first_name, names))  # any other name may be that of the whole mixture
    return f"{one.label} is {len(names)} of about {whole} members" * (are_parts and len(names) < whole)


def errors(quotients: Quotients, run: Run) -> Iterator[Problem]:
    model, value = run.model, quotients.benchmarks(run).value[:, 0, 0, 0]
    for row in np.flatnonzero(~(value > 0)).tolist():
        one, position = quotients.assessments[row], quotients.assessment[row]
        if np.isnan(datum_of(model, position, one.parameter).value):
            yield Problem(f"this {one.endpoint} has no value", "Give one, or delete the row", one.row.place())
        elif one.endpoint == "reference_dose":
            place = datum_of(model, position, "background").place
            yield Problem(
                "the background is at or above the reference dose, so no fish could be eaten", "Check its unit", place
            )
        else:
            message = f"a {one.kind}'s {one.endpoint} is scaled by its weight, and so needs the tested animal's"
            message += f" (it follows from this {one.parameter})" * (one.parameter != one.endpoint)
            mend = "Give a tested_weight (a rat is 350 g, a quail 178 g and a mallard 1580 g), or scaling = 1"
            yield Problem(message, mend, one.row.place("tested_weight"))


def _of_overrides(model: Model) -> Iterator[Problem]:
    """Those that no row reads, and one value for unlike chemicals."""
    for override in (own for own in model.overrides if own.target.parameter.varies_by == "toxicity"):
        name, covered = override.target.parameter.name, model.covered(override.target)[:, 0]
        rows = [one for one, own in zip(model.receptors.assessments, covered, strict=True) if own and name in one.reads]
        labels = dict.fromkeys(one.label for one in rows if name == parameter_of(one.endpoint))
        if not rows and covered.any():
            message = f"this is not used: no row of the toxicity table that it is for has a {name}"
            yield Problem(message, "Add the row", override.datum.place)
        elif len(labels) > 1 and not override.scales:
            yield Problem(f"this is the one {name} of {listing(labels)}", "Name a chemical in it", override.datum.place)


def doubts(model: Model) -> Iterator[Problem]:
    assessments = model.receptors.assessments
    yield from _of_overrides(model)
    for position, one in enumerate(assessments):
        if np.isnan(datum_of(model, position, "coverage").value) and (why := _partial(model, one)):
            message = f"{why}, but the toxicity value is for the whole mixture, so the risk is understated"
            mend = "Give the row a coverage: the share of the mixture that these make up"
            yield Doubt(message, mend, one.row.place(), decisive=True)
        names = (model.inventory.chemicals[member] for member in one.members)
        if one.kind in ("bird", "fish") and (ready_made := listing(name for name in names if is_teq(name))):
            message = f"{ready_made} is taken as it is for a {one.kind}, but a laboratory's TEQ has mammals' factors"
            yield Doubt(message, "Model the congeners themselves", one.row.place(), decisive=True)
    for one, other in combinations(
        (own for own in assessments if own.endpoint in INDICES.values() and not own.is_teq), 2
    ):
        if (one.receptor, one.endpoint) == (other.receptor, other.endpoint) and set(one.members) & set(other.members):
            message = f"{one.label} and {other.label} share members, which count twice in the sum over chemicals"
            yield Doubt(
                message, "Keep one of the two, or read only their own quotients", other.row.place(), decisive=True
            )
    kinds = {one.kind.replace("person", "mammal") for one in assessments if one.is_teq}
    if len(kinds) > 1 and not np.isnan(model.arrays["tef"].plain()).all():
        message = "the web's own tef serves mammals and people too, in place of WHO's, though birds' and fishes' differ"
        yield Problem(message, "Assess them in separate runs, with the factors in a scenario")


def assumptions(quotients: Quotients) -> list[str]:
    """Of the method, where this web meets them."""
    model, doses = quotients.model, quotients.doses
    people = "person" in doses.kinds
    return [
        _ASSUMED + text
        for text, applies in (
            ("eaten sediment and particles count as dry", doses.eats("sediment") or doses.eats("particles")),
            ("acute endpoints take the year's worst day, and chronic ones its mean", quotients.by_day),
            (
                "a person weighs 70 kg",
                people
                and (
                    model.arrays["receptor_weight"].layers[model.arrays["receptor_weight"].index] == Layer.DEFAULT
                ).any(),
            ),
            (
                "a fillet is at the same fugacity as the whole body",
                people and model.arrays["fillet_lipid"].layers.max() > 0,
            ),
            ("the cancer risks of different chemicals add up", "slope_factor" in quotients.endpoint),
        )
        if applies
    ]


def gaps(model: Model) -> list[str]:
    """The chemicals for which a receptor has no toxicity value."""
    inventory, found = model.inventory, dict[str, list[str]]()
    whose = np.array([one.receptor for one in model.receptors.assessments], dtype=np.intp)
    for position, receptor in enumerate(inventory.receptors.species.names):
        lacking = np.flatnonzero(~inventory.assessed[whose == position].any(axis=0)).tolist()
        found.setdefault(listing(inventory.chemicals[own] for own in lacking), []).append(receptor)
    return [f"{_UNASSESSED}{chemicals} for {listing(whom)}" for chemicals, whom in found.items() if chemicals]


def toxicity_values(risk: pd.DataFrame) -> dict[str, str]:
    """The source of each value behind a table of quotients, with what else is known of it."""
    found: dict[tuple[str, str], list[str]] = {}
    for own in risk.drop_duplicates(["receptor", "chemical", "endpoint"]).itertuples():
        notes = [note for note in str(own.note).split("; ") if note and not note.startswith(_ASSUMED)]
        source = "; ".join([str(own.source), *notes])
        found.setdefault((f"{own.endpoint} of {own.chemical}", source), []).append(str(own.receptor))
    return {f"{value} for {listing(whom, 3)}": source for (value, source), whom in found.items()}


def caveats(risk: pd.DataFrame, notes: pd.DataFrame) -> Iterator[str]:
    """Sentences."""
    parts = dict.fromkeys(part for text in (*risk["note"], *notes["note"]) for part in text.split("; "))
    openings = {
        RESTS_ON_LIMITS: NONDETECTS_MATTER,
        _UNASSESSED: "Not assessed, for want of a toxicity value",
        _ASSUMED: "Assumed, and not confirmed",
    }
    for mark, opening in openings.items():
        if told := "; ".join(part.removeprefix(mark) for part in parts if part.startswith(mark)):
            yield f"{opening}: {told}."
