"""A small invented map: two zones of 100 ha side by side, and ways to write it."""

import json

import numpy as np
import pandas as pd
import shapely

WEST, EAST = shapely.box(0, 0, 1000, 1000), shapely.box(1000, 0, 2000, 1000)
PCB = "PCB 153 [ng/g dw]"
# The cells meet at x = 300 and 1,200. So the west is 0.3 × 100 + 0.7 × 10 = 37, and the east 0.2 × 10 + 0.8 × 1 = 2.8.
THREE = pd.DataFrame({"sample": ["A", "B", "C"], "x": [100, 500, 1900], "y": 500, PCB: [100, 10, 1]})


def geojson(path, shapes=None, crs=None, **fields):
    shapes = {"west": WEST, "east": EAST} if shapes is None else shapes
    features = [
        {
            "type": "Feature",
            "properties": {"zone": name} | {field: values[i] for field, values in fields.items()},
            "geometry": shape.__geo_interface__,
        }
        for i, (name, shape) in enumerate(shapes.items())
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **named}))
    return path


def survey(seed=1, count=60):
    """Stations on a plume that falls from west to east."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 2000, count), rng.uniform(0, 1000, count)
    values = 300 * np.exp(-x / 500) * rng.lognormal(0, 0.5, count)
    return pd.DataFrame(
        {"sample": range(count), "x": x, "y": y, PCB: values, "PCB 101 [ng/g dw]": values * np.where(x < 1000, 1, 0.5)}
    )
