"""How often the 95% intervals of `kinetics` hold the truth. Run as `python benchmarks/kinetics.py [RUNS]`."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import foodweb as fw

TRUTH = {"k1": 400, "k2": 0.08, "bcf": 5000}
DAYS = np.array([2, 4, 7, 14, 21, 28, 31, 35, 42, 56])
# Copies of each day, the scatter, whether logarithms are fitted, and a detection limit.
DESIGNS = [(n, *rest, 0) for n in (1, 4) for rest in (("constant", False), ("20%", False), ("20%", True))]
DESIGNS += [(4, "constant", False, 2.5), (4, "20%", True, 2.5)]


def coverage(design: tuple[int, str, bool, float]) -> str:
    warnings.simplefilter("ignore", fw.InputWarning)
    copies, scatter, log, limit = design
    days, random, hits = np.tile(DAYS, copies), np.random.default_rng(1), []
    exact = 10 * (1 - np.exp(-0.08 * np.minimum(days, 28))) * np.exp(-0.08 * np.maximum(days - 28, 0))
    for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 1000):
        noise = random.normal(size=len(days))
        drawn = np.abs(exact + 0.4 * noise) if scatter == "constant" else exact * np.exp(0.2 * noise - 0.02 * (not log))
        table = pd.DataFrame({"time [d]": days, "conc [ug/g]": np.where(drawn < limit, f"<{limit}", drawn.astype(str))})
        found = fw.kinetics(table, "2 ug/L", 28, log=log).parameters.set_index("parameter")
        hits.append([found.at[name, "low"] < value < found.at[name, "high"] for name, value in TRUTH.items()])
    shares = ", ".join(f"{name} {share:.1%}" for name, share in zip(TRUTH, np.mean(hits, axis=0), strict=True))
    return (
        f"{len(days)} samples, {scatter} scatter{', on logarithms' * log}{', with non-detects' * bool(limit)}: {shares}"
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(*pool.map(coverage, DESIGNS), sep="\n")
