"""Where movement makes a zone's TMF differ from that of a web in which nothing moves."""

import pandas as pd

from foodweb.io.names import listing

BIASED = 1.1  # a ratio between the two that is worth a sentence


def biased(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows whose `tmf` movement `raises` or `lowers` from `tmf_resident`, under those two words.

    A row counts if its `ratio` is beyond `BIASED`, or if the two lie on either side of 1. The furthest come first.
    """
    rows = table.assign(ratio=table["tmf"] / table["tmf_resident"]).dropna(subset="ratio").sort_values("ratio")
    is_far = ~rows["ratio"].between(1 / BIASED, BIASED)
    crosses_one = (rows["tmf"] > 1) != (rows["tmf_resident"] > 1)
    rows = rows[is_far | crosses_one]
    by_verb = {"raises": rows[rows["ratio"] > 1][::-1], "lowers": rows[rows["ratio"] < 1]}
    return {verb: verb_rows for verb, verb_rows in by_verb.items() if len(verb_rows)}


def in_words(table: pd.DataFrame, most: int = 3) -> str:
    """Sum up a table of `tmf` and `tmf_resident`, as in "Movement raises the TMF in A; and lowers it in B".

    Each clause names `most` zones at most. If the chemicals disagree about a zone, it speaks of one of them alone.
    """
    by_verb = biased(table)
    tmf = "the TMF"
    if len(by_verb) == 2 and set(by_verb["raises"]["zone"]) & set(by_verb["lowers"]["zone"]):
        chemical = by_verb["raises"]["chemical"].iloc[0]
        by_verb = biased(table[table["chemical"] == chemical])
        tmf += f" of {chemical}"
    if not by_verb:
        return f"Movement changes no TMF by more than {BIASED - 1:.0%}"
    clauses: list[str] = []
    for verb, rows in by_verb.items():
        clauses.append(f"{verb} {'it' if clauses else tmf} in {listing(rows['zone'], most)}")
    return "Movement " + "; and ".join(clauses)
