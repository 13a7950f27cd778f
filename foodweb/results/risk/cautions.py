"""What a reader of a risk must be told: values that cannot be used, partial sums, and all that is assumed."""

from collections.abc import Iterator
from itertools import combinations, compress

import numpy as np
import pandas as pd

from foodweb.catalogue import risk_library
from foodweb.catalogue.chemicals import count_congeners, name_in_library, pcb_congeners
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
    """Return the datum of a parameter that is in force for the assessment at this position."""
    array = model.arrays[name]
    return array.data[int(array.full_index()[position, 0])]


def source_of(model: Model, position: int) -> str:
    """Say where the toxicity value of the assessment at this position comes from, and what it overrides, if any."""
    assessment = model.receptors.assessments[position]
    datum = datum_of(model, position, assessment.parameter)
    if assessment.endpoint in _CHRONIC:  # it may follow from the other chronic endpoint, and yet be overridden
        of_endpoint = datum_of(model, position, assessment.endpoint)
        if of_endpoint.typed and of_endpoint is not datum:
            return str(of_endpoint.place)
    if datum.typed:
        return f"{datum.place}, in place of {datum.typed.source or datum.typed.place}"
    return datum.source or f"no source given ({datum.place._replace(column='')})"


def note_of(model: Model, position: int) -> str:
    """Return the notes on the assessment at this position: its value's own, what is assumed, and what a sum holds."""
    assessment = model.receptors.assessments[position]

    def is_given(name: str) -> bool:
        return not np.isnan(datum_of(model, position, name).value)

    notes = [datum_of(model, position, assessment.parameter).note]
    if assessment.endpoint in _CHRONIC and not is_given(assessment.endpoint):
        notes.append(f"worked out from the {assessment.parameter}, at a twentieth of the body's weight eaten a day")
    if is_given("coverage"):
        notes.append(f"the sum is divided by a coverage of {datum_of(model, position, 'coverage').value:.4g}")
    if assessment.kind in ("mammal", "bird") and not is_given("level"):
        notes.append(f"{_ASSUMED}wildlife's level of concern is 0.1 if acute, and 1 if chronic")
    if assessment.kind == "bird" and assessment.endpoint == "noael" and not is_given("scaling"):
        notes.append(f"{_ASSUMED}a bird's noael is not scaled by its weight")
    notes += _notes_on_members(model, assessment)
    return "; ".join(filter(None, notes))


def _notes_on_members(model: Model, assessment: Assessment) -> Iterator[str]:
    """Yield notes on a TEQ's scheme of factors and what it lacks, or on how many congeners a sum of PCBs has."""
    if assessment.is_teq:
        if scheme := risk_library.tef_scheme(model.receptors.tef_scheme, assessment.kind):
            yield f"{scheme.title}, unless the web gives its own"
        if lacking := _lacking_in_teq(model, assessment):
            yield f"lacks {lacking}"
    elif assessment.library == "pcbs" or _is_pcb_sum(model, assessment):
        count = count_congeners(_member_names(model, assessment))
        if count:
            yield f"{count} of the {COUNT} congeners"


def _member_names(model: Model, assessment: Assessment) -> list[str]:
    return [model.inventory.chemicals[member] for member in assessment.members]


def _lacking_in_teq(model: Model, assessment: Assessment) -> str:
    """Name the dioxin-like PCBs that a TEQ does not count, and say how many dioxins and furans; empty if none."""
    lacking = lacking_in_teq(assessment.label, _member_names(model, assessment))
    pcbs = [number for name in lacking for number in pcb_congeners(name)]
    parts = []
    if pcbs:
        parts.append(f"PCB {listing(pcbs, 12)}")
    if len(lacking) > len(pcbs):
        parts.append(f"{len(lacking) - len(pcbs)} of the 17 dioxins and furans")
    return ", and ".join(parts)


def _is_pcb_sum(model: Model, assessment: Assessment) -> bool:
    """Return whether an assessment is of a sum, not of one chemical, and all its members are PCB congeners."""
    is_sum = assessment.label not in model.inventory.chemicals.names
    return is_sum and all(map(pcb_congeners, _member_names(model, assessment)))


