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
    """Return whether a name asks for a sum of toxic equivalents, and is not one of the web's chemicals or groups."""
    chemicals = inventory.chemicals
    return is_teq(name) and chemicals.index(name) is None and (key(name) == "teq" or key(name) not in chemicals.groups)


def members_of(inventory: Inventory, name: str) -> tuple[str, list[int]]:
    """Return a label for `name`, and the positions of the chemicals that it means.

    It may be one chemical, a group, a family, a pattern such as `PCB*`, or `total`. An unknown name is refused, and so
    is a sum of different kinds of chemical.
    """
    chemicals = inventory.chemicals
    family = family_summed(name)
    position = chemicals.index(name)
    if position is not None and (key(name) in chemicals.positions or not family):
        return chemicals[position], [position]
    bare = key(name).removeprefix("total").strip("_")
    if bare in ("", "all") and key(name):
        name = "total"
        members = list(range(len(chemicals)))
    elif family:
        members = _members_of_total(chemicals, name, bare, family)
    else:
        members = _members_by_name(chemicals, name, bare)
    if not members:
        message = f"unknown chemical or group '{name}'"
        if family:
            message += f": the web has no {family.name}"
        raise refuse(message, suggest(name, [*chemicals.names, *chemicals.groups, "total"]))
    if len({inventory.chemistries[member] for member in members}) > 1:
        mend = "Name a `group` of the chemicals table, or a pattern such as 'PCB*'"
        raise refuse(f"'{name}' would add up chemicals of different kinds", mend)
    _warn_if_counted_twice(name, [chemicals[member] for member in members])
    label = name if key(name).startswith(("total", "sum", "σ", "∑")) else f"total {name}"
    return label, members


def _members_of_total(chemicals: Names, name: str, bare: str, family: Family) -> list[int]:
    """Return the chemicals that a family's total means. `bare` is the key of `name` without the word `total`.

    They are the web's own group of that name; or its chemical that is the total; or else the family's members.
    """
    for word in (key(name), bare, bare.removesuffix("s")):
        if group := chemicals.groups.get(word):
            _warn_of_left_out(chemicals, name, group, family)
            return group
    if total := chemicals.members(name):
        return total
    return members_of_family(chemicals, name, family)


def members_of_family(known: Names, name: str, family: Family) -> list[int]:
    """Return the positions of the `known` chemicals that are on a family's list, or are unlisted but named like it.

    If any is on the list, warn of the unlisted ones that the sum called `name` counts, and of those it leaves out.
    """
    listed = [position for position, chemical in enumerate(known.names) if family.has(chemical)]
    unknown = {
        position: chemical
        for position, chemical in enumerate(known.names)
        if not (position in listed or find(chemical, "hydrophobic") or family_summed(chemical) or is_teq(chemical))
    }
    alike = [position for position, chemical in unknown.items() if _is_named_like(chemical, family)]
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
    """Return whether a chemical's name suggests the family, as `PCB 138 (163)` or `alkyl PAH 2` does."""
    is_pcb = family.numbered == "PCB" and _NUMBERED_PCB.match(key(chemical))
    return bool(is_pcb) or any(_has_word(chemical, key(word)) for word in (family.name, *family.names))


def shortfall(inventory: Inventory, name: str, members: list[int]) -> str:
    """Return words such as `5 of the 209 PCBs` if a sum has only part of the family or TEQ that it names, else "".

    The name of one of the web's own groups claims no more than that group, so it never falls short.
    """
    chemicals = [inventory.chemicals[member] for member in members]
    if key(name) in inventory.chemicals.groups:
        return ""
    if means_teq(inventory, name):
        whole = len(teq_covers(name))
        lacking = len(lacking_in_teq(name, chemicals))
        return f"{whole - lacking} of the {whole} chemicals of {name}" if lacking else ""
    family = family_summed(name)
    return family.shortfall(chemicals) if family else ""


def _has_word(chemical: str, word: str) -> bool:
    """Return whether a chemical's name has the singular of `word` as a whole word, and is not itself a total."""
    match = re.search(rf"(?<![a-z]){re.escape(word.removesuffix('s'))}(?![a-z])", key(chemical))
    return bool(match) and "total" not in key(chemical)


def _members_by_name(chemicals: Names, name: str, bare: str) -> list[int]:
    """Return the chemicals of a group, of a pattern, or else with the word that follows `total` in their names.

    `bare` is the key of `name` without the word `total`.
    """
    members = chemicals.members(name) or chemicals.members(bare) or chemicals.members(bare.removesuffix("s"))
    if not members and "*" in bare:
        members = [
            position for name_key, position in chemicals.positions.items() if fnmatch.fnmatchcase(name_key, bare)
        ]
        if members and (family := family_summed(f"total {bare.strip('*')}")):
            _warn_of_left_out(chemicals, name, members, family)
    elif not members and bare != key(name):
        members = [position for position, chemical in enumerate(chemicals.names) if _has_word(chemical, bare)]
    if members and key(name) not in chemicals.groups:
        entry = entry_of(name)
        if entry and entry.chemistry == "hydrophobic":
            present = listing(chemicals[member] for member in members)
            warn(f"'{name}' is a homologue's total, of which the web has only {present}", decisive=True)
    return members


def _warn_of_left_out(chemicals: Names, name: str, members: list[int], family: Family) -> None:
    """Warn if the web has chemicals of a family that are not among the `members` of the sum called `name`."""
    left_out = [
        chemical
        for position, chemical in enumerate(chemicals.names)
        if family.has(chemical) and position not in members
    ]
    if left_out:
        belong = f"is a {family.name.removesuffix('s')}" if len(left_out) == 1 else f"are {family.name}"
        warn(f"'{name}' leaves out {listing(left_out)}, which {belong} too", decisive=True)


def _warn_if_counted_twice(name: str, members: list[str]) -> None:
    """Warn if the sum called `name` holds both a family's total and some of that family's own chemicals."""
    for total in members:
        family = family_summed(total)
        if not family:
            continue
        if parts := listing(member for member in members if family.has(member)):
            message = f"'{name}' counts {parts} twice, if '{total}' is the total of the {family.name}"
            warn(Problem(message, "Name the one or the others, or give them a group"), decisive=True)
