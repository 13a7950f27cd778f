"""How often the 95% intervals of `kinetics` hold the truth. Run as `python benchmarks/kinetics.py [RUNS]`."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

import foodweb as fw

TRUTH = {"k1": 400, "k2": 0.08, "bcf": 5000}
DAYS = np.array([2, 4, 7, 14, 21, 28, 31, 35, 42, 56])


class Design(NamedTuple):
    copies: int  # of each day
    scatter: str
    log: bool  # whether logarithms are fitted
    limit: float = 0  # of detection


DESIGNS = [
    Design(1, "constant", log=False),
    Design(1, "20%", log=False),
    Design(1, "20%", log=True),
    Design(4, "constant", log=False),
    Design(4, "20%", log=False),
    Design(4, "20%", log=True),
    Design(4, "constant", log=False, limit=2.5),
    Design(4, "20%", log=True, limit=2.5),
]


def simulate_test(design: Design, random: np.random.Generator) -> pd.DataFrame:
    """Return the samples of one test with the true rates: 28 days of uptake, and then depuration."""
    days = np.tile(DAYS, design.copies)
    exact = 10 * (1 - np.exp(-0.08 * np.minimum(days, 28))) * np.exp(-0.08 * np.maximum(days - 28, 0))
    noise = random.normal(size=len(days))
    if design.scatter == "constant":
        drawn = np.abs(exact + 0.4 * noise)
    elif design.log:
        drawn = exact * np.exp(0.2 * noise)  # the exact curve is the median
    else:
        drawn = exact * np.exp(0.2 * noise - 0.02)  # the exact curve is the mean
    reported = np.where(drawn < design.limit, f"<{design.limit}", drawn.astype(str))
    return pd.DataFrame({"time [d]": days, "conc [ug/g]": reported})


def coverage(design: Design) -> str:
    """Fit many simulated tests of one design, and return a line that says how often each interval held the truth."""
    warnings.simplefilter("ignore", fw.InputWarning)
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    random = np.random.default_rng(1)
    hits = []
    for _ in range(runs):
        fit = fw.kinetics(simulate_test(design, random), "2 ug/L", 28, log=design.log)
        limits = fit.parameters.set_index("parameter")
        hits.append([limits.at[name, "low"] < truth < limits.at[name, "high"] for name, truth in TRUTH.items()])
    shares = ", ".join(f"{name} {share:.1%}" for name, share in zip(TRUTH, np.mean(hits, axis=0), strict=True))
    label = f"{len(DAYS) * design.copies} samples, {design.scatter} scatter"
    if design.log:
        label += ", on logarithms"
    if design.limit:
        label += ", with non-detects"
    return f"{label}: {shares}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(*pool.map(coverage, DESIGNS), sep="\n")
