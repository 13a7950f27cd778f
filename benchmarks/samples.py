"""How `tmf` scales from 10,000 to 100,000 samples, and how often its intervals cover a known TMF.

Run as `python benchmarks/samples.py`, with `--coverage` for the simulations.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import foodweb as fw

TRUE_TMF = 3.0


def simulate(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Return samples with the true TMF and a scatter of 0.4 in log10, of which the lowest 40% are non-detects."""
    level = random.uniform(1, 4.5, count)
    value = TRUE_TMF**level * 10 ** random.normal(0, 0.4, count)
    limit = np.quantile(value, 0.4)
    return pd.DataFrame({"level": level, "pcb": np.where(value < limit, f"<{limit}", value.astype(str))})


def long_tables() -> None:
    """Time `summarise` on a long table, and on one with ten times the rows.

    It has an agency's layout: 40 chemicals in three units and two bases, with flags, and dry matter in rows of its own.
    """
    random = np.random.default_rng(1)
    seconds = []
    for count in (13_000, 13_000, 130_000):  # the first pays for the imports
        sample, measure = np.divmod(np.arange(count), 41)
        is_dry_matter = measure == 0
        flagged = (sample % 7 == 0) & ~is_dry_matter
        table = {"tblBioID": sample, "Species": sample % 30, "MATRX": "MU", "Value": random.lognormal(3, 0.3, count)}
        table |= {"PARAM": np.where(is_dry_matter, "DRYWT%", np.char.add("CB", measure.astype(str)))}
        table |= {"MUNIT": np.where(is_dry_matter, "%", random.choice(["ug/kg", "mg/kg", "pg/g"], count))}
        table |= {"BASIS": random.choice(["W", "D"], count), "QFLAG": np.where(flagged, "D", "")}
        start = time.process_time()
        fw.summarise(pd.DataFrame(table), "observed", normalise="wet")
        seconds.append(time.process_time() - start)
    print(f"summarise, 13,000 rows: {seconds[1]:.2f} s; ten times as many: {seconds[2] / seconds[1]:.1f} times as long")


def scaling() -> None:
    """Time `tmf` on a file of 10,000 samples, and on one of 100,000."""
    random = np.random.default_rng(1)
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        for count in (10_000, 100_000):
            table = simulate(count, random).assign(site=random.choice(list("abcde"), count), lipid=0.05)
            table.to_csv(path, index=False)
            runs = []
            for _ in range(3):
                start = time.process_time()
                fw.tmf(path, "pcb", trophic_level="level", lipid="lipid", by="site")
                runs.append(time.process_time() - start)
            seconds[count] = min(runs)
            print(f"{count:>7,} samples: {seconds[count]:.3f} s")
    print(f"ratio: {seconds[100_000] / seconds[10_000]:.1f}")


def coverage(trials: int = 1000) -> None:
    """Print the median TMF, and how often its interval holds the truth, by sample size and treatment of non-detects."""
    for count, method in ((20, "mle"), (60, "mle"), (200, "mle"), (60, "half"), (60, "drop")):
        random = np.random.default_rng(1)
        fits = pd.concat(
            fw.tmf(simulate(count, random), "pcb", trophic_level="level", nondetects=method).tmf for _ in range(trials)
        )
        covered = ((fits.low < TRUE_TMF) & (fits.high > TRUE_TMF)).mean()
        print(f"{method:>4}, {count:>3} samples: median TMF {fits.tmf.median():.2f}, covered {covered:.1%}")


def bootstrap_coverage(species: int = 12, trials: int = 200) -> None:
    """Print how often the plain, bootstrap and balanced intervals hold the true TMF.

    The species have 1 to 30 samples each, and stand off the line by 0.3 in log10.
    """
    random = np.random.default_rng(1)
    fits = []
    for trial in range(trials):
        species_of = np.repeat(np.arange(species), random.integers(1, 31, species))
        level = random.uniform(1, 4.5, species)[species_of] + random.normal(0, 0.1, len(species_of))
        scatter = random.normal(0, 0.3, species)[species_of] + random.normal(0, 0.2, len(species_of))
        table = pd.DataFrame({"species": species_of, "level": level, "pcb": TRUE_TMF**level * 10**scatter})
        fits.append(fw.tmf(table, "pcb", trophic_level="level", bootstrap=200, seed=trial).tmf)
    table = pd.concat(fits)
    for kind in ("", "bootstrap_", "balanced_"):
        covered = ((table[f"{kind}low"] < TRUE_TMF) & (table[f"{kind}high"] > TRUE_TMF)).mean()
        print(f"{species} uneven species: {kind}low to {kind}high covered {covered:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    if "--coverage" in sys.argv:
        coverage()
        bootstrap_coverage()
    else:
        scaling()
        long_tables()
