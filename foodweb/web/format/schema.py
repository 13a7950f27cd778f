"""The tables of a web and the columns that each may have."""

from dataclasses import dataclass
from functools import cached_property

from foodweb.catalogue.parsing import OF_SPECIES, SHARE
from foodweb.catalogue.registry import PARAMETERS
from foodweb.catalogue.released import format_1
from foodweb.processes.declarations import Parameter

ANIMALS = ("zooplankton", "invertebrate", "fish")
DETRITUS = ("sediment", "particles")
ROLES = ("fixed", "initial", "observed", "young")
PREFIX = "receptor_"  # begins the name of a receptor's parameter if species have one of the same name
FREE_TEXT = ("note", "source")
COUNTS = ("n", "n_censored")  # of the samples behind a mean
SAMPLES, SUBSTITUTED = "_samples", "_substituted"  # after a medium: what `summarise` keeps beside its mean
_MEDIA = [name for name, parameter in PARAMETERS.items() if parameter.varies_by == "exposure"]
BESIDE_MEANS = tuple(medium + ending for ending in (SAMPLES, SUBSTITUTED) for medium in _MEDIA)
# Columns with everyday names, which a zones table may use in its own way, and the parameters that need each.
# A cell of such a column must be readable only if one of those parameters is in use.
EVERYDAY = {"salinity": ("kow_correction",), **dict.fromkeys(("length", "area"), ("home_range", "receptor_home_range"))}

_CONCENTRATION = Parameter(
    "concentration", "in tissue", "table", unit="ng/g", range="[0, inf)", bases=PARAMETERS["fixed"].bases
)


@dataclass(frozen=True)
class Schema:
    """The columns that one table of a web may have. Its `keys` and `optional_keys` together identify a row."""

    meaning: str
    keys: tuple[str, ...]
    optional_keys: tuple[str, ...] = ()
    texts: tuple[str, ...] = ()
    varying_by: tuple[str, ...] = ()  # any parameter that varies by these may be a column
    required: Parameter | None = None  # a column that every row must fill
    later: tuple[str, ...] = ()  # columns that it did not have in format 1; a parameter among them may be given here
    is_new: bool = False  # whether the table itself came after format 1

    @cached_property
    def values(self) -> dict[str, Parameter]:
        """The parameters that the table may give, by the name of their column."""
        parameters = {
            name.removeprefix(PREFIX): parameter
            for name, parameter in PARAMETERS.items()
            if parameter.varies_by in self.varying_by
        }
        parameters |= {name: PARAMETERS[name] for name in self.later if name in PARAMETERS}
        if self.required:
            parameters[self.required.name] = self.required
        return parameters

    def was_released(self, column: str) -> bool:
        """Return whether the table has had this column since the table was first released.

        If so, a header that is nearly the same is a slip, and cannot be a column of the user's own from before.
        """
        return self.is_new or column.removesuffix("_sd") in format_1("columns").difference(self.later)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of all its columns, apart from those of SDs."""
        return (*self.keys, *self.optional_keys, *self.texts, *self.values, *FREE_TEXT)


TABLES = {
    "species": Schema("who lives here", ("species",), ("zone",), ("kind", "library", "energetics"), OF_SPECIES),
    "diet": Schema(
        "who eats whom, by share of wet mass",
        ("predator", "prey"),
        ("zone", "predator_age", "prey_age", "day", "scenario"),
        required=SHARE,
    ),
    "zones": Schema("the water and sediment of each zone", ("zone",), (), ("group", "stretch"), ("zone", "site")),
    "chemicals": Schema("the chemicals", ("chemical",), (), ("kind", "group"), ("chemical", "pair", "site")),
    "exposure": Schema(
        "concentrations in water and sediment", ("chemical",), ("zone", "year"), (*COUNTS, *BESIDE_MEANS), ("exposure",)
    ),
    "movement": Schema(
        "time spent in each zone",
        ("species", "home", "zone"),
        ("age", "day", "scenario"),
        required=SHARE,
        later=("age", "day"),
    ),
    "growth": Schema("bodies by age", ("species", "age"), ("zone", "day"), (), OF_SPECIES),
    "temperature": Schema("water temperature by calendar day", ("day",), ("zone",), required=PARAMETERS["temperature"]),
    "seasons": Schema("prey quality by calendar day", ("species", "day"), ("zone",), (), ("seasonal",)),
    "concentrations": Schema(
        "measured concentrations in tissue",
        ("species", "chemical", "role"),
        ("zone", "age"),
        ("moment", "detected", "tissue", "year", "sample", *COUNTS),
        required=_CONCENTRATION,
        later=("lipid", "moisture", "weight", "year"),
    ),
    "rates": Schema("values for one species and chemical", ("species", "chemical"), ("zone", "age"), (), ("pair",)),
    "uncertainty": Schema(
        "distributions for uncertainty runs",
        ("parameter",),
        ("set", "species", "zone", "age", "chemical", "receptor"),
        ("distribution", "relative", "mean", "sd", "min", "mode", "max", "independent", "factor", "draw"),
    ),
    "receptors": Schema(
        "birds, mammals and people that eat from the web",
        ("receptor",),
        ("zone",),
        ("kind", "library"),
        ("receptor",),
        later=("tested_weight", "scaling", "background"),
        is_new=True,
    ),
    "toxicity": Schema(
        "the toxicity values that apply",
        ("chemical",),
        ("receptor", "endpoint"),
        ("library", "value", "value_sd", "unit"),
        later=("tested_weight", "scaling", "background", "level", "coverage"),
        is_new=True,
    ),
}
WISCONSIN_TABLE = "wisconsin"  # Fish Bioenergetics 4's table, kept as it is
POSTERIOR_TABLE = "calibration_posterior"  # written by a Bayesian calibration, and not for editing
LIBRARY_TABLE = "species_library"  # the user's own
