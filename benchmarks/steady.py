"""`run` on 300 species in 17 zones against the pond, as whole processes."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time, run_command

import foodweb as fw

SPECIES = 300
ZONES = 17


def large_web(reach: int) -> fw.Web:
    """Return a random web in which each animal has five prey, some are cannibals, and fish visit `reach` zones."""
    rng = np.random.default_rng(0)
    names = [f"species_{i}" for i in range(SPECIES)]
    zones = [f"zone_{i}" for i in range(ZONES)]
    kinds = ["plant"] * 10 + ["invertebrate"] * 90 + ["fish"] * (SPECIES - 100)
    diet = []
    for i in range(10, SPECIES):
        prey = [names[j] for j in rng.choice(i, 5, replace=False)]
        diet += [(names[i], name, 0.19) for name in prey]
        is_cannibal = i % 20 == 0
        diet.append((names[i], names[i] if is_cannibal else "sediment", 0.05))
    movement = [
        (name, home, zones[(home_index + step) % ZONES], 1 / reach)
        for name in names[100:]
        for home_index, home in enumerate(zones)
        for step in range(reach)
    ]
    chemicals = ["PCB 52", "PCB 153", "PCB 194"]
    exposure = [(zone, chemical, *rng.uniform(1, 100, 2)) for zone in zones for chemical in chemicals]
    bodies = {
        "weight [g]": np.geomspace(0.001, 5000, SPECIES),
        "lipid": rng.uniform(0.02, 0.1, SPECIES),
        "moisture": 0.75,
    }
    return fw.Web.from_tables(
        species=pd.DataFrame({"species": names, "kind": kinds, **bodies}),
        diet=pd.DataFrame(diet, columns=["predator", "prey", "share"]),
        zones=pd.DataFrame({"zone": zones, "temperature [degC]": rng.uniform(5, 20, ZONES), "sediment_oc": 0.04}),
        exposure=pd.DataFrame(exposure, columns=["zone", "chemical", "water [pg/L]", "sediment [ng/g OC]"]),
        movement=pd.DataFrame(movement, columns=["species", "home", "zone", "share"]),
    )


def main() -> None:
    """Time `run` on the large web and on the pond, without and with `--out`; and time `--help`."""
    with tempfile.TemporaryDirectory() as folder:
        for out in ((), ("--out", Path(folder) / "out")):
            pond = best_time(partial(run_command, "run", "pond", *out))
            for reach in (3, ZONES):
                path = Path(folder) / f"web{reach}"
                if not path.exists():
                    large_web(reach).save(path)
                large = best_time(partial(run_command, "run", path, *out))
                label = f"fish visit {reach} zones"
                if out:
                    label += ", with --out"
                print(f"{label}: {large:.2f} s, {large / pond:.1f} times the pond's {pond:.2f} s (target: under 4)")
    print(f"--help: {best_time(partial(run_command, '--help')):.2f} s")


if __name__ == "__main__":
    main()
