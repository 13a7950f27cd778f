"""`foodweb list chemicals`: the library's entries and families."""

import textwrap

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import Entry, entries
from foodweb.catalogue.chemicals import entry_of, find, isomers
from foodweb.catalogue.families import Family, families, family_summed
from foodweb.catalogue.risk_library import tef_schemes
from foodweb.errors import refuse
from foodweb.io.names import nearest


def _line(text: str) -> None:
    print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False))


def print_all() -> None:
    print("Chemicals")
    for family in (family for family in families() if not family.within):
        _line(f"{family.name}: {_members(family)}")
    others = [entry for entry in entries() if not any(family.has(entry.name) for family in families())]
    for kind in dict.fromkeys(entry.chemistry for entry in others):
        names = "; ".join(entry.name for entry in others if entry.chemistry == kind and not entry.unsuited)
        _line(f"{'others' if kind == 'hydrophobic' else kind}: {names}")
    print("\n`foodweb list chemicals NAME` shows one, with its other names and its sources.")


def _members(family: Family) -> str:
    return f"{family.numbered} 1 to {congeners.COUNT}" if family.numbered else "; ".join(family.members)


def print_one(name: str) -> None:
    if entry := entry_of(name) or find(name, "hydrophobic"):
        _print_entry(entry)
    elif family := family_summed(name):
        print(f"{family.name}: a family, summed as 'total {family.name}'")
        _line(f"members: {_members(family)}")
    else:
        close = " or ".join(isomers(name)) or nearest(name, (own for entry in entries() for own in entry.names), 0.8)
        mend = f"Did you mean {close}?" if close else "A web may have it, with its own values"
        raise refuse(f"the library does not know '{name}'", mend)


def _print_entry(entry: Entry) -> None:
    print(f"{entry.name}: kind = {entry.chemistry}")
    facts = {
        "also called": [name for name in entry.names[1:] if not congeners.is_cas(name)],
        "CAS number": list(filter(congeners.is_cas, entry.names)),
        "families": [family.name for family in families() if family.has(entry.name)],
    }
    for label, words in (pair for pair in facts.items() if pair[1]):
        _line(f"{label}: {'; '.join(words)}")
    for name, value in entry.values.items():
        about = dict.fromkeys(filter(None, (entry.how.get(name), value.note, value.source)))
        _line(f"{name} = {value.typed} ({'; '.join(about)})")
    for scheme in (scheme for scheme in tef_schemes().values() if entry.name in scheme.factors):
        _line(f"tef = {scheme.factors[entry.name]:g} ({scheme.title}; a consensus estimate; {scheme.source})")
    if entry.unsuited:
        _line(f"It is {entry.unsuited}, so the hydrophobic model does not suit it.")
    elif entry.chemistry == "mercury":
        _line("A web models methylmercury. A laboratory's 'mercury' is nearly always the total.")
    elif not entry.values:
        _line("The library has no values for it.")
