"""Fitting the Wisconsin model's p for 1,000 fish-years together, against one by one."""

import numpy as np
import pandas as pd
from timing import best_time

import foodweb as fw

FISH = 1000
FEW = 20  # of them are also solved one by one


def perch_web(starts: np.ndarray) -> fw.Web:
    """Return a web with one perch for each starting weight, which grows for one year."""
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
    """Time the fit of all the fish in one web, against an estimate of fitting each in a web of its own."""
    starts = np.geomspace(5, 300, FISH)
    single_webs = [perch_web(starts[i : i + 1]) for i in range(0, FISH, FISH // FEW)]
    together = best_time(perch_web(starts).solve)
    one_by_one = best_time(lambda: [web.solve() for web in single_webs], 1) * FISH / FEW
    print(f"{FISH:,} fish-years together: {together:.2f} s; one by one, from {FEW} of them: {one_by_one:.0f} s")
    print(f"  {one_by_one / together:.0f} times faster (target: 20)")


if __name__ == "__main__":
    main()