def _why_partial(model: Model, assessment: Assessment) -> str:
    """Say why a sum is plainly less than the mixture that its toxicity value is for; empty if it may be the whole."""
    label, library = assessment.label, assessment.library
    names = _member_names(model, assessment)
    if note := _note_of_partial_sum(model, assessment):
        return f"{label} is {note}"
    if assessment.is_teq:
        lacking = _lacking_in_teq(model, assessment)
        if lacking.startswith("PCB"):
            lacking = f"the dioxin-like {lacking} (a PCB in a co-elution counts only with a tef of its own)"
        return f"{label} lacks {lacking}" if lacking else ""
    if (library == "pcbs" and all(map(pcb_congeners, names))) or (not library and _is_pcb_sum(model, assessment)):
        count = count_congeners(names)
        return f"{label} is {count} of the {COUNT} PCB congeners" if count < COUNT else ""
    whole = 1 if library in ("", "pcbs") else risk_library.toxicity()[library].member_count
    family_members = {member for family in families() for member in family.members}
    are_parts = family_members >= set(map(name_in_library, names))  # any other name may be that of the whole mixture
    return f"{label} is {len(names)} of about {whole} members" if are_parts and len(names) < whole else ""


def _note_of_partial_sum(model: Model, assessment: Assessment) -> str:
    """Return any note in the exposure table that says that an assessment's one chemical is an incomplete sum."""
    for (_, chemical), rows_by_year in model.exposure.history.items():
        if tuple(assessment.members) != (chemical,):
            continue
        for row in rows_by_year.values():
            for note in row.words.get("note", "").split("; "):
                if note.startswith(SUM_OF_ONLY):
                    return str(note)
    return ""


def errors(quotients: Quotients, run: Run) -> Iterator[Problem]:
    """Yield a problem for each benchmark that is missing or not positive, saying which input is the cause."""
    model = run.model
    benchmarks = quotients.benchmarks(run).value[:, 0, 0, 0]
    for row in np.flatnonzero(~(benchmarks > 0)).tolist():
        assessment, position = quotients.assessments[row], quotients.assessment[row]
        endpoint = assessment.endpoint
        if np.isnan(datum_of(model, position, assessment.parameter).value):
            yield Problem(f"this {endpoint} has no value", "Give one, or delete the row", assessment.row.place())
        elif endpoint == "reference_dose":
            message = "the background is at or above the reference dose, so no fish could be eaten"
            yield Problem(message, "Check its unit", datum_of(model, position, "background").place)
        else:
            message = f"a {assessment.kind}'s {endpoint} is scaled by its weight, and so needs the tested animal's"
            if assessment.parameter != endpoint:
                message += f" (it follows from this {assessment.parameter})"
            mend = "Give a tested_weight (a rat is 350 g, a quail 178 g and a mallard 1580 g), or scaling = 1"
            yield Problem(message, mend, assessment.row.place("tested_weight"))


def _doubtful_overrides(model: Model) -> Iterator[Problem]:
    """Yield a doubt for each toxicity override that no row reads, or that gives several chemicals one value."""
    for override in model.overrides:
        if override.target.parameter.varies_by != "toxicity":
            continue
        name, place = override.target.parameter.name, override.datum.place
        is_covered = model.covered(override.target)[:, 0]
        covered = compress(model.receptors.assessments, is_covered)
        readers = [assessment for assessment in covered if name in assessment.reads]
        labels = dict.fromkeys(reader.label for reader in readers if name == parameter_of(reader.endpoint))
        if not readers and is_covered.any():
            message = f"this is not used: no row of the toxicity table that it is for has a {name}"
            yield Problem(message, "Add the row", place)
        elif len(labels) > 1 and not override.scales:
            yield Problem(f"this is the one {name} of {listing(labels)}", "Name a chemical in it", place)


def doubts(model: Model) -> Iterator[Problem]:
    """Yield every doubt about the toxicity values and what they are applied to. None of them needs a solve."""
    assessments = model.receptors.assessments
    yield from _doubtful_overrides(model)
    for position in range(len(assessments)):
        yield from _doubtful_members(model, position)
    yield from _counted_twice(assessments)
    kinds = {assessment.kind.replace("person", "mammal") for assessment in assessments if assessment.is_teq}
    if len(kinds) > 1 and not np.isnan(model.arrays["tef"].by_element_and_chemical()).all():
        message = "the web's own tef serves mammals and people too, in place of WHO's, though birds' and fishes' differ"
        yield Problem(message, "Assess them in separate runs, with the factors in a scenario")


