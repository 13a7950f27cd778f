"""How often a 90% cleanup level for total PCBs suffices, when the exposure comes from a few sediment samples.

Each survey goes through `summarise`, a web and its draws. The surveys of one design are the zones of one web.
Run as `python benchmarks/surveys.py`; with `--scaling`, it gives the time and memory of ten times as many rows.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import foodweb as fw

CONGENERS = [f"PCB {number}" for number in range(130, 170)]
SPREADS = {"even": (0.4, 0.3), "patchy": (0.8, 0.4), "hot spots": (1.3, 0.4)}  # SDs of logs: of samples, of results
MEANS = np.random.default_rng(0).lognormal(0, 1, len(CONGENERS))


def laboratory_file(
    surveys: int, samples: int, spread: str, nondetects: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a long table of lognormal sediment results, a zone for each survey. The lowest share are `nondetects`."""
    sample_sd, result_sd = SPREADS[spread]
    sample_logs = rng.normal(0, sample_sd, (surveys, samples, 1))  # shared by a sample's congeners
    logs = sample_logs + rng.normal(0, result_sd, (surveys, samples, len(CONGENERS)))
    values = (MEANS * np.exp(logs - (sample_sd**2 + result_sd**2) / 2)).ravel()
    limit = np.quantile(values, nondetects) if nondetects else 0.0
    zone, sample, congener = (axis.ravel() for axis in np.indices(logs.shape))
    results = np.where(values < limit, f"<{limit:.5g}", np.char.mod("%.5g", values))
    names = {"zone": np.char.add("z", zone.astype(str)), "sample": sample, "chemical": np.array(CONGENERS)[congener]}
    return pd.DataFrame(names | {"result [ng/g dw]": results})


def clam_bed(exposure: pd.DataFrame) -> fw.Web:
    """Return a web of one clam that eats sediment, under this exposure."""
    return fw.Web.from_tables(
        species=pd.DataFrame(
            [{"species": "clam", "kind": "invertebrate", "weight [g]": 2, "lipid": 0.02, "moisture": 0.8}]
        ),
        diet=pd.DataFrame([{"predator": "clam", "prey": "sediment", "share": 1}]),
        exposure=exposure,
        parameters={"temperature": "12 degC", "sediment_oc": 0.02, "sediment_water_ratio": 8},
    )


def share_sufficing(surveys: int, samples: int, spread: str, nondetects: float, seed: int = 1) -> float:
    """Return the share of simulated surveys whose 90% cleanup level suffices.

    Tissue is linear in the sediment, so a level suffices where the draws' 90th percentile is at least the true tissue.
    """
    table = laboratory_file(surveys, samples, spread, nondetects, np.random.default_rng(seed))
    web = clam_bed(fw.summarise(table, "exposure", medium="sediment").rows)
    truth = clam_bed(pd.DataFrame({"chemical": CONGENERS, "sediment [ng/g dw]": MEANS})).solve().totals()
    drawn = fw.uncertainty(web, 400, seed, chemical="total", raw=True, sampling="lhs").raw["concentrations"]
    return float((drawn.iloc[:, 2:].quantile(0.9) >= truth["wet [ng/g ww]"].item()).mean())


def coverage(surveys: int = 300) -> None:
    """Print how often the level suffices, for each spread, number of samples and share of non-detects."""
    print(f"Of {surveys} surveys, the share in which the level suffices, with 0, 25 and 50% non-detects")
    for spread in SPREADS:
        for samples in (5, 12, 40):
            shares = (share_sufficing(surveys, samples, spread, nondetects) for nondetects in (0, 0.25, 0.5))
            print(f"{spread:10} {samples:3} samples:", *(f"{share:.0%}" for share in shares), flush=True)


def scaling() -> None:
    """Print how the time and memory of `summarise` grow with ten times the rows."""
    costs = []
    for surveys in (2, 27, 270):  # the first pays for the imports
        table = laboratory_file(surveys, 12, "patchy", 0.1, np.random.default_rng(1))
        start = time.process_time()
        fw.summarise(table, "exposure", medium="sediment")
        seconds = time.process_time() - start
        tracemalloc.start()
        fw.summarise(table, "exposure", medium="sediment", nondetects="half")
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    time_ratio, memory_ratio = np.divide(costs[2], costs[1])
    print(f"{len(table):,} rows over a tenth of them: {time_ratio:.1f} times the time, {memory_ratio:.1f} the memory")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    if "--scaling" in sys.argv:
        scaling()
    else:
        coverage()
