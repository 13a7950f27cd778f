"""How a map's simulation does.

python benchmarks/maps.py coverage [SURVEYS]   how often its intervals hold a known truth
python benchmarks/maps.py speed                its time beside that of gstools, which must be installed
python benchmarks/maps.py memory               a remedy for 5,000 stations in 50 zones
"""

import json
import resource
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

import foodweb as fw
from foodweb.field.maps import simulation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import known_surfaces

DESIGNS = [
    ("rough lake", {}),
    ("smooth lake", {}),
    ("river with a plume", {}),
    ("river with clean sand", {}),
    ("rough lake", {"is_aimed": True}),
    ("lake with hot spots", {"spread": 25, "extra": 0}),
]


def coverage(folder: Path, surveys: str = "100") -> None:
    """Survey each known surface many times, and print the estimates' bias and how often their intervals hold."""
    for kind, design in DESIGNS:
        truth = known_surfaces.surface(kind)
        outcomes = []
        for seed in range(int(surveys)):
            cells = known_surfaces.stations(truth, np.random.default_rng(seed), **design)
            outcomes.append(known_surfaces.held(truth, cells, folder, seed))
        plain, median, inside = (np.mean([outcome[name] for outcome in outcomes], axis=0) for name in outcomes[0])
        print(
            f"{kind} {design or ''}: the plain mean is {plain - 1:+.0%} out; the mean {median[0] - 1:+.0%}, and held"
            f" {inside[0]:.0%}; what is left {median[1] - 1:+.0%}, and held {inside[1]:.0%}",
            flush=True,
        )


def speed(_: Path) -> None:
    """Time the simulation of 2,000 surfaces, against gstools.

    gstools is given its variogram, and makes a tenth as many surfaces; foodweb also weighs its 540 candidates.
    """
    import gstools

    truth = known_surfaces.surface("rough lake")
    rng = np.random.default_rng(1)
    stations = known_surfaces.stations(truth, rng)
    nodes = rng.uniform(0, 150, (1500, 2))
    values = truth[tuple(stations.T)]
    start = time.process_time()
    simulation.simulate(stations * 1.0, values, nodes, sparse.csr_array(np.ones((1, 1500)) / 1500), 2000, rng)
    seconds = time.process_time() - start
    start = time.process_time()
    model = gstools.Exponential(dim=2, var=0.75, len_scale=10, nugget=0.25)
    surfaces = gstools.CondSRF(gstools.krige.Ordinary(model, stations.T, np.log(values), exact=True))
    surfaces.set_pos(nodes.T)
    for seed in range(200):
        np.exp(surfaces(seed=seed)).mean()
    peer_seconds = 10 * (time.process_time() - start)
    ratio = peer_seconds / seconds
    print(f"2,000 surfaces: foodweb {seconds:.1f} s, gstools {peer_seconds:.0f} s, which is {ratio:.0f} times as long")


def memory(folder: Path) -> None:
    """Print the time and peak memory of a remedy for 5,000 stations in 50 zones."""
    truth = known_surfaces.surface("river with a plume")
    rng = np.random.default_rng(1)
    features = [
        {
            "type": "Feature",
            "properties": {"zone": f"z{zone}"},
            "geometry": shapely.box(60 * zone, 0, 60 * zone + 60, 600).__geo_interface__,
        }
        for zone in range(50)
    ]
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    cells = rng.choice(np.argwhere(truth > 0), 5000, replace=False)
    samples = pd.DataFrame((cells + rng.random(cells.shape)) * 10, columns=["x", "y"])
    samples["PCB 153 [ng/g dw]"] = truth[tuple(cells.T)]
    exposure = pd.DataFrame(
        {"zone": [f"z{zone}" for zone in range(50)], "chemical": "PCB 153", "sediment [ng/g dw]": 1}
    )
    web = fw.Web.from_tables(**known_surfaces.WORM, exposure=exposure)
    start = time.perf_counter()
    goal = {"species": "worm", "chemical": "PCB 153", "target": "100 ng/g", "replacement": "5 ng/g dw"}
    fw.remedy(web, samples, map=folder / "zones.geojson", crs="local", seed=1, **goal)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.perf_counter() - start:.0f} s, and {megabytes:.0f} MB at most")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    benchmarks = {"coverage": coverage, "speed": speed, "memory": memory}
    with TemporaryDirectory() as temporary:
        benchmarks[sys.argv[1]](Path(temporary), *sys.argv[2:])
