"""Input that can be solved, but that is more likely a slip than meant."""

from collections.abc import Iterable, Iterator

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.io.names import key
from foodweb.web.model.arrays import Field
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import changes

_LATE = 2  # years
_MERCURY = ("mercury", "hg", "mehg", "thg", "methylmercury", "methyl_mercury", "total_mercury")


def warn_of_doubts(model: Model) -> None:
    for field in model.fields.values():
        _unusual(field)
    census, fields = model.census, model.fields
    for chemical, (name, chemistry) in enumerate(zip(census.chemicals.names, census.chemistries, strict=True)):
        if key(name) in _MERCURY and chemistry == "hydrophobic":
            message = f"'{name}' is being modelled as a hydrophobic chemical"
            warn(Problem(message, "Give it kind = mercury", census.chemicals.places[chemical]))
    model.exposure.warn_of_year(fields)
    for problem in too_wide_spreads(model, model.distributions):
        warn(problem)
    for one in (one for one in model.overrides if one.target.parameter.name == "weight"):
        if not (one.scales or one.target.ages) and model.covered(one.target)[len(model.nodes) :].any():
            mend = "Name an age, or use --scale, to keep the fish growing"
            warn(Problem("this replaces weights of the growth table", mend, one.cell.place))
    pore_water = fields["pore_water"]
    stays = np.array([not (cell.typed or np.isnan(cell.value)) for cell in pore_water.cells])[pore_water.full_index()]
    for place in dict.fromkeys(changes(fields["sediment"], stays)):
        message = "the pore water is given, and does not follow this sediment; their ratio decides a cleanup level"
        warn(Problem(message, "To keep the ratio, scale pore_water, and the sediment too if that is given", place))
    total = fields["water_total"]
    carbon = (fields["poc"].plain() > 0) | (fields["doc"].plain() > 0)
    unsorbed = carbon & np.isnan(fields["water"].plain()) & np.isnan(fields["log_kow"].plain())
    unsorbed = unsorbed & ~np.isnan(total.plain()) & (np.array(census.chemistries) != "hydrophobic")
    for position in np.unique(np.broadcast_to(total.index, unsorbed.shape)[unsorbed]):
        message = "with no log_kow, none of this is bound to the water's carbon, so all of it counts as dissolved"
        warn(Problem(message, "Give `water` if you know the dissolved part", total.cells[position].place))


def too_wide_spreads(model: Model, distributions: Iterable[Distribution]) -> Iterator[Problem]:
    """Percentages typed without their sign. Such a web opens, but is not drawn."""
    yield from (one.doubt for one in distributions if one.doubt)
    for field in (field for field in model.fields.values() if field.parameter.unit == "fraction"):
        for cell in (cell for cell in field.cells if cell.sd > 1 and not cell.typed):
            message = f"the SD of this {field.parameter.name} is {cell.sd:.0%} of the whole, so it is not drawn"
            yield Problem(message, "If it is in percentage points, put [%] in its header", cell.place)


def warn_of_late_starts(model: Model) -> None:
    """A cohort with no `initial` starts at its diet's concentration, which suits only young fish."""
    nodes, fields = model.nodes, model.fields
    free = np.isnan(fields["initial"].plain()) & np.isnan(fields["fixed"].plain()) & np.isnan(fields["baf"].plain())
    late = (nodes.younger < 0) & (nodes.labels.age >= _LATE) & free.any(axis=1)
    for species in np.unique(nodes.labels.species[late]):
        first = np.flatnonzero(late & (nodes.labels.species == species))[0]
        message = (
            f"the growth table of '{model.census.species[species]}' starts at age {nodes.labels.age[first]:g} with no"
            " initial concentration, so those fish start at their diet's, which is usually far too low"
        )
        row = nodes.rows[nodes.knot_row[np.searchsorted(nodes.knot_node, first)]].row
        mend = "Add the younger ages, or a row with role = initial to the concentrations table"
        warn(Problem(message, mend, row.place("age")))


def _unusual(field: Field) -> None:
    """Such as a fraction typed under a [%] header, or grams under [kg]."""
    if not field.parameter.usual:
        return
    low, high = field.parameter.usual
    cells = map(field.cells.__getitem__, np.unique(field.index))
    odd = list({cell.place: cell for cell in cells if 0 < cell.value < low or cell.value > high}.values())
    if odd:
        shown = (
            f"{odd[0].value * 100:.4g}%"
            if field.parameter.unit == "fraction"
            else f"{odd[0].value:.4g} {field.parameter.unit}"
        )
        more = f", as are {len(odd) - 1} more" * (len(odd) > 1)
        warn(
            Problem(
                f"{field.parameter.name} of {shown} is unusual{more}", "Check the number against its unit", odd[0].place
            )
        )
