"""Every chemistry, physiology, parameter and derived quantity: foodweb's own, and those of installed packages.

The declarations drive the input checks, `foodweb list`, and the manual's pages of parameters and quantities.
"""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

from foodweb.catalogue.guard import guarded
from foodweb.catalogue.parsing import KINDS, OF_SPECIES
from foodweb.errors import warn
from foodweb.io.names import key
from foodweb.io.units import conversion
from foodweb.processes.chemistry import hydrophobic, mercury, pfas
from foodweb.processes.declarations import Chemistry, Parameter, Physiology, Quantity, defaults_by_kind
from foodweb.processes.physiology import allometric, bioenergetic, wisconsin
from foodweb.processes.rules import COMMON, RESOLVED

_Model = TypeVar("_Model", Chemistry, Physiology)
# What a physiology gives, and a chemistry may not.
_FLOWS = {"ration", "ventilation", "growth_rate", "growth", "weight", "weight_next", "metabolic_energy", "demand"}

CHEMISTRIES: dict[str, Chemistry] = {}
PHYSIOLOGIES: dict[str, Physiology] = {}
PARAMETERS: dict[str, Parameter] = {}
QUANTITIES: dict[str, Quantity] = {}
SECTIONS: dict[str, str] = {}  # the heading of each parameter and quantity
INSTALLED: dict[str, str] = {}  # how messages name each model of another package
_declared: dict[str, Parameter | Quantity] = {}


def _declare(section: str, *declarations: Parameter | Quantity) -> None:
    """Register parameters and quantities under a heading. A name that is already declared is left as it is."""
    for declaration in declarations:
        if declaration.name in _declared:
            continue
        _declared[declaration.name] = declaration
        SECTIONS[declaration.name] = section
        if isinstance(declaration, Parameter):
            PARAMETERS[declaration.name] = declaration
        else:
            QUANTITIES[declaration.name] = declaration


def _declare_common() -> None:
    """Register the parameters and quantities of the catalogue's TOML files, which are no one model's own."""
    folder = Path(__file__).parent
    for file_name in ("species", "zones", "chemicals", "receptors"):
        parameters = tomllib.loads((folder / "parameters" / f"{file_name}.toml").read_text("utf-8"))
        section = parameters.pop("title")
        for name, fields in parameters.items():
            keywords: dict[str, Any] = {
                field: tuple(value) if isinstance(value, list) else value for field, value in fields.items()
            }
            _declare(section, Parameter(name, **keywords))
    for section, quantities in tomllib.loads((folder / "quantities.toml").read_text("utf-8")).items():
        _declare(section, *(Quantity(name, unit, meaning) for name, (unit, meaning) in quantities.items()))


def _declarations(model: Chemistry | Physiology) -> list[Parameter | Quantity]:
    """Return a model's parameters and quantities, with a `diet_NAME` for each prey phase that has none yet."""
    phases = model.prey_phases if isinstance(model, Chemistry) else ()
    in_diet = [Quantity(f"diet_{name}", "fraction", f"`{name}` in the diet's wet mass") for name in phases]
    return [*model.parameters, *model.quantities, *(share for share in in_diet if share.name not in QUANTITIES)]


def _parameter_faults(parameter: Parameter) -> Iterator[str]:
    """Yield what is wrong with a parameter's declaration, in words that follow its name. An unknown unit raises."""
    defaults = defaults_by_kind(parameter)
    if parameter.varies_by not in (*OF_SPECIES, "chemical", "zone"):
        yield "must vary by species, chemical, pair or zone"
    if not re.fullmatch(r"[\[(][^,]+,[^,]+[\])]", parameter.range):
        yield "needs a range such as [0, inf)"
    elif not parameter.choices and not all(parameter.allows(parameter.default_for(kind)) for kind in defaults):
        yield f"has a default outside {parameter.range}"
    if defaults.keys() - {*KINDS, "other"}:
        yield f"has a default for a kind that is none of {', '.join(KINDS)} or other"
    if any(str(default).split()[1:] not in ([], [parameter.unit]) for default in defaults.values()):
        yield "has a default that is not in its own unit"
    if parameter.unit not in ("fraction", "day of year"):
        conversion(parameter.unit, parameter.unit)  # refuses a unit that users could not type


def breaches(model: Chemistry | Physiology) -> Iterator[str]:
    """Yield a message for each way in which a model breaks its contract, or could disturb another model."""
    model_declarations = {declaration.name: declaration for declaration in _declarations(model)}
    for name, declaration in model_declarations.items():
        if _declared.get(name, declaration) != declaration:
            yield f"the name '{name}' is taken"
    for name in model_declarations:
        if key(name) != name or "." in name:
            yield f"'{name}' is not in lower case with underscores"
    for parameter in model.parameters:
        for fault in _parameter_faults(parameter):
            yield f"'{parameter.name}' {fault}"
    if isinstance(model, Chemistry):
        yield from _chemistry_breaches(model, _declared | model_declarations)
    yield from _rule_breaches(model, model_declarations)


