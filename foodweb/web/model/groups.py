"""Names that stand for a sum of chemicals: a group, a family, a pattern such as `PCB*`, or `total`."""

import fnmatch
import re

from foodweb.catalogue.chemicals import entry_of, find
from foodweb.catalogue.families import Family, family_summed, is_teq, lacking_in_teq, teq_covers
from foodweb.errors import Problem, refuse, warn
from foodweb.io.names import key, listing, suggest
from foodweb.web.model.inventory import Inventory, Names

_NUMBERED_PCB = re.compile(r"p?cb[_#]*\d")
_NO_MEMBER = re.compile(r"13c|\dl$|(?<![a-z])(oh|meo|meso2|hydroxy|sum|metabolites)(?![a-z])")  # standards and the like


def means_teq(inventory: Inventory, name: str) -> bool:
    """Whether a name asks for a sum of toxic equivalents, and is not the web's own for a chemical or a group."""
    known = inventory.chemicals
    return is_teq(name) and known.index(name) is None and (key(name) == "teq" or key(name) not in known.groups)


def members_of(inventory: Inventory, name: str) -> tuple[str, list[int]]:
    """A label, and the chemicals that `name` means: one, a group, a family, a pattern such as `PCB*`, or `total`."""
    known, family = inventory.chemicals, family_summed(name)
    if (position := known.index(name)) is not None and (key(name) in known.positions or not family):
        return known[position], [position]
    bare = key(name).removeprefix("total").strip("_")
    if bare in ("", "all") and key(name):
        name, members = "total", list(range(len(known)))
    else:
        members = _of_family(known, name, bare, family) if family else _of_name(known, name, bare)
    if not members:
        message = f"unknown chemical or group '{name}'" + (f": the web has no {family.name}" if family else "")
        raise refuse(message, suggest(name, [*known.names, *known.groups, "total"]))
    if len({inventory.chemistries[member] for member in members}) > 1:
        mend = "Name a `group` of the chemicals table, or a pattern such as 'PCB*'"
        raise refuse(f"'{name}' would add up chemicals of different kinds", mend)
    _warn_if_counted_twice(name, [known[member] for member in members])
    return (name if key(name).startswith(("total", "sum", "σ", "∑")) else f"total {name}"), members


def _of_family(known: Names, name: str, bare: str, family: Family) -> list[int]:
    """The web's own group of that name; or its chemical that is the total; or else the family's members."""
    for word in (key(name), bare, bare.removesuffix("s")):
        if group := known.groups.get(word):
            _warn_of_left_out(known, name, group, family)
            return group
    if total := known.members(name):
        return total
    return members_of_family(known, name, family)


def members_of_family(known: Names, name: str, family: Family) -> list[int]:
    """Those on its list, and those of the user's own that are named like them."""
    listed = [position for position, own in enumerate(known.names) if family.has(own)]
    unknown = {
        position: own
        for position, own in enumerate(known.names)
        if not (position in listed or find(own, "hydrophobic") or family_summed(own) or is_teq(own))
    }
    alike = [position for position, own in unknown.items() if _is_named_like(own, family)]
    if not listed:
        return alike
    counted = [position for position in alike if not _NO_MEMBER.search(key(unknown[position]))]
    mend = "To choose, give the chemicals table a column group"
    if counted:
        warn(Problem(f"'{name}' counts {listing(map(unknown.get, counted))} by name alone", mend), decisive=True)
    doubtful = alike if family.numbered else unknown  # a congener would have a number
    if left_out := listing(unknown[position] for position in doubtful if position not in counted):
        warn(Problem(f"'{name}' leaves out {left_out}, which the library does not know", mend), decisive=True)
    return sorted([*listed, *counted])


def _is_named_like(chemical: str, family: Family) -> bool:
    """As `PCB 138 (163)` or `alkyl PAH 2` is."""
    is_pcb = family.numbered == "PCB" and _NUMBERED_PCB.match(key(chemical))
    return bool(is_pcb) or any(_has_word(chemical, key(word)) for word in (family.name, *family.names))


def shortfall(inventory: Inventory, name: str, members: list[int]) -> str:
    """How few of a family, or of a TEQ's chemicals, a web's sum has. A group's name claims no more than the group."""
    chemicals = [inventory.chemicals[member] for member in members]
    if key(name) in inventory.chemicals.groups:
        return ""
    if means_teq(inventory, name):
        whole, lacking = len(teq_covers(name)), len(lacking_in_teq(name, chemicals))
        return f"{whole - lacking} of the {whole} chemicals of {name}" * bool(lacking)
    return family.shortfall(chemicals) if (family := family_summed(name)) else ""


def _has_word(chemical: str, word: str) -> bool:
    found = re.search(rf"(?<![a-z]){re.escape(word.removesuffix('s'))}(?![a-z])", key(chemical))
    return bool(found) and "total" not in key(chemical)


def _of_name(known: Names, name: str, bare: str) -> list[int]:
    """A group, a pattern, or all whose names have the word that follows `total`."""
    members = known.members(name) or known.members(bare) or known.members(bare.removesuffix("s"))
    if not members and "*" in bare:
        members = [position for own, position in known.positions.items() if fnmatch.fnmatchcase(own, bare)]
        if members and (family := family_summed(f"total {bare.strip('*')}")):
            _warn_of_left_out(known, name, members, family)
    elif not members and bare != key(name):
        members = [position for position, own in enumerate(known.names) if _has_word(own, bare)]
    if members and key(name) not in known.groups and (entry := entry_of(name)) and entry.chemistry == "hydrophobic":
        which = listing(known[member] for member in members)
        warn(f"'{name}' is a homologue's total, of which the web has only {which}", decisive=True)
    return members


def _warn_of_left_out(known: Names, name: str, members: list[int], family: Family) -> None:
    if others := [own for position, own in enumerate(known.names) if family.has(own) and position not in members]:
        what = f"is a {family.name.removesuffix('s')}" if len(others) == 1 else f"are {family.name}"
        warn(f"'{name}' leaves out {listing(others)}, which {what} too", decisive=True)


def _warn_if_counted_twice(name: str, members: list[str]) -> None:
    for total in members:
        if (family := family_summed(total)) and (parts := listing(own for own in members if family.has(own))):
            message = f"'{name}' counts {parts} twice, if '{total}' is the total of the {family.name}"
            warn(Problem(message, "Name the one or the others, or give them a group"), decisive=True)
