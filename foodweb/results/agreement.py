"""How well a model's predictions agree with its observed rows."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from foodweb.errors import Problem
from foodweb.processes.inputs import Array
from foodweb.rates import explain
from foodweb.results.risk.doses import unknown_fillets
from foodweb.results.tables import finite
from foodweb.solvers.measures import ON_BASIS, Measure
from foodweb.solvers.run import Run, Solved
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.model import Model
from foodweb.web.model.observations import Observation
from foodweb.web.model.toxicity import toxic_equivalents

_COLUMNS = ("zone", "species", "age", "chemical", "observed", "predicted", "unit", "origin", "detected")


def predict(run: Run, solved: Solved, exposures: Mapping[int, Mapping[str, InputArray]]) -> Array:
    """(observation, draw): the current chemicals' part of each prediction, on the observation's basis.

    The web is solved again for the rows of each year that has its own `exposures`.
    """
    years = [one.year if one.year in exposures else None for one in run.model.observations]
    predicted, own_arrays = _predict(run, solved, [year is None for year in years]), run.evaluators.arrays
    for year, exposure in exposures.items():
        run.evaluators.expose({}, exposure)
        predicted += _predict(run, run.solve(), [own == year for own in years])
        if np.isnan(predicted).any():
            explain.refuse_if_lacking(run.evaluators, year)
        run.evaluators.expose({}, own_arrays)
    return predicted


def _predict(run: Run, solved: Solved, wanted: list[bool]) -> Array:
    """A sample with its own lipid or moisture has the model's concentration in the part that carries the chemical."""
    columns = {chemical: column for column, chemical in enumerate(run.evaluators.chemicals.tolist())}
    found, arrays = np.zeros((len(run.model.observations), run.draws)), dict[Measure, Array]()
    carrier = run.evaluators.chemistry._carrier

    def per(share: str, one: Observation, own: list[int]) -> Array:
        if (measure := Measure(share, "", share, one.moment)) not in arrays:
            arrays[measure] = np.broadcast_to(run.measure(solved, measure), (run.plan.count, len(columns), run.draws))
        values = arrays[measure][one.nodes][:, own]
        if one.is_teq:
            tefs = toxic_equivalents(run.model.inventory, run.evaluators.arrays["tef"], run.model.receptors.tef_scheme)
            values = values * tefs[run.evaluators.chemicals[own]]
        return np.asarray(values.sum(axis=1).mean(axis=0))

    for i, one in enumerate(run.model.observations):
        if wanted[i] and (own := [columns[chemical] for chemical in one.chemicals if chemical in columns]):
            basis, held = ON_BASIS[one.datum.basis].share, _held_in(one, carrier)
            shares = {"whole": 1.0, "fillet_or_whole": 1.0, **one.shares}
            if basis in shares:
                found[i] = per(held, one, own) * shares[held] / shares[basis]
            elif held == "whole":
                found[i] = per(basis, one, own)
            else:  # the model's own share takes the sample from wet weight to its basis
                wet = np.maximum(per("whole", one, own), 1e-300)
                found[i] = per(held, one, own) * shares[held] * (per(basis, one, own) / wet)
    return found * _for_own_bodies(run) if run.model.posterior else found


def _held_in(one: Observation, carrier: str) -> str:
    """The share of the body in which a sample has the model's concentration. Per lipid, a fillet has the body's."""
    if one.is_fillet and not (carrier == "lipid" and "lipid" in (one.datum.basis, *one.shares)):
        return "fillet_or_whole"
    return carrier if carrier in one.shares else "whole"


def measure_of(one: Observation, carrier: str) -> Measure:
    """The model's measure that a sample's prediction is a fixed multiple of."""
    basis, held = ON_BASIS[one.datum.basis].share, _held_in(one, carrier)
    share = basis if held == "whole" and basis not in one.shares else held
    return Measure(share, "", share, one.moment)


def _of_nodes(run: Run, quantity: str) -> Array:
    """By node: a quantity's annual mean, in the first draw."""
    return np.broadcast_to(run.evaluators.node[quantity][:, 0, :, 0].mean(axis=1), run.plan.count)


def relative_sizes(run: Run) -> Array:
    """By observation: ln of its animal's weight over its node's; 0 if either is not known."""
    weights = _of_nodes(run, "node_weight")
    ratios = [1.0 if np.isnan(one.weight) else one.weight / weights[one.nodes].mean() for one in run.model.observations]
    return np.nan_to_num(np.log(ratios), posinf=0.0)


def _for_own_bodies(run: Run) -> Array:
    """(observation, 1) factors of a Bayesian calibration: for a sample's size, and for what sorbs beside its lipid."""
    assert run.model.posterior
    kind = run.model.inventory.chemistries[run.evaluators.chemicals[0]]
    slope = run.model.posterior.scalar("size_slope", kind).mean() if run.model.posterior.corrects else 0.0
    factors = np.exp(slope * relative_sizes(run))
    if run.evaluators.chemistry._carrier == "lipid":
        lipid, nonlipid, equivalent = (_of_nodes(run, name) for name in ("lipid", "nonlipid", "normaliser"))
        for row, one in enumerate(run.model.observations):
            if own := one.shares.get("lipid"):
                model_lipid, sorbing = lipid[one.nodes].mean(), (equivalent - lipid)[one.nodes].mean()
                more = (one.shares["dry"] - own) / nonlipid[one.nodes].mean() if "dry" in one.shares else 1.0
                factors[row] *= (1 + sorbing * more / own) / (1 + sorbing / model_lipid)
    return np.asarray(factors[:, None])


