"""`run` on 300 species in 17 zones against the pond, as whole processes."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best, command

import foodweb as fw

SPECIES, ZONES = 300, 17


def large_web(reach: int) -> fw.Web:
    """Five prey each, some cannibals, and fish that visit `reach` zones."""
    rng = np.random.default_rng(0)
    names, zones = [f"species_{i}" for i in range(SPECIES)], [f"zone_{i}" for i in range(ZONES)]
    kinds = ["plant"] * 10 + ["invertebrate"] * 90 + ["fish"] * (SPECIES - 100)
    diet = []
    for i in range(10, SPECIES):
        prey = [names[j] for j in rng.choice(i, 5, replace=False)]
        shares = [0.19] * 5 + [0.05]
        diet += [
            (names[i], *link) for link in zip([*prey, names[i] if i % 20 == 0 else "sediment"], shares, strict=True)
        ]
    movement = [
        (name, home, zones[(h + step) % ZONES], 1 / reach)
        for name in names[100:]
        for h, home in enumerate(zones)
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
    with tempfile.TemporaryDirectory() as folder:
        for out in ((), ("--out", Path(folder) / "out")):
            pond = best(partial(command, "run", "pond", *out))
            for reach in (3, ZONES):
                if not (path := Path(folder) / f"web{reach}").exists():
                    large_web(reach).save(path)
                large = best(partial(command, "run", path, *out))
                what = f"fish visit {reach} zones{', with --out' * bool(out)}"
                print(f"{what}: {large:.2f} s, {large / pond:.1f} times the pond's {pond:.2f} s (target: under 4)")
    print(f"--help: {best(partial(command, '--help')):.2f} s")


if __name__ == "__main__":
    main()