def _chemistry_breaches(chemistry: Chemistry, declared: Mapping[str, Parameter | Quantity]) -> Iterator[str]:
    """Yield what is wrong with a chemistry's losses, prey phases, defaults and chemicals, given what is declared."""
    of_chemicals = [name for values in chemistry.chemicals.values() for name in values]
    for name in (*chemistry.losses, *chemistry.prey_phases, *chemistry.defaults, *of_chemicals):
        if name not in declared and name != "source":
            yield f"'{name}' is not declared"
    for name in chemistry.losses:
        if name in declared and declared[name].unit != "1/d":
            yield f"the loss '{name}' is not in 1/d"
    for name, default in chemistry.defaults.items():
        parameter = declared.get(name)
        if isinstance(parameter, Parameter):
            hides_rule = name in chemistry.rules and not parameter.word
            if hides_rule or not parameter.allows(default):
                yield f"its default of '{name}' is outside {parameter.range}, or would hide its rule"


def _rule_breaches(
    model: Chemistry | Physiology, model_declarations: Mapping[str, Parameter | Quantity]
) -> Iterator[str]:
    """Yield a message for each rule of a model that would never be used, is missing, or is not the model's to give."""
    declared = {**_declared, **model_declarations}
    for name in model.rules.keys() - RESOLVED:
        parameter = declared.get(name)
        if isinstance(parameter, Parameter) and not parameter.word and not math.isnan(parameter.default_for()):
            yield f"its rule '{name}' would never be used, since that parameter has a default"
    needed, allowed = _rule_contract(model)
    for name in (*needed, *(quantity.name for quantity in model.quantities)):
        if name not in model.rules:
            yield f"it has no rule for '{name}'"
    for name in model.rules:
        if name not in allowed and name not in model_declarations:
            yield f"its rule '{name}' is not declared, or not its to give"


def _rule_contract(model: Chemistry | Physiology) -> tuple[list[str], set[str]]:
    """Return the names that a model must have rules for, and those that it may, apart from what it declares itself."""
    if isinstance(model, Chemistry):
        by_chemical = ("pair", "chemical", "exposure")
        shared = {name for name, parameter in PARAMETERS.items() if parameter.varies_by in by_chemical} - _FLOWS
        return ["normaliser", "store"], {*shared, "normaliser", "store", "kow", "dissolved_share"}
    breathing = "metabolic_energy" if "metabolic_energy" in model.rules else "ventilation"
    return ["ration", breathing], _FLOWS


def _add(registered: dict[str, _Model], **models: _Model) -> None:
    """Add models to `registered` by name, and declare their parameters and quantities."""
    registered |= models
    for model in models.values():
        _declare(model.title, *_declarations(model))


def _add_installed(group: str, registered: dict[str, _Model], kind: type[_Model]) -> None:
    """Add to `registered` the chemistries or physiologies that other packages offer in a `group` of entry points.

    One that cannot be used is left out with a warning, so that webs which do not need it still run.
    """
    for entry_point in sorted(entry_points(group=group), key=lambda entry_point: entry_point.name):
        name = key(entry_point.name)
        owner = f"the {kind.__name__.lower()} '{entry_point.name}'"
        try:
            model = entry_point.load()
            faults = list(breaches(model)) if isinstance(model, kind) else [f"it is no foodweb.{kind.__name__}"]
        except Exception as error:  # whatever another package's import raises
            faults = [repr(error)]
        if name in registered:
            faults.append("that name is taken")
        if faults:
            warn(f"{owner} ({entry_point.value}) is left out: {'; '.join(faults)}")
        else:
            INSTALLED[name] = owner
            _add(registered, **{name: _with_guarded_rules(model, owner)})


def _with_guarded_rules(model: _Model, owner: str) -> _Model:
    """Return a copy of another package's model whose rules name `owner` if they fail or leave their range."""
    losses = {name: Parameter(name, "", "pair", range="[0, inf)") for name in getattr(model, "losses", ())}
    ranges = losses | PARAMETERS | {parameter.name: parameter for parameter in model.parameters}
    return replace(model, rules={name: guarded(rule, name, owner, ranges) for name, rule in model.rules.items()})


def _add_chemistry_defaults() -> None:
    """Put each chemistry's own defaults into the parameters' tables of defaults, under the chemistry's name."""
    for kind, chemistry in CHEMISTRIES.items():
        for name, default in chemistry.defaults.items():
            parameter = PARAMETERS[name]
            PARAMETERS[name] = replace(parameter, default={**defaults_by_kind(parameter), kind: default})


_declare_common()
_add(CHEMISTRIES, hydrophobic=hydrophobic.CHEMISTRY, mercury=mercury.CHEMISTRY, pfas=pfas.CHEMISTRY)
_add(
    PHYSIOLOGIES, allometric=allometric.PHYSIOLOGY, bioenergetic=bioenergetic.PHYSIOLOGY, wisconsin=wisconsin.PHYSIOLOGY
)
_add_installed("foodweb.chemistries", CHEMISTRIES, Chemistry)
_add_installed("foodweb.physiologies", PHYSIOLOGIES, Physiology)
PARAMETERS["physiology"] = replace(PARAMETERS["physiology"], choices=tuple(PHYSIOLOGIES))
_add_chemistry_defaults()
# The names that some chemistry, or some physiology, has a rule for.
OF_CHEMISTRY = {name for chemistry in CHEMISTRIES.values() for name in chemistry.rules}
OF_PHYSIOLOGY = {name for physiology in PHYSIOLOGIES.values() for name in physiology.rules}


def has_formula(name: str) -> bool:
    """Return whether a formula stands in for this parameter when it is not given."""
    if name in ("energy_density", "sediment", "receptor_ration", "drinking"):  # no rule of that name is their formula
        return True
    return name not in RESOLVED and (name in COMMON or name in OF_CHEMISTRY or name in OF_PHYSIOLOGY)
