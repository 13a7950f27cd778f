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
from foodweb.web.model.posterior import picks_array

GRID = np.linspace(-6, 6, 49)  # an input's values, in prior SDs
CENTRE = len(GRID) // 2  # where the grid is 0
EFFECTIVE = 400  # the two samplers are timed to this many effective draws


def rates_along(site: Site, position: int) -> dict[str, np.ndarray]:
    """Return the (element, chemical, grid) terms of the mass balance, as the input at `position` goes along `GRID`."""
    factor = site.predictor.factors[position]
    plan = site.predictor.plan
    chemicals = np.arange(len(plan.model.inventory.chemicals))
    changed = with_entries(plan, [factor.entry._replace(draws=factor.sd * GRID)])
    with running(changed, picks_array(np.arange(len(GRID))), len(GRID)) as run:
        run.evaluators.turn_to(chemicals)
        terms = {name: run.evaluators.occupant[name] for name in ("kd", "k2", "ke", "km", "dilution")}
        terms["detritus"] = run.terms.balance().detritus
        total_supply = run.terms.balance().supply
        run.evaluators.expose({"pore_water": np.zeros((plan.zone_count, 1, 1, 1))})
        terms["water"] = run.terms.balance().supply
        terms["pore_water"] = total_supply - terms["water"]
    sizes = {name: 2 * plan.zone_count if name == "detritus" else plan.node_count for name in terms}
    return {
        name: np.broadcast_to(term[:, :, 0], (sizes[name], len(chemicals), len(GRID))) for name, term in terms.items()
    }


def term_responses(site: Site):
    """Return the balance's terms with no input changed, and how their logarithms respond to the inputs.

    A response that is a straight line, and alike for all chemicals, is in a term's (element, input) slopes. Any other
    is in the list of curves, as the term's name, the input's position and the (grid, element, chemical) logarithms.
    """
    terms_by_input = [rates_along(site, position) for position in range(site.predictor.count)]
    plain = {name: term[..., CENTRE] for name, term in terms_by_input[0].items()}
    slopes = {name: np.zeros((len(term), len(terms_by_input))) for name, term in plain.items()}
    curves = []
    for position, terms in enumerate(terms_by_input):
        for name, term in terms.items():
            with np.errstate(all="ignore"):
                logs = np.nan_to_num(np.log(term / plain[name][..., None]))
            slope = logs[:, 0, CENTRE + 1] / GRID[CENTRE + 1]
            if np.abs(logs - slope[:, None, None] * GRID).max() < 1e-6:
                slopes[name][:, position] = slope
            else:
                curves.append((name, position, jnp.asarray(np.moveaxis(logs, 2, 0))))
    return plain, slopes, curves


def mass_balance(site: Site):
    """Return a JAX function from the inputs, in prior SDs, to the (node, chemical) concentrations."""
    plan = site.predictor.plan
    plain, slopes, curves = term_responses(site)
    with running(plan) as run:
        sources = np.eye(plan.node_count + 2 * plan.zone_count)[:, :, None, None]
        diet = plan.eat(run.evaluators.weights.diet, sources)[:, :, 0, 0]

    def concentrations(inputs):
        """Move each term by its response to the inputs, and solve the balance by repeated substitution."""
        logs = {name: (slope @ inputs)[:, None] for name, slope in slopes.items()}
        for name, position, curve in curves:
            place = jnp.clip((inputs[position] - GRID[0]) / (GRID[1] - GRID[0]), 0, len(GRID) - 1.001)
            below = place.astype(int)
            logs[name] = logs[name] + curve[below] + (place - below) * (curve[below + 1] - curve[below])
        term = {name: plain[name] * jnp.exp(log) for name, log in logs.items()}
        supply = term["water"] + term["pore_water"] + term["kd"] * (diet[:, plan.node_count :] @ term["detritus"])
        loss = term["k2"] + term["ke"] + term["km"] + term["dilution"]
        tissue = jnp.zeros_like(supply)
        for _ in range(8):  # more than the longest chain
            tissue = (supply + term["kd"] * (diet[:, : plan.node_count] @ tissue)) / loss
        return tissue

    return concentrations


