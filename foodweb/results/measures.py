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


def _mixed(run: Run, name: str) -> Array:
    return run.evaluators.mix(run.evaluators.occupant[name])


def _routes(run: Run) -> dict[str, str]:
    """The chemistry's rates of loss and their names. Urine is shown only in a web where something is lost that way."""
    model = run.model
    declared = any("kr" in CHEMISTRIES[name].losses for name in set(model.inventory.chemistries))
    shown = declared or "kr" in run.evaluators.chemistry.rules or not np.isnan(model.arrays["kr"].values).all()
    return {name: route for name, route in run.evaluators.chemistry._routes.items() if shown or name != "kr"}


def reported(plan: Plan) -> list[Measure]:
    """The measures that a web's concentrations are given in."""
    measures = [*MEASURES, FILLET] if plan.model.has_fillets else MEASURES
    return [measure for measure in measures if plan.seasonal or measure.moment == "mean"]


def rates(run: Run) -> Columns:
    """Means over the year and over the zones visited."""
    losses = {name: f"{name.capitalize().swapcase() if len(name) == 2 else name} [1/d]" for name in _routes(run)}
    found = {label: annual(_mixed(run, name)) for name, label in {"ration": RATION, **RATES, **losses}.items()}
    physiology = run.evaluators.node["physiology"] == run.model.arrays["physiology"].parameter.choices.index(
        "wisconsin"
    )
    if physiology.any():
        found["p"] = np.where(physiology[:, :, 0], annual(_mixed(run, "feeding_level")), np.nan)
    return found


def _food(run: Run, solved: Solved) -> Array:
    """By occupant: the concentration of its diet."""
    return run.plan.eat(solved.balance.weights.diet, solved.sources)


def bmf(run: Run, solved: Solved) -> Array:
    return np.asarray(annual(solved.uncorrected.daily) / annual(run.evaluators.mix(_food(run, solved))))


def budget(run: Run, solved: Solved) -> Columns:
    """Flows in ng/g/d. Within a day the concentration moves, so each loss takes that day's mean."""
    solved = solved.uncorrected
    evaluators, balance, daily = run.evaluators, solved.balance, solved.daily
    from_food = evaluators.mix(evaluators.occupant["kd"] * _food(run, solved))
    uptake, mean = balance.supply + from_food, daily
    diluted = _mixed(run, "dilution")
    if run.plan.seasonal:
        k, (_, gained) = balance.loss, day_factors(balance.loss)
        mean = daily * gained + uptake * np.where(np.abs(k) > 1e-4, (1 - gained) / k, 0.5 - k / 6 + k * k / 24)
    eliminated = {**_routes(run), "km": "metabolism", "ks": "spawning"}
    flows = {"uptake_water": balance.supply, "uptake_food": from_food}
    for name, route in eliminated.items():
        flows[f"loss_{route}"] = flows.get(f"loss_{route}", 0.0) + _mixed(run, name) * mean
    flows["loss_growth"] = diluted * mean
    found = {RATION: annual(_mixed(run, "ration"))}
    if run.plan.seasonal:
        after = np.concatenate([daily[:, :, 1:], solved.end], axis=2)
        flows["loss_growth"] = flows["loss_growth"] + after * (1 / evaluators.node["shrinkage"] - 1)
        found |= _year_of_one_animal(run, solved, uptake, (balance.loss - diluted) * mean)
    return {f"{name} [ng/g/d]": annual(flow) for name, flow in flows.items()} | found


def _year_of_one_animal(run: Run, solved: Solved, uptake: Array, eliminated: Array) -> Columns:
    node, aged = run.evaluators.node, run.plan.aged[:, None, None]
    weight, weight_end = node["node_weight"], node["node_weight_next"][:, :, -1]
    absorbed, lost = YEAR * annual(uptake * weight), YEAR * annual(eliminated * weight)
    burdens = solved.daily[:, :, 0] * weight[:, :, 0], solved.end[:, :, 0] * weight_end
    stored = (
        np.log(run.evaluators.node_at_end["store"] / node["store"]) + np.log(1 / node["shrinkage"]) + _mixed(run, "dilution")
    )
    return {
        "eaten [g]": YEAR * annual(_mixed(run, "ration") * weight),
        "retained [%]": 100
        * np.where(aged, (burdens[1] - burdens[0]) / absorbed, 1 - annual(eliminated) / annual(uptake)),
        "growth_over_elimination": annual(stored / (solved.balance.loss - _mixed(run, "dilution"))),
        "weight_start [g]": weight[:, :, 0],
        "weight_end [g]": weight_end,
        "burden_start [ng]": burdens[0],
        "burden_end [ng]": burdens[1],
        "absorbed [ng]": absorbed,
        "eliminated [ng]": lost,
    }


def factors(run: Run, solved: Solved) -> Columns:
    """BAF and BSAF are against the home zone. BMF is against the diet, wherever it is eaten, and is never corrected."""
    evaluators = run.evaluators
    water, sediment = (annual(evaluators.node[name]) for name in ("zone_water", "zone_sediment_per_oc"))
    wet, in_lipid = annual(solved.daily), run.measure(solved, PER_LIPID)
    diet = evaluators.mix(_food(run, solved))
    return {
        "baf [L/kg]": wet / water,
        "bsaf [g OC/g lipid]": in_lipid / sediment,
        "bmf": bmf(run, solved),
        "bmf_lipid": run.measure(solved.uncorrected, PER_LIPID)
        / annual(diet / _mixed(run, "diet_lipid"))
        * np.where(annual(_mixed(run, "diet_lipid")) > 0, 1, np.nan),
    }
