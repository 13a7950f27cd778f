"""PCBs and PBDEs, which go by their numbers; and the values of a PCB."""

import re
from functools import cache
from statistics import fmean
from typing import NamedTuple

from foodweb.catalogue.chemical_files import Entry, Value, read_list

COUNT = 209  # congeners of PCB, and of PBDE
_PREFIXES = {"PCB": "p?cb", "BDE": "p?bde?"}
_HOMOLOGUES = "mono|di|tri|tetra|penta|hexa|hepta|octa|nona|deca"
_STRUCTURE = re.compile(
    rf"([2-6,'′’]+)-?(?:(?:{_HOMOLOGUES})chloro-?(?:1,1'-)?biphenyl|(?:mo|di|tri?|te?|pe|hx|hp|oc|no|de)cb)"
)
_CAS = re.compile(r"\d{2,7}-\d\d-\d")
_MIRROR = str.maketrans("2356", "6532")  # the same places, counted the other way round the ring


class _Pcb(NamedTuple):
    """One congener as the library lists it."""

    log_kow: float
    rings: str  # the places of the chlorines on each ring, as in 245-245; a 0 is a ring with none
    source: str  # of its log Kow


def numbers(name: str, prefix: str) -> list[int]:
    """Return the congeners' numbers in a name such as `PCB 153`, or `CB138+163` for those that elute together.

    `prefix` is `PCB` or `BDE`. Any other kind of name has no numbers.
    """
    start = rf"{_PREFIXES[prefix]}[\s_#.-]*"
    if not re.fullmatch(rf"{start}\d+(?:\s*[/+&]\s*(?:{start})?\d+)*", name.strip(), re.IGNORECASE):
        return []
    return sorted(set(map(int, re.findall(r"\d+", name))))


def named(prefix: str, members: list[int]) -> str:
    """Return the library's name for a congener or a co-elution, such as `PCB 138+163`."""
    return f"{prefix} {'+'.join(map(str, members))}"


def is_cas(name: str) -> bool:
    """Return whether a name has the form of a CAS number."""
    return bool(_CAS.fullmatch(name))


def pcb_numbers(name: str) -> list[int]:
    """Return the numbers of the PCBs that are named by number, by CAS number or by the places of their chlorines."""
    name = name.strip().casefold()
    if is_cas(name):
        return [int(number) for number, cas in read_list("pcbs")["cas"].items() if cas == name]
    if structure := _STRUCTURE.fullmatch(name):
        places = re.findall(r"(\d)(['′’]?)", structure[1])
        first_ring = "".join(digit for digit, prime in places if not prime)
        second_ring = "".join(digit for digit, prime in places if prime)
        number = _numbers_by_rings().get(_canonical_rings(first_ring, second_ring))
        return [number] if number else []
    return [COUNT] if name == "decachlorobiphenyl" else numbers(name, "PCB")


def _canonical_rings(*rings: str) -> tuple[str, ...]:
    """Return the chlorines' places in one form, whichever ring comes first and whichever way round each is counted."""
    canonical = []
    for ring in rings:
        as_given = "".join(sorted(ring))
        mirrored = "".join(sorted(ring.translate(_MIRROR)))
        canonical.append(min(as_given, mirrored))
    return tuple(sorted(canonical))


@cache
def _pcbs() -> dict[int, _Pcb]:
    """Return every PCB congener of the library, by number."""
    pcbs = {}
    for section_name in ("published", "estimated"):
        section = read_list("pcbs")[section_name]
        for number, listing in section.items():
            if number != "source":
                log_kow, rings = listing
                pcbs[int(number)] = _Pcb(log_kow, rings, section["source"])
    return pcbs


@cache
def _numbers_by_rings() -> dict[tuple[str, ...], int]:
    """Return each PCB's number, by the canonical places of its chlorines."""
    return {_canonical_rings(*pcb.rings.replace("0", "").split("-")): number for number, pcb in _pcbs().items()}


def pcb_entry(members: list[int]) -> Entry | None:
    """Return the entry of one PCB congener, or one with the means of several that elute together.

    Return None if there are no numbers, or if one is no congener's.
    """
    if not members or not _pcbs().keys() >= set(members):
        return None
    library = read_list("pcbs")
    joined_numbers = "+".join(map(str, members))
    names = (named("PCB", members), f"CB{joined_numbers}", library["cas"].get(joined_numbers))
    values = _mean_values(members)
    return Entry(tuple(filter(None, names)), "hydrophobic", "table of PCB congeners", values, library["how"])


def _mean_values(members: list[int]) -> dict[str, Value]:
    """Return the mean of each parameter over some PCB congeners. kM is left out unless all of them have one."""
    library = read_list("pcbs")
    pcbs = [_pcbs()[number] for number in members]
    number_keys = list(map(str, members))
    values = {}

    sources = "; ".join(dict.fromkeys(pcb.source for pcb in pcbs))
    note = f"the mean log Kow of PCB {', '.join(number_keys)}" if len(members) > 1 else ""
    values["log_kow"] = Value(round(fmean(pcb.log_kow for pcb in pcbs), 6), sources, note)

    energy_table = library["transfer_energy"]
    energies = [energy_table.get(number, energy_table["other"]) for number in number_keys]
    note = "assumed: the value that most congeners are given" if energy_table["other"] in energies else ""
    values["transfer_energy"] = Value(f"{fmean(energies):.6g} kJ/mol", energy_table["source"], note)

    volumes = library["molar_volume"]
    chlorines = fmean(len(re.findall("[2-6]", pcb.rings)) for pcb in pcbs)
    volume = volumes["biphenyl"] + volumes["chlorine"] * chlorines
    values["molar_volume"] = Value(f"{volume:.6g} cm3/mol", volumes["source"])

    rates = library["reference_metabolism"]
    if rates.keys() >= set(number_keys):
        rate = fmean(rates[number] for number in number_keys)
        values["reference_metabolism"] = Value(f"{rate:.6g} 1/d", rates["source"])
    return values
