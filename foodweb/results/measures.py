"""What is reported of a solved block of chemicals. Each function gives (node, chemical, draw) arrays."""

import numpy as np

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.plan import Plan
from foodweb.solvers.measures import FILLET, MEASURES, PER_LIPID, Measure
from foodweb.solvers.run import Run, Solved, annual
from foodweb.solvers.seasonal import day_factors

Columns = dict[str, Array]

RATES = {
    "ventilation": "ventilation [L/kg/d]",
    "k1": "k1 [L/kg/d]",
    "kd": "kD [g/g/d]",
    "k2": "k2 [1/d]",
    "ke": "kE [1/d]",
    "km": "kM [1/d]",
    "ks": "kS [1/d]",
    "kg": "kG [1/d]",
}
RATION = "ration [g/g/d]"
_SMALL_RATE = 1e-4  # 1/d; under this, a series takes the place of a formula that would lose its digits


def _over_zones(run: Run, name: str) -> Array:
    """Return an occupant quantity by node, as its mean over the zones that the node visits."""
    return run.evaluators.mix(run.evaluators.occupant[name])


def _loss_routes(run: Run) -> dict[str, str]:
    """Return the name of the route of each of the current chemistry's rates of loss, such as `gills` for `k2`.

    Urine, `kr`, is shown only in a web where something is lost that way.
    """
    model, chemistry = run.model, run.evaluators.chemistry
    shows_urine = (
        any("kr" in CHEMISTRIES[name].losses for name in set(model.inventory.chemistries))
        or "kr" in chemistry.rules
        or not np.isnan(model.arrays["kr"].values).all()
    )
    return {name: route for name, route in chemistry._routes.items() if shows_urine or name != "kr"}


def reported(plan: Plan) -> list[Measure]:
    """Return the measures that a web's concentrations are given in. Those of the year's end need days."""
    measures = [*MEASURES, FILLET] if plan.model.has_fillets else MEASURES
    return [measure for measure in measures if plan.seasonal or measure.moment == "mean"]


def rates(run: Run) -> Columns:
    """Return the ration and the rate constants, as means over the year and over the zones visited.

    If any node has the Wisconsin physiology, its feeding level `p` is added.
    """
    headers = {"ration": RATION, **RATES}
    for name in _loss_routes(run):
        symbol = name[0].lower() + name[1].upper() if len(name) == 2 else name  # `ke` is written kE
        headers[name] = f"{symbol} [1/d]"
    columns = {header: annual(_over_zones(run, name)) for name, header in headers.items()}
    wisconsin = run.model.arrays["physiology"].parameter.choices.index("wisconsin")
    is_wisconsin = run.evaluators.node["physiology"] == wisconsin
    if is_wisconsin.any():
        columns["p"] = np.where(is_wisconsin[:, :, 0], annual(_over_zones(run, "feeding_level")), np.nan)
    return columns


def _in_diet(run: Run, solved: Solved) -> Array:
    """Return the wet concentration of each occupant's diet, by day."""
    return run.plan.eat(solved.balance.weights.diet, solved.sources)


def bmf(run: Run, solved: Solved) -> Array:
    """Return each node's wet concentration over that of its diet, both as annual means and uncorrected."""
    return np.asarray(annual(solved.uncorrected.daily) / annual(run.evaluators.mix(_in_diet(run, solved))))


