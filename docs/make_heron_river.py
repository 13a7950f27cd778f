"""Write the invented survey of the bundled web `heron_river`: its map, its sediment and its fish.

The sediment is a plume below a mill, times a random surface. The fish are the web's prediction for the true means of
that sediment, times an error for each species, and scatter. Run as `python docs/make_heron_river.py`.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely

import foodweb as fw

SURVEY = Path(__file__).parents[1] / "webs" / "heron_river" / "survey"
REACHES = {
    "upstream": (0, 1500),
    "mill": (1500, 2500),
    "town": (2500, 4000),
    "marsh": (4000, 5500),
    "mouth": (5500, 7000),
}
PATTERN = {"PCB 101": 0.2, "PCB 138": 0.27, "PCB 153": 0.33, "PCB 180": 0.2}
MODEL_ERROR = {"goby": 0.45, "perch": 0.55, "walleye": 0.9}
BODIES = {"goby": (12, 2.5), "perch": (110, 2.5), "walleye": (1200, 5)}  # g, and % of lipid
SEDIMENT_LIMIT, FISH_LIMIT = 0.1, 2.0  # ng/g
TO_DEGREES = pyproj.Transformer.from_crs("EPSG:32617", "EPSG:4326", always_xy=True)
rng = np.random.default_rng(2026)


def position(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """UTM metres of a place that is `along` metres down the valley, and `across` the river from -1 to 1."""
    middle, half_width = 450 * np.sin(along / 650), 130 + along / 45
    return np.column_stack([480_000 + along, 4_900_000 + middle + across * half_width])


def degrees(points: np.ndarray) -> np.ndarray:
    return np.column_stack(TO_DEGREES.transform(*points.T)).round(6)


def random_surface(reach: float):
    """A smooth Gaussian surface with an SD of 1, as a sum of waves."""
    waves, phases = rng.normal(0, 1 / reach, (2, 200)), rng.uniform(0, 2 * np.pi, 200)
    return lambda points: np.cos(points @ waves + phases).sum(axis=1) / 10


PATCHES, CARBON, METHYLATION = random_surface(150), random_surface(400), random_surface(500)


def true_sediment(along: np.ndarray, across: np.ndarray) -> pd.DataFrame:
    points, below = position(along, across), np.maximum(along - 1800, 0)
    plume = 260 * np.exp(-below / 750) * np.exp(-(np.minimum(along - 1800, 0) ** 2) / 30_000) * np.exp(0.7 * across)
    pcbs = (1.2 + 3 * (along > 1800) + plume) * np.exp(0.6 * PATCHES(points))
    methylmercury = 0.8 * np.exp(0.4 * METHYLATION(points) + 0.9 * np.exp(-(((along - 4750) / 600) ** 2)))
    values = {name: share * pcbs for name, share in PATTERN.items()} | {"methylmercury": methylmercury}
    reach = pd.cut(along, [0, *(end for _, end in REACHES.values())], labels=list(REACHES), include_lowest=True)
    return pd.DataFrame(values).assign(reach=reach.astype(str), carbon=2.6 * np.exp(0.2 * CARBON(points)))


def write_map() -> None:
    features = []
    for name, (start, end) in REACHES.items():
        along = np.arange(start, end + 1, 100)
        outline = np.vstack([position(along, np.array(-1)), position(along[::-1], np.array(1))])
        geometry = shapely.geometry.mapping(shapely.Polygon(degrees(outline)))
        features.append({"type": "Feature", "properties": {"reach": name}, "geometry": geometry})
    (SURVEY / "reaches.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")


def write_sediment() -> None:
    """Seventy stations down the river, and thirty more below the mill."""
    along = np.concatenate([np.arange(50, 7000, 100) + rng.uniform(-40, 40, 70), rng.uniform(1700, 2900, 30)])
    across = rng.uniform(-0.9, 0.9, len(along))
    found, (longitude, latitude) = true_sediment(along, across), degrees(position(along, across)).T
    table = pd.DataFrame({"sample": [f"S{number:03}" for number in range(1, 101)], "reach": found["reach"]})
    table = table.assign(longitude=longitude, latitude=latitude, **{"TOC [%]": found["carbon"].round(2)})
    of_sample = rng.lognormal(0, 0.2, len(table))
    for name in (*PATTERN, "methylmercury"):
        measured = found[name] * rng.lognormal(0, 0.15, len(table)) * (of_sample if name in PATTERN else 1)
        table[f"{name} [ng/g dw]"] = [
            f"{one:.3g}" if one >= SEDIMENT_LIMIT else f"<{SEDIMENT_LIMIT}" for one in measured
        ]
    table.to_csv(SURVEY / "sediment.csv", index=False)


def write_fish() -> None:
    """Four of each fish from each reach but the marsh, as a laboratory's long table."""
    everywhere = true_sediment(rng.uniform(0, 7000, 50_000), rng.uniform(-1, 1, 50_000))
    means = everywhere.drop(columns="carbon").groupby("reach").mean().stack()
    web = fw.load("heron_river").set(
        {f"{zone}.{name}.sediment": f"{mean} ng/g dw" for (zone, name), mean in means.items()}
    )
    predicted = web.solve().concentrations.set_index(["zone", "species", "chemical"])
    rows, catch = [], pd.MultiIndex.from_product([["upstream", "mill", "town", "mouth"], BODIES, range(4)])
    for number, (reach, species, _) in enumerate(catch, 1):
        size, fat, own = rng.lognormal(0, [0.35, 0.25, 0.3])
        weight, lipid = BODIES[species][0] * size, BODIES[species][1] * fat
        for name in (*PATTERN, "methylmercury"):
            model = predicted.loc[reach, species, name]
            if name in PATTERN:
                value = model["lipid [ng/g lipid]"] * lipid / 100 * MODEL_ERROR[species] * own
            else:
                value = model["wet [ng/g ww]"] * 1.6 * size**0.5 * rng.lognormal(0, 0.2)
            value *= rng.lognormal(0, 0.15)
            result, flag = (f"{value:.3g}", "") if value >= FISH_LIMIT else ("", "U")
            sample = f"F{number:02}", reach, species, "whole body", f"{weight:.0f}", f"{lipid:.1f}"
            rows.append((*sample, name, result, flag, FISH_LIMIT, "ng/g ww"))
    columns = [
        "sample",
        "reach",
        "species",
        "tissue",
        "weight [g]",
        "lipid [%]",
        "analyte",
        "result",
        "qualifier",
        "MDL",
    ]
    pd.DataFrame(rows, columns=[*columns, "unit"]).to_csv(SURVEY / "fish.csv", index=False)


if __name__ == "__main__":
    write_map()
    write_sediment()
    write_fish()
