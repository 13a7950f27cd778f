"""Input that can be solved, but that is more likely a slip than meant."""

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.io.names import key
from foodweb.web.cells import Layer
from foodweb.web.fields import Field
from foodweb.web.model import Model

_MERCURY = ("mercury", "hg", "mehg", "thg", "methylmercury", "methyl_mercury", "total_mercury")


def warn_of_doubts(model: Model) -> None:
    for field in model.fields.values():
        _unusual(field)
    census, fields = model.census, model.fields
    for chemical, (name, chemistry) in enumerate(zip(census.chemicals.names, census.chemistries, strict=True)):
        if key(name) in _MERCURY and chemistry == "hydrophobic":
            message = f"'{name}' is being modelled as a hydrophobic chemical"
            warn(Problem(message, "Give it kind = mercury", census.chemicals.places[chemical]))
    weight = fields["weight"]
    for position in np.unique(weight.full_index()[len(model.nodes) :]):
        if weight.cells[position].layer >= Layer.OVERRIDE:
            warn(Problem("this replaces weights of the growth table", place=weight.cells[position].place))
    total = fields["water_total"]
    carbon = (fields["poc"].plain() > 0) | (fields["doc"].plain() > 0)
    unsorbed = carbon & np.isnan(fields["water"].plain()) & np.isnan(fields["log_kow"].plain())
    unsorbed = unsorbed & ~np.isnan(total.plain()) & (np.array(census.chemistries) != "hydrophobic")
    for position in np.unique(np.broadcast_to(total.index, unsorbed.shape)[unsorbed]):
        message = "with no log_kow, none of this is bound to the water's carbon, so all of it counts as dissolved"
        warn(Problem(message, "Give `water` if you know the dissolved part", total.cells[position].place))


def _unusual(field: Field) -> None:
    """Such as a fraction typed under a [%] header, or grams under [kg]."""
    if not field.parameter.usual:
        return
    low, high = field.parameter.usual
    odd = [
        cell
        for cell in map(field.cells.__getitem__, np.unique(field.index))
        if 0 < cell.value < low or cell.value > high
    ]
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