def _doubtful_members(model: Model, position: int) -> Iterator[Problem]:
    """Yield a doubt if an assessment has only part of its mixture, or takes a laboratory's TEQ for a bird or fish."""
    assessment = model.receptors.assessments[position]
    kind, place = assessment.kind, assessment.row.place()
    has_coverage = not np.isnan(datum_of(model, position, "coverage").value)
    why_partial = "" if has_coverage else _why_partial(model, assessment)
    if why_partial:
        message = f"{why_partial}, but the toxicity value is for the whole mixture, so the risk is understated"
        mend = "Give the row a coverage: the share of the mixture that these make up"
        yield Doubt(message, mend, place, decisive=True)
    if kind in ("bird", "fish"):
        ready_made = listing(name for name in _member_names(model, assessment) if is_teq(name))
        if ready_made:
            message = f"{ready_made} is taken as it is for a {kind}, but a laboratory's TEQ has mammals' factors"
            yield Doubt(message, "Model the congeners themselves", place, decisive=True)


def _counted_twice(assessments: list[Assessment]) -> Iterator[Problem]:
    """Yield a doubt for each two assessments that share a chemical, and that one person's index adds up."""
    summed = [
        assessment for assessment in assessments if assessment.endpoint in INDICES.values() and not assessment.is_teq
    ]
    for first, second in combinations(summed, 2):
        in_same_index = (first.receptor, first.endpoint) == (second.receptor, second.endpoint)
        if in_same_index and set(first.members) & set(second.members):
            message = f"{first.label} and {second.label} share members, which count twice in the sum over chemicals"
            mend = "Keep one of the two, or read only their own quotients"
            yield Doubt(message, mend, second.row.place(), decisive=True)


def assumptions(quotients: Quotients) -> list[str]:
    """Return a note for each of the method's assumptions that bears on this web."""
    arrays, doses = quotients.model.arrays, quotients.doses
    assumed = []
    if doses.eats("sediment") or doses.eats("particles"):
        assumed.append("eaten sediment and particles count as dry")
    if quotients.by_day:
        assumed.append("acute endpoints take the year's worst day, and chronic ones its mean")
    if "person" in doses.kinds:
        weights = arrays["receptor_weight"]
        if (weights.layers[weights.index] == Layer.DEFAULT).any():
            assumed.append("a person weighs 70 kg")
        if arrays["fillet_lipid"].layers.max() > 0:
            assumed.append("a fillet is at the same fugacity as the whole body")
    if "slope_factor" in quotients.endpoint:
        assumed.append("the cancer risks of different chemicals add up")
    return [_ASSUMED + text for text in assumed]


def gaps(model: Model) -> list[str]:
    """Return notes on the chemicals for which receptors have no toxicity value. Those with the same gap share one."""
    inventory = model.inventory
    assessed_for = np.array([assessment.receptor for assessment in model.receptors.assessments], dtype=np.intp)
    receptors_by_gap: dict[str, list[str]] = {}
    for position, receptor in enumerate(inventory.receptors.species.names):
        unassessed = np.flatnonzero(~inventory.assessed[assessed_for == position].any(axis=0)).tolist()
        if gap := listing(inventory.chemicals[chemical] for chemical in unassessed):
            receptors_by_gap.setdefault(gap, []).append(receptor)
    return [f"{_UNASSESSED}{gap} for {listing(receptors)}" for gap, receptors in receptors_by_gap.items()]


def toxicity_values(risk: pd.DataFrame) -> dict[str, str]:
    """Return the source of each toxicity value behind a table of quotients, with its notes other than assumptions.

    A key says which value it is, as in "noael of PCB 153 for mink".
    """
    receptors_by_value: dict[tuple[str, str], list[str]] = {}
    for row in risk.drop_duplicates(["receptor", "chemical", "endpoint"]).itertuples():
        notes = [note for note in str(row.note).split("; ") if note and not note.startswith(_ASSUMED)]
        source = "; ".join([str(row.source), *notes])
        receptors_by_value.setdefault((f"{row.endpoint} of {row.chemical}", source), []).append(str(row.receptor))
    return {f"{value} for {listing(receptors, 3)}": source for (value, source), receptors in receptors_by_value.items()}


def caveats(risk: pd.DataFrame, notes: pd.DataFrame) -> Iterator[str]:
    """Gather the two tables' notes into up to three sentences: on non-detects, on gaps, and on assumptions."""
    parts = dict.fromkeys(part for text in (*risk["note"], *notes["note"]) for part in text.split("; "))
    openings = {
        RESTS_ON_LIMITS: NONDETECTS_MATTER,
        _UNASSESSED: "Not assessed, for want of a toxicity value",
        _ASSUMED: "Assumed, and not confirmed",
    }
    for prefix, opening in openings.items():
        details = "; ".join(part.removeprefix(prefix) for part in parts if part.startswith(prefix))
        if details:
            yield f"{opening}: {details}."
