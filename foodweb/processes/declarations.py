"""How a parameter, a derived quantity, a chemistry and a physiology are declared."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from foodweb.processes.inputs import Rule


@dataclass(frozen=True, eq=False)
class Parameter:
    """One input of the model, which users can type, override, draw and fit.

    Args:
        name: What users type, in lower case with underscores.
        meaning: A few words for the manual and for messages.
        varies_by: `species`, `chemical`, `pair` (species and chemical) or `zone`. foodweb's own may also vary by
            `body` (along a growth table), `seasonal` (by day), `exposure` (zone and chemical), `concentration`
            (a role in that table), `gain` (a step of a growth table) or `site` (zone and chemical, in either's table).
        unit: The unit that rules get it in, such as `1/d` or `fraction`. Users may type any other of its kind.
        range: What is allowed, in that unit, such as `[0, 1]` or `(0, inf)`.
        default: A number in that unit, or a choice; or a table of those by kind of species, with `other` for the rest.
        source: Whom the default is from.
        rule: In words, what stands in when there is no value.
        choices: The words that it may be, if it is not a number.
        exact: Whether a blanket spread leaves it alone, as it should a constant or a logarithm.
        spread_formula: Whether a blanket spread varies its formula's value too.
        bare: Whether users may leave out the unit.
        usual: Two values, outside which any above 0 gets a warning.
        mend: What to tell a user whose value is out of range, or unusual.
        word: A word that asks for the rule.
        also: A second kind of unit that is accepted. A value's basis is then the unit that it is in.
        bases: The bases that a concentration may be given on, such as `ww` and `dw`. Rules get the first.
        broad: Who takes a value that names no species: `animals`, `base`, or by default everyone.
        chemistry: The one kind of chemical that takes a value which names no chemical.
    """

    name: str
    meaning: str
    varies_by: str
    unit: str = ""
    range: str = "(-inf, inf)"
    default: Any = None
    source: str = ""
    rule: str = ""
    choices: tuple[str, ...] = ()
    exact: bool = False
    spread_formula: bool = False
    bare: bool = False
    usual: tuple[float, ...] = ()
    mend: str = ""
    word: str = ""
    also: str = ""
    bases: tuple[str, ...] = ()
    broad: str = ""
    chemistry: str = ""

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lower and upper ends of `range`, as numbers."""
        low, high = self.range[1:-1].split(",")
        return float(low), float(high)

    def allows(self, value: float) -> bool:
        """Return whether a value lies in `range`, in which a square bracket includes its end.

        Args:
            value: A number in the parameter's unit.

        Returns:
            True if the value is allowed.
        """
        low, high = self.limits
        meets_low = value >= low if self.range[0] == "[" else value > low
        meets_high = value <= high if self.range[-1] == "]" else value < high
        return meets_low and meets_high

    @property
    def can_vary(self) -> bool:
        """Whether it can be drawn, multiplied or fitted: a choice or a day cannot."""
        return not self.choices and self.unit != "day of year"

    @property
    def shown_unit(self) -> str:
        """The unit as users see it: that of a concentration has its first basis, as in `ng/g ww`."""
        return f"{self.unit} {self.bases[0]}" if self.bases else self.unit

    def _unit_of(self, basis: str) -> str:
        """Return the whole unit, such as `ng/g dw`, of a value that was typed on this basis."""
        if self.also:  # with two kinds of unit, a value's basis is its unit
            return basis
        if self.bases:
            return f"{self.unit} {basis}".strip()
        return self.unit.strip()

    def default_for(self, *kinds: str) -> float:
        """Return the default for the first of these kinds that has one, or else the default for any other kind.

        Args:
            kinds: Kinds of species or of chemical, such as `fish` or `mercury`.

        Returns:
            A number in the parameter's unit, or a choice's position. NaN if there is no default.
        """
        default = self.default
        if isinstance(default, dict):
            default = next((default[kind] for kind in (*kinds, "other") if kind in default), None)
        if default is None:
            return math.nan
        if self.choices:
            return float(self.choices.index(str(default).lower()))
        return float(str(default).split()[0])


def defaults_by_kind(parameter: Parameter) -> dict[str, Any]:
    """Return a parameter's defaults as a table by kind. A single default stands under `other`."""
    if isinstance(parameter.default, dict):
        return parameter.default
    if parameter.default is None:
        return {}
    return {"other": parameter.default}


class Quantity(NamedTuple):
    """Something that rules work out, and that users do not type.

    Args:
        name: What rules call it.
        unit: Its unit, such as `L/kg`.
        meaning: A few words for the glossary.
    """

    name: str
    unit: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Chemistry:
    """How a kind of chemical is taken up and lost. Its rules apply to chemicals of that kind alone.

    Args:
        title: Its heading in the list of parameters.
        rules: By name: `k1` (L/kg/d), `k2`, `ke` and `kr` (1/d), which are 0 without one; `normaliser`, the share of
            wet weight that its TMF is reckoned on; `store`, the share that holds the chemical; its own quantities and
            rates of loss; and the formula of any parameter that varies by chemical and has no default, such as
            `diet_efficiency` or `km`.
        basis: The unit of a normalised concentration, such as `ng/g ww`.
        parameters: The inputs that it adds to the model.
        quantities: The derived quantities that it adds. Each needs a rule.
        losses: Each further rate of loss (a parameter or quantity in 1/d) and its route's name in the budget, as in
            `{"k_decay": "decay"}`. `k2` is `gills`, `ke` is `faeces` and `kr` is `urine`, unless named here.
        prey_phases: Shares of a body, by name. Each gives rules `diet_NAME`, its share of the diet's wet mass.
        defaults: Its own defaults for parameters of others, in their units.
        chemicals: Values, as typed, for the chemicals that it knows by name; with the key `source`, whom they are from.
            A value may be a pair with its own source. One of these that is run as hydrophobic gets a warning.
        follows_kow: Whether its TMF is worth plotting, and sweeping, against log Kow.
        usual_bmf: Two ratios of a fish's wet concentration to its diet's. A species outside them gets a warning.
        caution: What the model is known to get wrong, in sentences for a report.
    """

    title: str
    rules: Mapping[str, Rule]
    basis: str
    parameters: tuple[Parameter, ...] = ()
    quantities: tuple[Quantity, ...] = ()
    losses: Mapping[str, str] = field(default_factory=dict)
    prey_phases: tuple[str, ...] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)
    chemicals: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    follows_kow: bool = False
    usual_bmf: tuple[float, float] | None = None
    caution: str = ""

    @property
    def _routes(self) -> dict[str, str]:
        """The name in the budget of each rate of loss, such as `gills` for `k2`."""
        return {"k2": "gills", "ke": "faeces", "kr": "urine", **self.losses}

    @property
    def _carrier(self) -> str:
        """The measurable share of a body that a sample's concentration goes by: `lipid`, `dry` or `whole`."""
        if "lipid" in self.basis:
            return "lipid"
        return "dry" if self.basis.endswith("dw") else "whole"


@dataclass(frozen=True, eq=False)
class Physiology:
    """How an animal eats, breathes and grows. Its rules apply to animals of that physiology alone.

    Args:
        title: Its heading in the list of parameters.
        rules: By name: `ration` (g/g/d); `ventilation` (L/kg/d), or the `metabolic_energy` (kJ/g/d) that it follows
            from; optionally `growth_rate`, `growth`, `weight`, `weight_next` and `demand`; and its own quantities.
        parameters: The inputs that it adds to the model.
        quantities: The derived quantities that it adds. Each needs a rule.
        own_growth: Whether its rules use `over_zones` or `from_younger`.
    """

    title: str
    rules: Mapping[str, Rule]
    parameters: tuple[Parameter, ...] = ()
    quantities: tuple[Quantity, ...] = ()
    own_growth: bool = False