def budget(run: Run, solved: Solved) -> Columns:
    """Return each node's ration, and its mean uptake and loss by route in ng/g/d, before any correction.

    Within a day the concentration moves, so each loss takes that day's mean. A seasonal run also gives what one
    animal takes up and retains in a year. The correction that is left out is that of a Bayesian calibration.
    """
    solved = solved.uncorrected
    evaluators, balance, daily = run.evaluators, solved.balance, solved.daily
    from_food = evaluators.mix(evaluators.occupant["kd"] * _in_diet(run, solved))
    uptake = balance.supply + from_food
    dilution = _over_zones(run, "dilution")
    day_mean = _mean_within_days(daily, uptake, balance.loss) if run.plan.seasonal else daily
    flows = {"uptake_water": balance.supply, "uptake_food": from_food}
    for name, route in {**_loss_routes(run), "km": "metabolism", "ks": "spawning"}.items():
        flows[f"loss_{route}"] = flows.get(f"loss_{route}", 0.0) + _over_zones(run, name) * day_mean
    flows["loss_growth"] = dilution * day_mean
    other_columns = {RATION: annual(_over_zones(run, "ration"))}
    if run.plan.seasonal:
        at_day_end = np.concatenate([daily[:, :, 1:], solved.end], axis=2)
        flows["loss_growth"] = flows["loss_growth"] + at_day_end * (1 / evaluators.node["shrinkage"] - 1)
        other_columns |= _year_of_one_animal(run, solved, uptake, (balance.loss - dilution) * day_mean)
    return {f"{name} [ng/g/d]": annual(flow) for name, flow in flows.items()} | other_columns


def _mean_within_days(start: Array, uptake: Array, k: Array) -> Array:
    """Return each day's mean concentration, from that at its start, under dC/dt = uptake − k·C."""
    _, gained = day_factors(k)
    mean_of_uptake = np.where(np.abs(k) > _SMALL_RATE, (1 - gained) / k, 0.5 - k / 6 + k * k / 24)
    return np.asarray(start * gained + uptake * mean_of_uptake)


def _year_of_one_animal(run: Run, solved: Solved, uptake: Array, eliminated: Array) -> Columns:
    """Return what one animal eats, absorbs, eliminates and retains in a year, from its daily flows in ng/g/d."""
    node = run.evaluators.node
    weight = node["node_weight"]
    weight_start = weight[:, :, 0]
    weight_end = node["node_weight_next"][:, :, -1]
    absorbed = YEAR * annual(uptake * weight)
    burden_start = solved.daily[:, :, 0] * weight_start
    burden_end = solved.end[:, :, 0] * weight_end
    retained = np.where(
        run.plan.aged[:, None, None], (burden_end - burden_start) / absorbed, 1 - annual(eliminated) / annual(uptake)
    )
    # The growth, in 1/d, of the part of the body that stores the chemical.
    change_in_share = np.log(run.evaluators.node_at_end["store"] / node["store"])
    dilution = _over_zones(run, "dilution")
    store_growth = change_in_share + np.log(1 / node["shrinkage"]) + dilution
    return {
        "eaten [g]": YEAR * annual(_over_zones(run, "ration") * weight),
        "retained [%]": 100 * retained,
        "growth_over_elimination": annual(store_growth / (solved.balance.loss - dilution)),
        "weight_start [g]": weight_start,
        "weight_end [g]": weight_end,
        "burden_start [ng]": burden_start,
        "burden_end [ng]": burden_end,
        "absorbed [ng]": absorbed,
        "eliminated [ng]": YEAR * annual(eliminated * weight),
    }


def factors(run: Run, solved: Solved) -> Columns:
    """Return each node's BAF, BSAF and BMFs.

    BAF and BSAF are against the home zone. BMF is against the diet, wherever it is eaten, and is never corrected.
    """
    evaluators = run.evaluators
    water = annual(evaluators.node["zone_water"])
    sediment = annual(evaluators.node["zone_sediment_per_oc"])
    in_diet = evaluators.mix(_in_diet(run, solved))
    diet_lipid = _over_zones(run, "diet_lipid")
    lipid_bmf = run.measure(solved.uncorrected, PER_LIPID) / annual(in_diet / diet_lipid)
    return {
        "baf [L/kg]": annual(solved.daily) / water,
        "bsaf [g OC/g lipid]": run.measure(solved, PER_LIPID) / sediment,
        "bmf": bmf(run, solved),
        "bmf_lipid": np.where(annual(diet_lipid) > 0, lipid_bmf, np.nan),
    }
