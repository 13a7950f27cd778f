"""The posterior of `calibrate --method bayes` beside that of NumPyro's sampler, on the same model.

Run as `python benchmarks/calibration_peer.py WEB`, after `pip install numpyro`. The web must be steady, of one kind of
chemical, with no movement, no distributions of its own, no sums and no non-detects.

NumPyro gets the mass balance itself, written again in JAX, and not a straight line through it. The rates are taken from
foodweb one input at a time, and the script checks that they then give foodweb's concentrations.
"""

import sys
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

import foodweb as fw
from foodweb.solvers.run import running
from foodweb.studies.calibration import bayes, priors
from foodweb.studies.calibration.effects import Correction
from foodweb.studies.calibration.inputs import with_entries
from foodweb.studies.calibration.site import Site
from foodweb.web.model.posterior import picking

GRID = np.linspace(-6, 6, 49)
EFFECTIVE = 400


def rates_along(site: Site, position: int) -> dict[str, np.ndarray]:
    """The (element, chemical, grid) terms of the balance, as one input goes along the grid."""
    factor, plan = site.predictor.factors[position], site.predictor.plan
    changed = with_entries(plan, [factor.entry._replace(draws=factor.sd * GRID)])
    with running(changed, picking(np.arange(len(GRID))), len(GRID)) as run:
        run.evaluators.turn_to(chemicals := np.arange(len(plan.model.inventory.chemicals)))
        terms = {name: run.evaluators.occupant[name] for name in ("kd", "k2", "ke", "km", "dilution")}
        terms["detritus"] = run.terms.balance().detritus
        from_both = run.terms.balance().supply
        run.evaluators.expose({"pore_water": np.zeros((plan.zones, 1, 1, 1))})
        terms["water"] = run.terms.balance().supply
        terms["pore_water"] = from_both - terms["water"]
    sizes = {name: 2 * plan.zones if name == "detritus" else plan.count for name in terms}
    return {
        name: np.broadcast_to(own[:, :, 0], (sizes[name], len(chemicals), len(GRID))) for name, own in terms.items()
    }


