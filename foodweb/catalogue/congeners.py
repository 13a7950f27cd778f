"""PCBs and PBDEs, which go by their numbers; and the values of a PCB."""

import re
from functools import cache
from statistics import fmean

from foodweb.catalogue.chemical_files import Entry, Value, read_list

COUNT = 209
_PREFIXES = {"PCB": "p?cb", "BDE": "p?bde?"}
_HOMOLOGUES = "mono|di|tri|tetra|penta|hexa|hepta|octa|nona|deca"
_STRUCTURE = re.compile(
    rf"([2-6,'′’]+)-?(?:(?:{_HOMOLOGUES})chloro-?(?:1,1'-)?biphenyl|(?:mo|di|tri?|te?|pe|hx|hp|oc|no|de)cb)"
)
_CAS = re.compile(r"\d{2,7}-\d\d-\d")
_MIRROR = str.maketrans("2356", "6532")


def numbers(name: str, prefix: str) -> list[int]:
    """Those in a name such as `PCB 153`, or `CB138+163` for congeners that elute together."""
    start = rf"{_PREFIXES[prefix]}[\s_#.-]*"
    if not re.fullmatch(rf"{start}\d+(?:\s*[/+&]\s*(?:{start})?\d+)*", name.strip(), re.IGNORECASE):
        return []
    return sorted(set(map(int, re.findall(r"\d+", name))))


def named(prefix: str, members: list[int]) -> str:
    return f"{prefix} {'+'.join(map(str, members))}"


def is_cas(name: str) -> bool:
    return bool(_CAS.fullmatch(name))


def pcb_numbers(name: str) -> list[int]:
    """Of a PCB that is named by its number, its CAS number or the places of its chlorines."""
    name = name.strip().casefold()
    if is_cas(name):
        return [int(number) for number, cas in read_list("pcbs")["cas"].items() if cas == name]
    if structure := _STRUCTURE.fullmatch(name):
        places = re.findall(r"(\d)(['′’]?)", structure[1])
        rings = ("".join(digit for digit, prime in places if bool(prime) == primed) for primed in (False, True))
        return [number] if (number := _by_rings().get(_pattern(*rings))) else []
    return [COUNT] if name == "decachlorobiphenyl" else numbers(name, "PCB")


def _pattern(*rings: str) -> tuple[str, ...]:
    """The same for either ring first, and for either side of a ring first."""
    return tuple(sorted(min("".join(sorted(side)) for side in (ring, ring.translate(_MIRROR))) for ring in rings))


@cache
def _pcbs() -> dict[int, tuple[float, str, str]]:
    """Each one's log Kow, rings and source."""
    parts = (read_list("pcbs")[name] for name in ("published", "estimated"))
    return {int(name): (*own, part["source"]) for part in parts for name, own in part.items() if name != "source"}


@cache
def _by_rings() -> dict[tuple[str, ...], int]:
    return {_pattern(*rings.replace("0", "").split("-")): number for number, (_, rings, _) in _pcbs().items()}


def pcb_entry(members: list[int]) -> Entry | None:
    """Of one congener, or the means of several that elute together. None if a number is no congener's."""
    if not members or not _pcbs().keys() >= set(members):
        return None
    parts, listed = read_list("pcbs"), list(map(str, members))
    energies, volumes, rates = parts["transfer_energy"], parts["molar_volume"], parts["reference_metabolism"]
    log_kows, rings, sources = zip(*(_pcbs()[number] for number in members), strict=True)
    own_energies = [energies.get(number, energies["other"]) for number in listed]
    volume = volumes["biphenyl"] + volumes["chlorine"] * fmean(len(re.findall("[2-6]", own)) for own in rings)
    mean = f"the mean log Kow of PCB {', '.join(listed)}" * (len(members) > 1)
    usual = "assumed: the value that most congeners are given" * (energies["other"] in own_energies)
    values = {
        "log_kow": Value(round(fmean(log_kows), 6), "; ".join(dict.fromkeys(sources)), mean),
        "transfer_energy": Value(f"{fmean(own_energies):.6g} kJ/mol", energies["source"], usual),
        "molar_volume": Value(f"{volume:.6g} cm3/mol", volumes["source"]),
    }
    if rates.keys() >= set(listed):
        values["reference_metabolism"] = Value(f"{fmean(rates[own] for own in listed):.6g} 1/d", rates["source"])
    names = named("PCB", members), f"CB{'+'.join(listed)}", parts["cas"].get("+".join(listed))
    return Entry(tuple(filter(None, names)), "hydrophobic", "table of PCB congeners", values, parts["how"])
