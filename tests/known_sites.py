"""Simulated sites whose truth is known, for checking that a calibration's intervals hold it.

A site has four zones, five species and four PCBs. No sample is from the last zone, or of the minnow.
"""

import numpy as np
import pandas as pd
from sites import WET

import foodweb as fw

ZONES, CHEMICALS = ["z1", "z2", "z3", "z4"], ["PCB 52", "PCB 101", "PCB 153", "PCB 180"]
UNSAMPLED_ZONE, UNSAMPLED_SPECIES, SAMPLED = "z4", "minnow", ["worm", "perch", "pike"]
BODIES = {
    "species": ["algae", "worm", "minnow", "perch", "pike"],
    "kind": ["plant", "invertebrate", "fish", "fish", "fish"],
    "weight [g]": [None, 0.01, 3, 80, 1500],
    "lipid": [0.01, 0.02, 0.04, 0.04, 0.05],
    "moisture": [0.85, 0.8, 0.76, 0.75, 0.74],
}
LINKS = [("worm", "sediment"), ("worm", "algae"), ("minnow", "worm"), ("minnow", "algae")]
LINKS += [("perch", "worm"), ("perch", "minnow"), ("pike", "perch"), ("pike", "minnow")]
EFFECTS = [["species"], ["chemical"], ["zone"], ["species", "zone"], ["species", "chemical"], ["zone", "chemical"]]
DESIGNS = ("small errors", "40% non-detects", "heavy tails", "a wrong web", "errors from the priors")


def _web(sediment, first_shares=(0.5, 0.7, 0.6, 0.7), **more):
    shares = [share for first in first_shares for share in (first, 1 - first)]
    exposure = [
        (zone, chemical, sediment[z, c]) for z, zone in enumerate(ZONES) for c, chemical in enumerate(CHEMICALS)
    ]
    return fw.Web.from_tables(
        species=pd.DataFrame(BODIES),
        diet=pd.DataFrame(LINKS, columns=["predator", "prey"]).assign(share=shares),
        exposure=pd.DataFrame(exposure, columns=["zone", "chemical", "sediment [ng/g dw]"]),
        parameters={"temperature": "12 degC", "sediment_oc": 0.02, "sediment_water_ratio": 8},
        **more,
    )


def _with_effects(web, rng, noise):
    """Other inputs than the web's, and then effects with SDs of their own."""
    factors = {f"{name}.ration": rng.lognormal(0, 0.3) for name in BODIES["species"][1:]}
    truth = web.scale(factors | {"water": rng.lognormal(0, 0.8)}).solve().concentrations
    logs = rng.normal(0, 0.8) + noise(len(truth)) * rng.uniform(0, 0.2)
    for of in EFFECTS:
        levels = truth.groupby(of).ngroup().to_numpy()
        logs += noise(levels.max() + 1)[levels] * rng.uniform(0, 0.7 if len(of) == 1 else 0.35)
    return truth.assign(**{name: truth[name] * np.exp(logs) for name in (WET, "normalised")})


def _from_the_priors(web, rng):
    """Inputs and effects as large as docs/calibration.md expects, but for the power, which stays 1."""
    sds = {"water": 1, "diet_efficiency_slope": 1, "koc": 0.7, "faecal_loss": 0.5, "ventilation": 0.4}
    sds |= {f"{name}.ration": 0.4 for name in BODIES["species"][1:]}
    sds |= {f"{name}.growth_rate": 0.7 for name in BODIES["species"]}
    truth = web.scale({name: rng.lognormal(0, sd) for name, sd in sds.items()}).solve().concentrations
    logs = rng.normal(0, 1)
    for of in [*EFFECTS, ["species", "zone", "chemical"]]:
        levels = truth.groupby(of).ngroup().to_numpy()
        logs += rng.normal(0, abs(rng.normal(0, 0.7)), levels.max() + 1)[levels]
    return truth.assign(**{name: truth[name] * np.exp(logs) for name in (WET, "normalised")})


