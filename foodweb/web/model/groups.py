"""Names that stand for a sum of chemicals: a group, a pattern such as `PCB*`, a family, or `total`."""

import fnmatch
import re

from foodweb.catalogue.chemicals import is_pcb
from foodweb.errors import refuse, warn
from foodweb.io.names import key, listing, suggest
from foodweb.web.model.inventory import Inventory


def _in_family(chemical: str, family: str) -> bool:
    """Of keys. `pcb_153`, `pcb180` and `cb_28` are among the `pcbs`, and `p,p'_dde` among the `ddes`."""
    if "*" in family:
        return fnmatch.fnmatchcase(chemical, family)
    stem = family.removesuffix("s")
    named = re.search(rf"(?<![a-z]){re.escape(stem)}(?![a-z])", chemical) and "total" not in chemical
    return bool(named) or (stem == "pcb" and is_pcb(chemical))


def means_teq(inventory: Inventory, name: str) -> bool:
    """Whether a name asks for the sum of toxic equivalents, and is not that of one of the web's chemicals."""
    return key(name) == "teq" and "teq" not in inventory.chemicals.positions


def members_of(inventory: Inventory, name: str) -> tuple[str, list[int]]:
    """A label, and the chemicals that `name` means: one, a group, a pattern such as `PCB*`, or `total`."""
    known = inventory.chemicals
    if key(name) in known.positions:
        return known[known.positions[key(name)]], known.members(name)
    bare = key(name).removeprefix("total").strip("_")
    members = known.members(name) or known.members(bare) or known.members(bare.removesuffix("s"))
    if not members and (bare != key(name) or "*" in bare):
        members = [c for own, c in known.positions.items() if _in_family(own, bare)]
    if members and bare.removesuffix("s").strip("_*") == "pcb":
        others = [own for c, own in enumerate(known.names) if is_pcb(own) and c not in members]
        if others:
            warn(
                f"'{name}' leaves out {listing(others)}, which {'is a PCB' if len(others) == 1 else 'are PCBs'} too",
                decisive=True,
            )
    if bare in ("", "all") and key(name):
        name, members = "total", list(range(len(known)))
    if not members:
        raise refuse(f"unknown chemical or group '{name}'", suggest(name, [*known.names, *known.groups, "total"]))
    if len({inventory.chemistries[c] for c in members}) > 1:
        mend = "Name a `group` of the chemicals table, or a pattern such as 'PCB*'"
        raise refuse(f"'{name}' would add up chemicals of different kinds", mend)
    return (name if key(name).startswith("total") else f"total {name}"), members
