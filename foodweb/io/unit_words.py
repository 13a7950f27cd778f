"""The closed list of words that a unit may be made of.

pint knows a thousand units and puts any prefix on each, so that `gr` is a grain and `mt` a millitonne.
Only the words here reach it.
"""

import re

from foodweb.errors import refuse

_PREFIXES = {
    "f": "femto",
    "p": "pico",
    "n": "nano",
    "u": "micro",
    "m": "milli",
    "c": "centi",
    "d": "deci",
    "k": "kilo",
    "M": "mega",
}
# By pint's name for a unit: the prefixes that it takes, its symbols, and its other names.
_UNITS = {
    "gram": ("fpnumcdk", "g", "gramme"),
    "tonne": ("", "t", "metric_ton"),
    "pound": ("", "lb lbs", ""),
    "ounce": ("", "oz", ""),
    "liter": ("numcd", "L l", "litre"),
    "meter": ("umcdk", "m", "metre"),
    "inch": ("", "in", "inches"),
    "foot": ("", "ft", "feet"),
    "mile": ("", "mi", ""),
    "hectare": ("", "ha", ""),
    "acre": ("", "", ""),
    "second": ("", "s", "sec"),
    "minute": ("", "", "min"),
    "hour": ("", "h", "hr"),
    "day": ("", "d", ""),
    "week": ("", "", "wk"),
    "month": ("", "mo", ""),
    "year": ("", "a y", "yr"),
    "joule": ("kM", "J", ""),
    "calorie": ("k", "cal", ""),
    "mole": ("fpnum", "mol", ""),
    "molar": ("fpnum", "M", ""),
    "becquerel": ("umkM", "Bq", ""),
    "curie": ("fpnum", "Ci", ""),
    "kelvin": ("", "K degK", ""),
}
_WITHOUT_PREFIXES = {
    **{word: word for word in ("degC", "degF", "delta_degC", "delta_degF", "percent", "permille", "ppm", "ppb")},
    "psu": "permille",
    "mcg": "microgram",
    "kgs": "kilogram",
    "cc": "milliliter",
}
# Symbols whose capitals nobody in this field means as pint would read them (MG is a megagauss).
_ANY_CASE = "pg ng ug mg g kg lb lbs oz ul ml l cm km d h y j kj cal kcal"

# For each ambiguous word: what it may mean, and what to write instead.
_DOUBTS = {
    "gr": ("a gram or a grain", "g"),
    "gm": ("a gram or a gram metre", "g"),
    "mt": ("a metric ton or a millitonne", "tonne or kg"),
    "ton": ("a metric, a short or a long ton", "tonne, kg or lb"),
    "ppt": ("parts per thousand or per trillion", "ng/kg, ng/L or g/kg"),
    "Cal": ("a calorie or a kilocalorie", "cal or kcal"),
    "Calorie": ("a calorie or a kilocalorie", "cal or kcal"),
}


def _build_pint_names() -> tuple[dict[str, str], dict[str, str]]:
    """Return two tables of pint's names: by symbol, whose case matters, and by lower-case word, whose case does not."""
    symbols: dict[str, str] = {}
    words = {word.lower(): name for word, name in _WITHOUT_PREFIXES.items()}
    for name, (prefix_letters, unit_symbols, other_names) in _UNITS.items():
        prefixes = {"": ""} | {letter: _PREFIXES[letter] for letter in prefix_letters}
        for letter, prefix in prefixes.items():
            for symbol in unit_symbols.split():
                symbols[letter + symbol] = prefix + name
            for word in (name, *other_names.split()):
                words[prefix + word] = prefix + name
                words[prefix + word + "s"] = prefix + name
    lower_case_symbols = {symbol.lower(): name for symbol, name in symbols.items()}
    words |= {symbol: lower_case_symbols[symbol] for symbol in _ANY_CASE.split()}
    return symbols, words


_SYMBOLS, _WORDS = _build_pint_names()


def refuse_ambiguous_words(unit: str) -> None:
    """Refuse a unit with a word that has more than one meaning."""
    for word in re.findall(r"[A-Za-z]+", re.sub(r"(?i)metric[ _]ton", "", unit)):
        doubt = _DOUBTS.get(word.removesuffix("s")) or _DOUBTS.get(word.lower().removesuffix("s"))
        if doubt:
            meanings, alternatives = doubt
            raise refuse(f"'{word}' may mean {meanings}", f"Write {alternatives}")


def pint_name(word: str) -> str:
    """Return pint's name for a unit's word or symbol, or "" if it is not on the list."""
    return _SYMBOLS.get(word) or _WORDS.get(word.lower(), "")