def mass_balance(site: Site):
    """A JAX function from the inputs to the (node, chemical) concentrations."""
    plan, along = site.predictor.plan, [rates_along(site, own) for own in range(site.predictor.count)]
    plain = {name: own[..., len(GRID) // 2] for name, own in along[0].items()}
    slopes, curves = {name: np.zeros((len(own), len(along))) for name, own in plain.items()}, []
    for position, terms in enumerate(along):
        for name, own in terms.items():
            with np.errstate(all="ignore"):
                logs = np.nan_to_num(np.log(own / plain[name][..., None]))
            slope = logs[:, 0, len(GRID) // 2 + 1] / GRID[len(GRID) // 2 + 1]
            if np.abs(logs - slope[:, None, None] * GRID).max() < 1e-6:
                slopes[name][:, position] = slope
            else:
                curves.append((name, position, jnp.asarray(np.moveaxis(logs, 2, 0))))
    with running(plan) as run:
        sources = np.eye(plan.count + 2 * plan.zones)[:, :, None, None]
        diet = plan.eat(run.evaluators.weights.diet, sources)[:, :, 0, 0]

    def concentrations(inputs):
        logs = {name: (own @ inputs)[:, None] for name, own in slopes.items()}
        for name, position, curve in curves:
            place = jnp.clip((inputs[position] - GRID[0]) / (GRID[1] - GRID[0]), 0, len(GRID) - 1.001)
            below = place.astype(int)
            logs[name] = logs[name] + curve[below] + (place - below) * (curve[below + 1] - curve[below])
        term = {name: plain[name] * jnp.exp(own) for name, own in logs.items()}
        supply = term["water"] + term["pore_water"] + term["kd"] * (diet[:, plan.count :] @ term["detritus"])
        loss, tissue = term["k2"] + term["ke"] + term["km"] + term["dilution"], jnp.zeros_like(supply)
        for _ in range(8):  # more than the longest chain
            tissue = (supply + term["kd"] * (diet[:, : plan.count] @ tissue)) / loss
        return tissue

    return concentrations


def peer_model(site: Site, web):
    rows, cells = site.problem.rows, site.cells
    correction = Correction(cells.kinds[0], cells, site.problem.contrast, rows, np.zeros(len(rows.cell), bool), 1.0)
    design, pairs = correction.design.tocoo(), (cells.members.node, cells.members.chemical)
    per_tissue = site.plain / web(jnp.zeros(site.predictor.count))[pairs]

    def normals(name, count):
        return numpyro.sample(name, dist.Normal().expand([count]))

    def model():
        sds = {
            term: numpyro.sample(f"sd_{term}", dist.HalfNormal(priors.OF_SDS))
            for term in (*correction.effects, "sample", "result")
        }
        bias, power = (
            numpyro.sample("bias", dist.Normal(0, priors.BIAS)),
            numpyro.sample("power", dist.Normal(1, priors.POWER)),
        )
        levels = [sds[term] * normals(term, len(own)) for term, own in correction.levels.items()]
        vector = jnp.concatenate([jnp.array([bias, power - 1]), *levels])
        corrections = jax.ops.segment_sum(design.data * vector[design.col], design.row, cells.count)
        means = jnp.log(web(normals("inputs", site.predictor.count))[pairs] * per_tissue) + corrections
        numpyro.deterministic("cells", means)
        of_samples = sds["sample"] * normals("samples", rows.sample.max() + 1) - sds["sample"] ** 2 / 2
        scatter = jnp.sqrt(sds["result"] ** 2 + 1e-4)
        numpyro.sample("rows", dist.Normal(means[rows.cell] + of_samples[rows.sample], scatter), obs=rows.value)

    return model


def compare(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """Both have the draws on their last axis."""
    (low, median, high), (peer_low, peer_median, peer_high) = (
        np.quantile(own, [0.05, 0.5, 0.95], axis=-1) for own in (ours, theirs)
    )
    widths = (high - low) / (peer_high - peer_low)
    furthest = np.abs(median - peer_median).max()
    print(f"{name:22} medians within {furthest:.3f}; widths {widths.min():.2f} to {widths.max():.2f} of the peer's")


def main(path: str) -> None:
    start, web, rng = time.perf_counter(), fw.load(path), np.random.default_rng(1)
    site = Site(web, None, np.arange(len(web.solve().observations)), [])
    _, draws = bayes.fit_and_draw(site.problem, np.ones(len(site.offsets), bool), 4000, 1024, rng)
    (kind, sample), seconds = next(iter(draws.samples.items())), time.perf_counter() - start
    ours = seconds * EFFECTIVE / min(sample.effective_size, EFFECTIVE)
    print(f"foodweb: {seconds:.0f} s for {sample.effective_size:.0f} effective draws of the SDs")

    balance, trial = mass_balance(site), draws.inputs[:, :20]
    pairs = site.cells.members.node, site.cells.members.chemical
    in_jax = np.array([balance(own)[pairs] / balance(0 * own)[pairs] for own in trial.T]).T
    in_foodweb = np.hstack(list(site.predictor.members(trial))) / site.plain[:, None]
    print(f"the two mass balances differ by {np.abs(np.log(in_jax / in_foodweb)).max():.2g} at most, in logarithms")

    start = time.perf_counter()
    sampler = numpyro.infer.MCMC(
        numpyro.infer.NUTS(peer_model(site, balance)), num_warmup=400, num_samples=1000, progress_bar=False
    )
    sampler.warmup(jax.random.PRNGKey(1))
    jax.block_until_ready(sampler.post_warmup_state)
    warm_up = time.perf_counter() - start
    sampler.run(sampler.post_warmup_state.rng_key)
    theirs = {name: np.asarray(own) for name, own in sampler.get_samples().items()}
    sampling = time.perf_counter() - start - warm_up
    named = {"bias": draws.vectors[kind][0], "power": 1 + draws.vectors[kind][1], "cells": draws.cells}
    named |= {f"sd_{term}": own for term, own in draws.values[kind].items()}
    effective = min(effective_sample_size(theirs[name][None]).min() for name in named)
    r_hat = max(split_gelman_rubin(theirs[name][None]).max() for name in named)
    print(
        f"NumPyro: {warm_up:.0f} s to warm up, {sampling:.0f} s for {effective:.0f} effective draws; R-hat {r_hat:.2f}"
    )
    peer_seconds = warm_up + sampling * EFFECTIVE / effective
    print(f"to {EFFECTIVE} effective draws, foodweb is {peer_seconds / ours:.0f} times as fast")
    for name, own in named.items():
        compare(name, own, theirs[name].T)
    compare("inputs, in prior SDs", draws.inputs, theirs["inputs"].T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    main(sys.argv[1])
