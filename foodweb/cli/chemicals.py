"""`foodweb list chemicals`: the library's entries and families."""

import textwrap

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import Entry, entries
from foodweb.catalogue.chemicals import entry_of, find, isomers
from foodweb.catalogue.families import Family, families, family_summed
from foodweb.catalogue.risk_library import tef_schemes
from foodweb.errors import refuse
from foodweb.io.names import nearest


def _print_indented(text: str) -> None:
    print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False))


def print_all() -> None:
    """Print the library's families with their members, and then the other chemicals by kind."""
    print("Chemicals")
    for family in families():
        if not family.within:
            _print_indented(f"{family.name}: {_members(family)}")
    others = [entry for entry in entries() if not any(family.has(entry.name) for family in families())]
    for kind in dict.fromkeys(entry.chemistry for entry in others):
        names = "; ".join(entry.name for entry in others if entry.chemistry == kind and not entry.unsuited)
        _print_indented(f"{'others' if kind == 'hydrophobic' else kind}: {names}")
    print("\n`foodweb list chemicals NAME` shows one, with its other names and its sources.")


def _members(family: Family) -> str:
    """Return a family's members in words: a range of congeners' numbers, or else their names."""
    return f"{family.numbered} 1 to {congeners.COUNT}" if family.numbered else "; ".join(family.members)


def print_one(name: str) -> None:
    """Print the library's entry or family of this name, or refuse the name and suggest another."""
    if entry := entry_of(name) or find(name, "hydrophobic"):
        _print_entry(entry)
    elif family := family_summed(name):
        print(f"{family.name}: a family, summed as 'total {family.name}'")
        _print_indented(f"members: {_members(family)}")
    else:
        known_names = (alias for entry in entries() for alias in entry.names)
        close = " or ".join(isomers(name)) or nearest(name, known_names, 0.8)
        mend = f"Did you mean {close}?" if close else "A web may have it, with its own values"
        raise refuse(f"the library does not know '{name}'", mend)


def _print_entry(entry: Entry) -> None:
    """Print a chemical's other names, families, values with their sources, TEFs and any caution."""
    print(f"{entry.name}: kind = {entry.chemistry}")
    facts = {
        "also called": [name for name in entry.names[1:] if not congeners.is_cas(name)],
        "CAS number": list(filter(congeners.is_cas, entry.names)),
        "families": [family.name for family in families() if family.has(entry.name)],
    }
    for label, words in facts.items():
        if words:
            _print_indented(f"{label}: {'; '.join(words)}")
    for name, value in entry.values.items():
        provenance = dict.fromkeys(filter(None, (entry.methods.get(name), value.note, value.source)))
        _print_indented(f"{name} = {value.typed} ({'; '.join(provenance)})")
    for scheme in tef_schemes().values():
        if entry.name in scheme.factors:
            factor = scheme.factors[entry.name]
            _print_indented(f"tef = {factor:g} ({scheme.title}; a consensus estimate; {scheme.source})")
    if entry.unsuited:
        _print_indented(f"It is {entry.unsuited}, so the hydrophobic model does not suit it.")
    elif entry.chemistry == "mercury":
        _print_indented("A web models methylmercury. A laboratory's 'mercury' is nearly always the total.")
    elif not entry.values:
        _print_indented("The library has no values for it.")
