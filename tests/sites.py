"""Small webs for tests, written as CSV text."""

import io

import numpy as np
import pandas as pd

import foodweb as fw

WET, END = "wet [ng/g ww]", "wet_end [ng/g ww]"
KEYS = ["zone", "species", "age", "chemical"]

# One fish on one food, with every rate given: C = (k1·Cw + kD·food) / k = (100·0.02 + 0.01·50) / 0.02 = 125.
TANK = {
    "species": "species,kind,weight [g],lipid,moisture\nfeed,food,,0.05,0.75\ntrout,fish,100,0.05,0.75",
    "diet": "predator,prey,share\ntrout,feed,1",
    "zones": "zone,temperature [degC]\ntank,10",
    "chemicals": "chemical,log_kow\nx,6",
    "exposure": "zone,chemical,water [ug/L]\ntank,x,0.02",
    "concentrations": "species,chemical,role,concentration [ng/g]\nfeed,x,fixed,50",
    "rates": "species,chemical,k1 [L/kg/d],kD [1/d],k2 [1/d],kE [1/d],kG [1/d]\ntrout,x,100,0.01,0.015,0.005,0",
}

# A perch that grows for three years on a mercury-bearing food, through a warm summer.
LAKE = {
    "species": "species,kind,library,lipid,moisture\nfeed,food,,0.04,0.78\nperch,fish,yellow_perch,0.05,0.75",
    "diet": "predator,prey,share\nperch,feed,1",
    "chemicals": "chemical,kind\nmercury,mercury",
    "growth": "species,age,weight [g]\nperch,1,10\nperch,2,40\nperch,3,80\nperch,4,110",
    "temperature": "day,temperature [degC]\n20,3\n200,22",
    "concentrations": "species,chemical,role,concentration [ng/g]\nfeed,mercury,fixed,30\nperch,mercury,initial,40",
}


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def web(base, **changes):
    parts = {name: part for name, part in {**base, **changes}.items() if part is not None}
    return fw.Web.from_tables(**{k: frame(v) if isinstance(v, str) and "\n" in v else v for k, v in parts.items()})


def folder(path, base, toml="format = 1\n", **changes):
    path.mkdir(parents=True)
    (path / "web.toml").write_text(toml, encoding="utf-8")
    for name, text in {**base, **changes}.items():
        if text is not None:
            (path / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
    return path


def as_text(name):
    return {table: found.to_csv(index=False) for table, found in fw.load(name).tables.items()}


def pick(table, column=WET, **keys):
    """The one value in the row with these keys."""
    return table.loc[np.logical_and.reduce([table[key] == value for key, value in keys.items()]), column].item()


def values(result, column=WET):
    """In an order that does not depend on that of the tables' rows."""
    return result.concentrations.sort_values(KEYS)[column].to_numpy()


def random_site(seed):
    """Tables of a web with cannibals, mutual predation, zones of their own temperature, and movement."""
    rng = np.random.default_rng(seed)
    count, zones = int(rng.integers(4, 10)), [f"z{i}" for i in range(rng.integers(1, 4))]
    names = [f"s{i}" for i in range(count)]
    kinds = ["plant", "zooplankton", "invertebrate", *["fish"] * (count - 3)]
    diet, movement = [], []
    for i in range(1, count):
        lower = [*rng.choice([*names[:i], "sediment"], min(i + 1, 3), replace=False)]
        loop = [names[rng.integers(i, count)]] if i > 2 and rng.random() < 0.6 else []
        shares = [*(rng.dirichlet(np.ones(len(lower))) * (1 - 0.04 * len(loop))), *[0.04] * len(loop)]
        diet += [(names[i], prey, share) for prey, share in zip(lower + loop, shares, strict=True)]
        for home in zones if i > 2 and rng.random() < 0.7 else ():
            movement += [
                (names[i], home, *stop) for stop in zip(zones, rng.dirichlet(np.ones(len(zones))), strict=True)
            ]
    bodies = {"weight [g]": 10 ** np.linspace(-4, 3, count), "lipid": rng.uniform(0.01, 0.1, count), "moisture": 0.76}
    exposure = [(zone, chemical, *rng.uniform(0.1, 10, 2)) for zone in zones for chemical in "ab"]
    return {
        "species": pd.DataFrame({"species": names, "kind": kinds, **bodies}),
        "diet": pd.DataFrame(diet, columns=["predator", "prey", "share"]),
        "zones": pd.DataFrame(
            {
                "zone": zones,
                "temperature [degC]": rng.uniform(4, 28, len(zones)),
                "sediment_oc": rng.uniform(0.01, 0.06, len(zones)),
            }
        ),
        "chemicals": pd.DataFrame(
            {"chemical": list("ab"), "log_kow": rng.uniform(4, 7.5, 2), "metabolism [1/d]": [0, 0.002]}
        ),
        "exposure": pd.DataFrame(exposure, columns=["zone", "chemical", "water [ng/L]", "sediment [ug/g OC]"]),
        "movement": pd.DataFrame(movement, columns=["species", "home", "zone", "share"]),
    }
