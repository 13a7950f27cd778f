"""Chemistries turn a physiology's flows into rate constants.

A chemistry is a module here, named as users name the chemical's `kind`. It has

- `RULES` for `k1` (L/kg/d), `k2` and `ke` (1/d); for `normaliser`, the share of wet weight
  that its TMF is reckoned on; and for `store`, the share that holds the chemical;
- `BASIS`, the unit of a normalised concentration, and `K2_ROUTE`, the name of the loss that k2 stands for.
"""

from types import ModuleType

from foodweb.processes.chemistry import hydrophobic, mercury

CHEMISTRIES: dict[str, ModuleType] = {"hydrophobic": hydrophobic, "mercury": mercury}
OF_CHEMISTRY = {name for module in CHEMISTRIES.values() for name in module.RULES}
