"""How a Bayesian calibration does on what it has not seen.

python benchmarks/calibration.py simulated [SITES]   how often its intervals hold a known truth
python benchmarks/calibration.py field WEB...        cross-validation by zone and by species
python benchmarks/calibration.py scaling WEB         the time and memory of ten times the web's observed rows
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import foodweb as fw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import known_sites


def simulated(sites: str = "250") -> None:
    """Calibrate simulated sites of each design, and print how often each kind of interval holds the truth."""
    shares = {}
    for design in known_sites.DESIGNS:
        outcomes = [known_sites.held(design, seed) for seed in range(int(sites) // len(known_sites.DESIGNS))]
        shares[design] = {name: np.mean([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
        print(f"{design}:", ", ".join(f"{name} {share:.0%}" for name, share in shares[design].items()), flush=True)
    print("all:", ", ".join(f"{name} {share:.0%}" for name, share in pd.DataFrame(shares).mean(axis=1).items()))


def field(*webs: str) -> None:
    """Print each web's cross-validation, by zone and by species."""
    for web in webs:
        table = fw.calibrate(web, method="bayes", validate=["zone", "species"], seed=1).validation
        print(
            Path(web).name,
            table.drop(columns=["kind", "typical_factor"]).round(2).to_string(index=False),
            sep="\n",
            flush=True,
        )


def scaling(path: str) -> None:
    """Print the time and memory of a calibration to the web's observations, and to ten noisy copies of them."""
    web = fw.load(path)
    rng = np.random.default_rng(1)
    seconds = []
    rows = web.tables["concentrations"]
    value_column = rows.filter(like="concentration").columns[0]
    for copies in (1, 10):
        parts = [rows.assign(sample=rows["sample"].astype(str) + f"/{copy}") for copy in range(copies)]
        table = pd.concat(parts, ignore_index=True)
        if copies > 1:
            table[value_column] *= rng.lognormal(0, 0.2, len(table))
        start = time.process_time()
        fw.calibrate(web.replace(concentrations=table), method="bayes", seed=1)
        seconds.append(time.process_time() - start)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{len(table):,} rows: {seconds[-1]:.1f} s, {megabytes:.0f} MB at most")
    print(f"ratio: {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    benchmarks = {"simulated": simulated, "field": field, "scaling": scaling}
    benchmarks[sys.argv[1]](*sys.argv[2:])
