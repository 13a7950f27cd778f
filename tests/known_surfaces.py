"""Sediment whose every place is known, and surveys of it, for checking that a map's intervals hold the truth.

A surface is a grid of 10 m cells, with its first axis along x.
"""

import json

import numpy as np
import pandas as pd
from scipy import ndimage, spatial
from sites import frame

import foodweb as fw

CELL = 10.0
WORM = {
    "species": frame("species,kind,weight [g],lipid,moisture\nworm,invertebrate,0.01,0.02,0.8"),
    "diet": frame("predator,prey,share\nworm,sediment,1"),
    "parameters": {"temperature": "12 degC", "sediment_oc": 0.02, "sediment_water_ratio": 8},
}


def _smooth(rng, shape, reach):
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), reach, mode="wrap")
    return (noise - noise.mean()) / noise.std()


def surface(kind, seed=0):
    rng, shape = np.random.default_rng(seed), (300, 60) if "river" in kind else (150, 150)
    rough = sum(_smooth(rng, shape, reach) for reach in (0.1, 1.5, 4, 12)) / 2
    along, across = np.indices(shape)
    if kind == "rough lake":
        return 100 * np.exp(rough)
    if kind == "smooth lake":
        return 100 * np.exp(_smooth(rng, shape, 12) + 0.15 * _smooth(rng, shape, 0.1))
    if kind == "river with a plume":
        return (10 + 400 * np.exp(-np.abs(along - 60) / np.where(along < 60, 8, 70) - across / 50)) * np.exp(
            0.5 * rough
        )
    if kind == "river with clean sand":
        return 100 * np.maximum(_smooth(rng, shape, 8) + 0.5 * rough + 1, 0.1) ** 2
    spots = rng.uniform(0, 150, (6, 2))  # a lake with hot spots
    return (20 + sum(1000 * np.exp(-((along - x) ** 2 + (across - y) ** 2) / 30) for x, y in spots)) * np.exp(
        0.4 * rough
    )


def stations(truth, rng, spread=64, extra=40, is_aimed=False):
    """Some spread evenly, and then more around the highest of those; or, if `is_aimed`, where the truth is highest."""
    rows = round(np.sqrt(spread * truth.shape[0] / truth.shape[1]))
    blocks = np.array([rows, round(spread / rows)])
    first = (np.indices(blocks).reshape(2, -1).T + rng.random((blocks.prod(), 2))) / blocks * truth.shape
    if is_aimed:
        more = rng.choice(np.argwhere(truth > np.quantile(truth, 0.9)), extra)
    else:
        highest = first[np.argsort(-truth[tuple(first.astype(int).T)])[:10]]
        more = highest[np.arange(extra) % 10] + rng.normal(0, 6, (extra, 2))
    cells = np.vstack([first, more])
    return np.unique(cells[((cells >= 0) & (cells < truth.shape)).all(axis=1)].astype(int), axis=0)


def held(truth, cells, folder, seed, draws=500):
    """For the mean, and for what is left above the true 80th percentile: the median over the truth, and if it is inside."""
    east, north = np.array(truth.shape) * CELL
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [east, 0], [east, north], [0, north], [0, 0]]]}
    (folder / "site.geojson").write_text(json.dumps(outline))
    values, level = truth[tuple(cells.T)], np.quantile(truth, 0.8)
    samples = pd.DataFrame((cells + 0.5) * CELL, columns=["x", "y"]).assign(**{"PCB 153 [ng/g dw]": values})
    web = fw.Web.from_tables(**WORM, exposure=frame("chemical,sediment [ng/g dw]\nPCB 153,1"))
    goal = {
        "species": "worm",
        "chemical": "PCB 153",
        "target": "1 ng/g",
        "replacement": 0,
        "draws": draws,
        "seed": seed,
    }
    table = fw.remedy(
        web, samples, map=folder / "site.geojson", crs="local", levels=["1 g/g", f"{level} ng/g"], **goal
    ).remedy
    nearest = spatial.KDTree(cells).query(np.indices(truth.shape).reshape(2, -1).T)[1]
    true = np.array([truth.mean(), (truth.ravel() * (values[nearest] <= level)).mean()])
    low, median, high = table.filter(regex="^swac_p").to_numpy().T
    return {"plain": values.mean() / true[0], "median": median / true, "is_inside": (low <= true) & (true <= high)}