def unknown_observed_fillets(run: Run) -> Iterator[Problem]:
    """Where the whole body stands for an observed fillet. Per lipid, a hydrophobic chemical is the same in both."""
    by_lipid = run.evaluators.chemistry._carrier == "lipid"
    for one in run.model.observations:
        if one.is_fillet and not (by_lipid and "lipid" in (one.datum.basis, *one.shares)):
            yield from unknown_fillets(run, one.nodes, one.chemicals)


def observations(model: Model, predicted: Array) -> pd.DataFrame:
    rows = []
    for one, value in zip(model.observations, predicted, strict=True):
        words, labels = one.row.words, model.nodes.labels.take(one.nodes)
        zone = model.inventory.zones[labels.zone[0]] if len(set(labels.zone)) == 1 else ""
        is_single = len(one.chemicals) == 1 and not one.is_teq
        chemical = model.inventory.chemicals[one.chemicals[0]] if is_single else words["chemical"]
        keys = zone, model.inventory.species[labels.species[0]], str(words.get("age", "")), chemical
        tissue = "fillet" if one.is_fillet else "" if one.is_comparable else words["tissue"]
        rows.append(
            (
                *keys,
                one.datum.value,
                value if one.is_comparable else np.nan,
                f"ng/g {one.datum.basis} {tissue}".strip(),
                str(one.row.place()),
                one.detected,
            )
        )
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"detected": bool})
    years = pd.array([one.year for one in model.observations], dtype="Int64")
    samples = [one.row.words.get("sample", "") for one in model.observations]
    table = table if years.isna().all() else table.assign(year=years)
    return table.assign(sample=samples) if any(samples) else table


def compared(table: pd.DataFrame) -> pd.DataFrame:
    """The observations that have a `ratio` of predicted over observed."""
    own = table[table["detected"] & (table["observed"] > 0) & (table["predicted"] > 0)]
    return own.assign(ratio=own["predicted"] / own["observed"])


def _statistics(observed: Array, predicted: Array, detected: Array) -> dict[str, float]:
    from scipy.special import stdtr, stdtrit

    usable = detected & (observed > 0) & (predicted > 0)
    o, p, n = observed[usable], predicted[usable], int(usable.sum())
    found: dict[str, float] = {"n": n, "n_left_out": len(observed) - n}
    below = {"n_nondetect": int((~detected).sum()), "n_over_limit": int((~detected & (predicted > observed)).sum())}
    if not n:
        return found | below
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
    error = stdtrit(n - 1, 0.975) * np.sqrt(np.sum((miss - miss.mean()) ** 2) / (n - 1) / n)
    measures = {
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
        "bias_low": np.exp(miss.mean() - error),
        "bias_high": np.exp(miss.mean() + error),
    }
    return found | {name: float(finite(np.asarray(value))) for name, value in measures.items()} | below


def statistics(table: pd.DataFrame, by: str = "") -> pd.DataFrame:
    """A row for each chemical and unit, after a row `all` for each unit that several share; `by` a column too."""
    values = [
        table[name].to_numpy(kind) for name, kind in (("observed", float), ("predicted", float), ("detected", bool))
    ]
    groups: dict[str, dict[str, dict[str, list[int]]]] = {}
    for i, keys in enumerate(
        zip(table[by] if by else [""] * len(table), table["unit"], table["chemical"], strict=True)
    ):
        groups.setdefault(keys[0], {}).setdefault(keys[1], {}).setdefault(keys[2], []).append(i)
    rows = []
    for name, units in groups.items():
        pooled = [("all", unit, list(chain(*own.values()))) for unit, own in units.items() if len(own) > 1]
        each = [(chemical, unit, members) for unit, own in units.items() for chemical, members in own.items()]
        for chemical, unit, members in (*pooled, *sorted(each, key=lambda one: one[2][0])):
            with np.errstate(all="ignore"):
                found = _statistics(*(own[members] for own in values))
            rows.append({**({by: name} if by else {}), "chemical": chemical, "unit": unit, **found})
    return pd.DataFrame(rows, columns=max([[], *map(list, rows)], key=lambda names: len(names)))


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """Of statistics: the first row of each unit, which covers all that is in it."""
    return table.drop_duplicates([name for name in ("species", "zone", "unit") if name in table])


def most_biased(table: pd.DataFrame, column: str = "model_bias") -> pd.DataFrame:
    """The rows that have a ratio, the furthest from 1 either way first."""
    own = table[table[column].notna()] if column in table else table[:0].assign(**{column: 1.0})
    return own.iloc[np.argsort(-np.abs(np.log(own[column].to_numpy(float))), kind="stable")]
