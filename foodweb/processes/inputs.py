"""What a physiology or a chemistry may ask of the solver.

Every array broadcasts to (occupant, chemical, day, draw), where an occupant is one animal or plant in one zone.
An axis along which a value does not change has length 1. Units are those of the parameter reference.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Number: TypeAlias = Array | float
Rule: TypeAlias = Callable[["Inputs"], Number]

YEAR = 365  # days


def on_day(values: Array, day: int) -> Array:
    """Return one day (from 0) of an array, keeping its day axis. One that is the same all year is returned whole."""
    return values if values.shape[2] == 1 else values[:, :, day : day + 1]


class Inputs(Protocol):
    """Parameters and derived quantities by name. Nothing is worked out until it is asked for."""

    def __getitem__(self, name: str) -> Array:
        """Return a parameter or quantity that the rule needs. If the user left it out, they are told."""

    def optional(self, name: str) -> Array:
        """Return a parameter as it was given, with NaN where it was not."""

    def required(self, name: str) -> Array:
        """Return a parameter that must be given: no formula stands in for it."""

    def worked_out(self, name: str, formula: Rule) -> Array:
        """Return the formula's value for a parameter that is not given, times any factor that the user put on it."""

    def chosen(self, name: str, option: str) -> Array:
        """Return a mask of where the choice `name` has this option."""

    def select(self, name: str, rules: Mapping[str, Rule]) -> Array:
        """Apply to each occupant the rule that its choice `name` picks. An option with no rule gives NaN."""

    def branch(self, condition: Array, then: Rule, otherwise: Rule) -> Array:
        """Apply the rule `then` where the condition holds, and the rule `otherwise` elsewhere.

        This is like `numpy.where`, but each side is a rule, such as `lambda x: 0.0`, whose inputs are needed only
        where it is taken.
        """

    def times(self, weight: Array, name: str) -> Array:
        """Multiply `weight` by the value `name`, which is needed only where the weight is not 0."""

    def impossible(self, where: Array, message: str, mend: str, parameter: str = "", figure: Number = 0.0) -> None:
        """Refuse the run, or count the draw as impossible, if `where` is true anywhere.

        The message follows the species' name, with `figure` in its braces. `mend` says what to do about it, and the
        error points to where `parameter` was typed.
        """

    def doubtful(self, where: Array, message: str) -> None:
        """Warn about each species for which `where` is true. The message follows the species' name."""

    def per_animal(self, function: Callable[[Array], Array], name: str) -> Array:
        """Apply a costly function to the value `name` once for each animal, and not for each zone that it visits.

        The value must be the same in all those zones, as the animal's weight is.
        """

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        """Return for each occupant the mean of `values` over the zones that its animal visits, weighted by time.

        A rule that steps through the year says which `day` (from 0) its values are for.
        """

    def from_younger(self, values: Array, first: Array) -> Array:
        """Return for each occupant the `values` of the age class before it, or `first` where there is none."""
