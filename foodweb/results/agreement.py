"""How well a model's predictions agree with its observed rows."""

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.results.tables import finite
from foodweb.solvers.run import Measure, Run, Solved
from foodweb.web.model.model import Model


def predict(run: Run, solved: Solved) -> Array:
    """(observation, draw): the current chemicals' part of each prediction, on the observation's basis."""
    columns = {chemical: column for column, chemical in enumerate(run.evaluators.chemicals.tolist())}
    found, arrays = np.zeros((len(run.model.observations), run.draws)), dict[tuple[str, str], Array]()
    for i, (nodes, chemicals, datum, moment, _) in enumerate(run.model.observations):
        if own := [columns[chemical] for chemical in chemicals if chemical in columns]:
            if (moment, datum.basis) not in arrays:
                values = run.measure(solved, Measure.on_basis(datum.basis, moment))
                arrays[moment, datum.basis] = np.broadcast_to(values, (run.plan.count, len(columns), run.draws))
            found[i] = arrays[moment, datum.basis][nodes][:, own].sum(axis=1).mean(axis=0)
    return found


def observations(model: Model, predicted: Array) -> pd.DataFrame:
    rows = []
    for one, value in zip(model.observations, predicted, strict=True):
        words, labels = one.row.words, model.nodes.labels.take(one.nodes)
        single = len(one.chemicals) == 1
        rows.append(
            {
                "zone": model.inventory.zones[labels.zone[0]] if len(set(labels.zone)) == 1 else "",
                "species": model.inventory.species[labels.species[0]],
                "age": str(words.get("age", "")),
                "chemical": model.inventory.chemicals[one.chemicals[0]] if single else words["chemical"],
                "observed": one.datum.value,
                "predicted": value,
                "unit": f"ng/g {one.datum.basis}",
                "origin": str(one.row.place()),
            }
        )
    return pd.DataFrame(rows, columns=["zone", "species", "age", "chemical", "observed", "predicted", "unit", "origin"])


def _statistics(observed: Array, predicted: Array) -> dict[str, float]:
    from scipy.special import stdtr

    usable = (observed > 0) & (predicted > 0)
    o, p, n = observed[usable], predicted[usable], int(usable.sum())
    found: dict[str, float] = {"n": n, "n_left_out": len(observed) - n}
    if not n:
        return found
    miss = np.log(p / o)
    root = np.sqrt(np.mean(((p - o) / (p + o)) ** 2))
    mse, away = np.mean((p - o) ** 2), p - p.mean()
    spread = away @ away if away @ away > 1e-20 * (p @ p) else np.nan
    slope = away @ o / spread
    intercept = o.mean() - slope * p.mean()
    residual = np.sum((o - intercept - slope * p) ** 2) if spread > 0 else np.sum((o - o.mean()) ** 2)
    variance = residual / (n - 2) if n > 2 else np.nan
    t_slope = (slope - 1) / np.sqrt(variance / spread)
    t_intercept = intercept / np.sqrt(variance * (1 / n + p.mean() ** 2 / spread))
    return found | {
        "model_bias": np.exp(miss.mean()),
        "within_2x": np.mean(np.abs(miss) <= np.log(2) + 1e-12),
        "within_10x": np.mean(np.abs(miss) <= np.log(10) + 1e-12),
        "slope": slope,
        "p_slope_1": 2 * stdtr(n - 2, -abs(t_slope)),
        "intercept": intercept,
        "p_intercept_0": 2 * stdtr(n - 2, -abs(t_intercept)),
        "mse": mse,
        "mse_mean_share": (p.mean() - o.mean()) ** 2 / mse,  # Rice and Cochran 1984
        "mse_slope_share": np.nan_to_num((1 - slope) ** 2 * spread) / n / mse,
        "mse_residual_share": residual / n / mse,
        "reliability_index": (1 + root) / (1 - root),  # Leggett and Williams 1981
    }


def statistics(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each chemical and basis; with several, a first row for all of them together."""
    groups = [
        (str(chemical), str(unit), own) for (chemical, unit), own in table.groupby(["chemical", "unit"], sort=False)
    ]
    if len(groups) > 1:
        groups.insert(0, ("all", groups[0][1] if table["unit"].nunique() == 1 else "mixed", table))
    rows = []
    with np.errstate(all="ignore"):
        for chemical, unit, own in groups:
            found = _statistics(own["observed"].to_numpy(float), own["predicted"].to_numpy(float))
            counts = {name: found.pop(name) for name in ("n", "n_left_out")}
            rows.append(
                {
                    "chemical": chemical,
                    "unit": unit,
                    **counts,
                    **{k: float(finite(np.asarray(v))) for k, v in found.items()},
                }
            )
    return pd.DataFrame(rows)
