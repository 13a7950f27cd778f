"""Physiologies give an animal its flows.

A physiology is a module here, named as users name it. It has

- `RULES` for `ration` (g/g/d) and `ventilation` (L/kg/d), and for any of `foodweb.processes.rules.COMMON`
  that it reckons in its own way;
- `OWN_GROWTH`, true if its rules use `over_zones` or `from_younger`.

A name is worked out for all animals at once, whatever their physiology. So a `ration` rule must not read
`ventilation`, `demand` or `metabolic_energy`, which another physiology derives from the ration.
"""

from types import ModuleType

from foodweb.processes.physiology import allometric, bioenergetic, wisconsin

PHYSIOLOGIES: dict[str, ModuleType] = {"allometric": allometric, "bioenergetic": bioenergetic, "wisconsin": wisconsin}
