"""Fitting the Wisconsin model's p for 1,000 fish-years together, against one by one."""

import numpy as np
import pandas as pd
from timing import best

import foodweb as fw

FISH, FEW = 1000, 20


def perch(starts: np.ndarray) -> fw.Web:
    """One fish-year for each starting weight."""
    names = [f"perch_{i}" for i in range(len(starts))]
    growth = {
        "species": names * 2,
        "age": np.repeat([1, 2], len(starts)),
        "weight [g]": [*starts, *(starts * 1.3 + 20)],
    }
    species = [{"species": name, "library": "yellow_perch", "physiology": "wisconsin"} for name in names]
    return fw.Web.from_tables(
        species=pd.DataFrame([*species, {"species": "prey", "kind": "food", "energy_density": "3350 J/g"}]),
        diet=pd.DataFrame({"predator": names, "prey": "prey", "share": 1}),
        growth=pd.DataFrame(growth),
        temperature=pd.DataFrame({"day": [20, 200], "temperature [degC]": [3, 23]}),
        chemicals=pd.DataFrame({"chemical": ["mercury"], "kind": "mercury"}),
        concentrations=pd.DataFrame(
            [{"species": "prey", "chemical": "mercury", "role": "fixed", "concentration": "30 ng/g"}]
        ),
    )


def main() -> None:
    starts = np.geomspace(5, 300, FISH)
    alone = [perch(starts[i : i + 1]) for i in range(0, FISH, FISH // FEW)]
    together, one_by_one = best(perch(starts).solve), best(lambda: [web.solve() for web in alone], 1) * FISH / FEW
    print(f"{FISH:,} fish-years together: {together:.2f} s; one by one, from {FEW} of them: {one_by_one:.0f} s")
    print(f"  {one_by_one / together:.0f} times faster (target: 20)")


if __name__ == "__main__":
    main()