def _of_a_wrong_web(sediment, rng):
    """No effect is added. The diets, a congener's breakdown, the water and the sediment are not what the web says."""
    true_sediment = sediment * rng.lognormal(0, 0.3, (len(ZONES), 1)) * rng.lognormal(0, 0.15, sediment.shape)
    values = {"fish.PCB 52.metabolism": f"{rng.uniform(0, 0.01)} 1/d", "sediment_water_ratio": 8 * rng.lognormal(0, 1)}
    values |= {
        f"{name}.lipid": lipid * rng.lognormal(0, 0.3) for name, lipid in zip(SAMPLED, (0.02, 0.04, 0.05), strict=True)
    }
    return _web(true_sediment, rng.uniform(0.2, 0.9, 4)).set(values).solve().concentrations


def simulate(design, seed):
    """The web with its samples, and the table of true concentrations."""
    rng = np.random.default_rng([seed, DESIGNS.index(design)])

    def noise(size):
        return rng.standard_t(3, size) / np.sqrt(3) if design == "heavy tails" else rng.standard_normal(size)

    sediment = rng.lognormal(2, 1, (len(ZONES), 1)) * rng.lognormal(0, 0.4, (len(ZONES), len(CHEMICALS)))
    if design == "a wrong web":
        truth = _of_a_wrong_web(sediment, rng)
    elif design == "errors from the priors":
        truth = _from_the_priors(_web(sediment), rng)
    else:
        truth = _with_effects(_web(sediment), rng, noise)
    rows = truth[truth["species"].isin(SAMPLED) & (truth["zone"] != UNSAMPLED_ZONE)].merge(
        pd.DataFrame({"fish": range(5)}), "cross"
    )
    sample, scatter = rows.groupby(["zone", "species", "fish"]).ngroup().to_numpy(), rng.uniform(0.2, 0.5)
    of_samples = scatter * rng.standard_normal(sample.max() + 1) - scatter**2 / 2
    values = rows[WET].to_numpy() * np.exp(of_samples[sample] + 0.2 * noise(len(rows)))
    limit = np.quantile(values, 0.4) if design == "40% non-detects" else 0.0
    cells = {
        "role": "observed",
        "sample": sample,
        "concentration [ng/g ww]": np.maximum(values, limit),
        "detected": values > limit,
    }
    return _web(sediment, concentrations=rows[["zone", "species", "chemical"]].assign(**cells)), truth


def held(design, seed):
    """By what was predicted: whether each 90% interval holds the truth, and whether each 90% level suffices."""
    web, truth = simulate(design, seed)
    calibrated = fw.calibrate(web, method="bayes", seed=seed).web
    drawn = fw.uncertainty(calibrated, 1000, seed, sampling="lhs")
    is_inside = truth[WET].between(drawn.concentrations["p05 [ng/g ww]"], drawn.concentrations["p95 [ng/g ww]"])
    of_zone, of_species = truth["zone"] == UNSAMPLED_ZONE, truth["species"] == UNSAMPLED_SPECIES
    lines = truth.groupby(["zone", "chemical"], sort=False)
    tmfs = [10 ** np.polyfit(own["trophic_level"], np.log10(own["normalised"]), 1)[0] for _, own in lines]
    suffices = []
    for species in ("pike", UNSAMPLED_SPECIES):  # the truth falls in proportion, since the water follows the sediment
        highest = truth[truth["species"] == species].groupby("zone")[WET].sum().max()
        level = fw.cleanup(calibrated, species, "total", "10 ng/g", draws=1000, seed=seed, sampling="lhs")
        suffices.append(level.factor * highest <= 10)
    return {
        "sampled means": is_inside[truth["species"].isin(SAMPLED) & ~of_zone].tolist(),
        "unsampled zone": is_inside[truth["species"].isin(SAMPLED) & of_zone].tolist(),
        "unsampled species": is_inside[of_species].tolist(),
        "TMFs": pd.Series(tmfs).between(drawn.tmf["p05"], drawn.tmf["p95"]).tolist(),
        "levels": suffices,
    }
