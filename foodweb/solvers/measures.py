"""The ways in which an animal's contamination is reported. One that is listed here reaches every study."""

from typing import NamedTuple


class Measure(NamedTuple):
    """A wet concentration divided by some share of the body."""

    name: str
    unit: str  # empty if it depends on the kind of chemical
    share: str  # the quantity of each node that the wet concentration is divided by
    moment: str = "mean"  # the `mean` of the year, or its `start` or `end`

    @property
    def label(self) -> str:
        """The header of its column."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


WHOLE = Measure("wet", "ng/g ww", "whole")
NORMALISED = Measure("normalised", "", "normaliser")
PER_LIPID = Measure("lipid", "ng/g lipid", "lipid")
PER_DRY = Measure("dry", "ng/g dw", "dry")
FILLET = Measure("fillet", "ng/g ww", "fillet_share")  # empty where its ratio to the whole body is not known
FILLET_OR_WHOLE = Measure("fillet", "ng/g fillet", "fillet_or_whole")  # the whole body's, if that is not known

MEASURES = (
    WHOLE,
    NORMALISED,
    PER_LIPID,
    PER_DRY,
    Measure("lean_dry", "ng/g nonlipid", "nonlipid"),
    Measure("wet_end", "ng/g ww", "whole", "end"),
    Measure("normalised_end", "", "normaliser", "end"),
    Measure("lean_dry_end", "ng/g nonlipid", "nonlipid", "end"),
)
ON_BASIS = {"ww": WHOLE, "dw": PER_DRY, "lipid": PER_LIPID, "fillet": FILLET_OR_WHOLE}