def peer_model(site: Site, balance):
    """Return the calibration's statistical model for NumPyro, around the JAX function `balance` of `mass_balance`."""
    rows, cells = site.problem.rows, site.cells
    correction = Correction(cells.kinds[0], cells, site.problem.contrast, rows, np.zeros(len(rows.cell), bool), 1.0)
    design = correction.design.tocoo()
    pairs = cells.members.node, cells.members.chemical
    per_tissue = site.plain / balance(jnp.zeros(site.predictor.count))[pairs]

    def normals(name, count):
        return numpyro.sample(name, dist.Normal().expand([count]))

    def model():
        """Declare the priors, and the likelihood of the observed rows."""
        sds = {
            term: numpyro.sample(f"sd_{term}", dist.HalfNormal(priors.OF_SDS))
            for term in (*correction.effects, "sample", "result")
        }
        bias = numpyro.sample("bias", dist.Normal(0, priors.BIAS))
        power = numpyro.sample("power", dist.Normal(1, priors.POWER))
        levels = [sds[term] * normals(term, len(term_levels)) for term, term_levels in correction.levels.items()]
        coefficients = jnp.concatenate([jnp.array([bias, power - 1]), *levels])
        corrections = jax.ops.segment_sum(design.data * coefficients[design.col], design.row, cells.count)
        means = jnp.log(balance(normals("inputs", site.predictor.count))[pairs] * per_tissue) + corrections
        numpyro.deterministic("cells", means)
        sample_effects = sds["sample"] * normals("samples", rows.sample.max() + 1) - sds["sample"] ** 2 / 2
        scatter = jnp.sqrt(sds["result"] ** 2 + 1e-4)
        numpyro.sample("rows", dist.Normal(means[rows.cell] + sample_effects[rows.sample], scatter), obs=rows.value)

    return model


def compare(name: str, our_draws: np.ndarray, peer_draws: np.ndarray) -> None:
    """Print how far two samplers' medians and 90% intervals differ. Both have their draws on the last axis."""
    low, median, high = np.quantile(our_draws, [0.05, 0.5, 0.95], axis=-1)
    peer_low, peer_median, peer_high = np.quantile(peer_draws, [0.05, 0.5, 0.95], axis=-1)
    widths = (high - low) / (peer_high - peer_low)
    furthest = np.abs(median - peer_median).max()
    print(f"{name:22} medians within {furthest:.3f}; widths {widths.min():.2f} to {widths.max():.2f} of the peer's")


def compare_balances(site: Site, balance, trials: np.ndarray) -> None:
    """Print how far the JAX `balance` is from foodweb's, at these (input, trial) values."""
    pairs = site.cells.members.node, site.cells.members.chemical
    in_jax = np.array([balance(inputs)[pairs] / balance(0 * inputs)[pairs] for inputs in trials.T]).T
    in_foodweb = np.hstack(list(site.predictor.members(trials))) / site.plain[:, None]
    print(f"the two mass balances differ by {np.abs(np.log(in_jax / in_foodweb)).max():.2g} at most, in logarithms")


def sample_with_peer(site: Site, balance, names: list[str]) -> tuple[dict[str, np.ndarray], float]:
    """Run NumPyro's sampler. Return its draws, and its seconds to `EFFECTIVE` draws of all the `names`."""
    start = time.perf_counter()
    sampler = numpyro.infer.MCMC(
        numpyro.infer.NUTS(peer_model(site, balance)), num_warmup=400, num_samples=1000, progress_bar=False
    )
    sampler.warmup(jax.random.PRNGKey(1))
    jax.block_until_ready(sampler.post_warmup_state)
    warm_up = time.perf_counter() - start
    sampler.run(sampler.post_warmup_state.rng_key)
    draws = {name: np.asarray(values) for name, values in sampler.get_samples().items()}
    sampling = time.perf_counter() - start - warm_up
    effective = min(effective_sample_size(draws[name][None]).min() for name in names)
    r_hat = max(split_gelman_rubin(draws[name][None]).max() for name in names)
    print(
        f"NumPyro: {warm_up:.0f} s to warm up, {sampling:.0f} s for {effective:.0f} effective draws; R-hat {r_hat:.2f}"
    )
    return draws, warm_up + sampling * EFFECTIVE / effective


def main(path: str) -> None:
    """Sample a web's posterior with foodweb and with NumPyro, and compare their times and their draws."""
    start = time.perf_counter()
    web = fw.load(path)
    rng = np.random.default_rng(1)
    site = Site(web, None, np.arange(len(web.solve().observations)), [])
    _, draws = bayes.fit_and_draw(site.problem, np.ones(len(site.offsets), bool), 4000, 1024, rng)
    kind, sample = next(iter(draws.samples.items()))
    seconds = time.perf_counter() - start
    our_seconds = seconds * EFFECTIVE / min(sample.effective_size, EFFECTIVE)
    print(f"foodweb: {seconds:.0f} s for {sample.effective_size:.0f} effective draws of the SDs")

    balance = mass_balance(site)
    compare_balances(site, balance, draws.inputs[:, :20])

    our_draws = {"bias": draws.vectors[kind][0], "power": 1 + draws.vectors[kind][1], "cells": draws.cells}
    our_draws |= {f"sd_{term}": sds for term, sds in draws.values[kind].items()}
    peer_draws, peer_seconds = sample_with_peer(site, balance, list(our_draws))
    print(f"to {EFFECTIVE} effective draws, foodweb is {peer_seconds / our_seconds:.0f} times as fast")
    for name in our_draws:
        compare(name, our_draws[name], peer_draws[name].T)
    compare("inputs, in prior SDs", draws.inputs, peer_draws["inputs"].T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fw.InputWarning)
    main(sys.argv[1])
