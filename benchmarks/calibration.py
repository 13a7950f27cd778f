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
    shares = {}
    for design in known_sites.DESIGNS:
        results = [known_sites.held(design, seed) for seed in range(int(sites) // len(known_sites.DESIGNS))]
        shares[design] = {what: np.mean([result[what] for result in results]) for what in results[0]}
        print(f"{design}:", ", ".join(f"{what} {share:.0%}" for what, share in shares[design].items()), flush=True)
    print("all:", ", ".join(f"{what} {share:.0%}" for what, share in pd.DataFrame(shares).mean(axis=1).items()))


def field(*webs: str) -> None:
    for web in webs:
        table = fw.calibrate(web, method="bayes", validate=["zone", "species"], seed=1).validation
        print(
            Path(web).name,
            table.drop(columns=["kind", "typical_factor"]).round(2).to_string(index=False),
            sep="\n",
            flush=True,
        )


def scaling(path: str) -> None:
    web, seconds, rng = fw.load(path), [], np.random.default_rng(1)
    rows = web.tables["concentrations"]
    values = rows.filter(like="concentration").columns[0]
    for copies in (1, 10):
        parts = [rows.assign(sample=rows["sample"].astype(str) + f"/{copy}") for copy in range(copies)]
        table = pd.concat(parts, ignore_index=True)
        table[values] *= rng.lognormal(0, 0.2, len(table)) if copies > 1 else 1
        start = time.process_time()
        fw.calibrate(web.replace(concentrations=table), method="bayes", seed=1)
        seconds.append(time.process_time() - start)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{len(table):,} rows: {seconds[-1]:.1f} s, {megabytes:.0f} MB at most")
    print(f"ratio: {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    {"simulated": simulated, "field": field, "scaling": scaling}[sys.argv[1]](*sys.argv[2:])
