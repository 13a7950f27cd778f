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
_ROUNDING = 1e-12  # on a log ratio, so that a miss of exactly twofold or tenfold counts as within that
_FLAT = 1e-20  # predictions whose relative sum of squares is under this are all the same


def predict(run: Run, solved: Solved, exposures: Mapping[int, Mapping[str, InputArray]]) -> Array:
    """Return the current chemicals' part of each observation's prediction, on its basis, as (observation, draw).

    The web is solved again for the rows of each year that has its own `exposures`.
    """
    years = [observation.year if observation.year in exposures else None for observation in run.model.observations]
    predicted = _predict_rows(run, solved, [row_year is None for row_year in years])
    original_arrays = run.evaluators.arrays
    for year, exposure in exposures.items():
        run.evaluators.expose({}, exposure)
        predicted += _predict_rows(run, run.solve(), [row_year == year for row_year in years])
        if np.isnan(predicted).any():
            explain.refuse_if_lacking(run.evaluators, year)
        run.evaluators.expose({}, original_arrays)
    return predicted


def _predict_rows(run: Run, solved: Solved, wanted: list[bool]) -> Array:
    """Return the current chemicals' part of the `wanted` observations, and 0 for the others, as (observation, draw)."""
    block = _SolvedBlock(run, solved)
    predicted = np.zeros((len(run.model.observations), run.draws))
    for row, observation in enumerate(run.model.observations):
        if wanted[row] and block.columns_of(observation):
            predicted[row] = block.predict(observation)
    return predicted * _factors_for_sampled_bodies(run) if run.model.posterior else predicted


class _SolvedBlock:
    """A solved block of chemicals, from which observations are predicted. Each measure is worked out only once."""

    def __init__(self, run: Run, solved: Solved) -> None:
        self.run, self.solved = run, solved
        self._column = {chemical: column for column, chemical in enumerate(run.evaluators.chemicals.tolist())}
        self._by_measure: dict[Measure, Array] = {}

    def columns_of(self, observation: Observation) -> list[int]:
        """Return the positions in the block of those of an observation's chemicals that are in it."""
        return [self._column[chemical] for chemical in observation.chemicals if chemical in self._column]

    def predict(self, observation: Observation) -> Array:
        """Return the block's part of an observation in each draw, on the observation's own basis.

        A sample with its own lipid or moisture has the model's concentration in the part that carries the chemical.
        """
        basis = ON_BASIS[observation.datum.basis].share
        held_in = _held_in(observation, self.run.evaluators.chemistry._carrier)
        shares = {"whole": 1.0, "fillet_or_whole": 1.0, **observation.shares}
        if basis in shares:
            return self._per(held_in, observation) * shares[held_in] / shares[basis]
        if held_in == "whole":
            return self._per(basis, observation)
        # The model's own share takes the sample from wet weight to its basis.
        wet = np.maximum(self._per("whole", observation), 1e-300)
        return np.asarray(self._per(held_in, observation) * shares[held_in] * (self._per(basis, observation) / wet))

    def _per(self, share: str, observation: Observation) -> Array:
        """Return the concentration per a share of the body, summed over an observation's chemicals, for each draw.

        It is the mean over the observation's nodes.
        """
        run, model = self.run, self.run.model
        values = self._measured(share, observation)
        is_per_carrying_lipid = share == run.evaluators.chemistry._carrier == "lipid"
        if is_per_carrying_lipid and _follows_webs_fillet(model, observation):
            in_fillet = self._per_fillet_lipid(observation)
            values = np.where(np.isfinite(in_fillet), in_fillet, values)
        if observation.is_teq:
            tefs = toxic_equivalents(model.inventory, run.evaluators.arrays["tef"], model.receptors.tef_scheme)
            values = values * tefs[run.evaluators.chemicals[self.columns_of(observation)]]
        return np.asarray(values.sum(axis=1).mean(axis=0))

    def _per_fillet_lipid(self, observation: Observation) -> Array:
        """Return the concentrations per lipid in the fillet that a risk uses, or NaN where the web cannot tell.

        If the web has a `fillet_ratio` and no `fillet_lipid`, the ratio is taken to be for fillets like the sample.
        """
        values = self._measured("fillet_lipid_share", observation)
        sample_lipid = observation.shares.get("lipid")
        if sample_lipid and _has_given_fillet_ratio(self.run.model, observation):
            values = np.where(np.isnan(values), self._measured("fillet_share", observation) / sample_lipid, values)
        return values

    def _measured(self, share: str, observation: Observation) -> Array:
        """Return an observation's (node, chemical, draw) concentrations per a share of the body."""
        run = self.run
        measure = Measure(share, "", share, observation.moment)
        if measure not in self._by_measure:
            shape = run.plan.node_count, len(self._column), run.draws
            self._by_measure[measure] = np.broadcast_to(run.measure(self.solved, measure), shape)
        return self._by_measure[measure][observation.nodes][:, self.columns_of(observation)]


def _has_given_fillet_ratio(model: Model, observation: Observation) -> bool:
    """Return whether the user gave a `fillet_ratio` for any of an observation's nodes and chemicals."""
    shape = len(model.nodes), len(model.inventory.chemicals)
    is_given = np.broadcast_to(~model.arrays["fillet_ratio"].is_unsupplied(), shape)
    return bool(is_given[observation.nodes][:, observation.chemicals].any())


def _follows_webs_fillet(model: Model, observation: Observation) -> bool:
    """Return whether a sample is compared with the fillet that a risk uses, as it is in and after a calibration.

    A Bayesian calibration instead brings each sample with a known lipid to equal fugacity itself, in
    `_factors_for_sampled_bodies`. That is the same assumption, unless the user's `fillet_ratio` replaces it.
    """
    if not (model.is_calibrated and observation.is_fillet):
        return False
    is_scaled_by_calibration = model.posterior and observation.shares.get("lipid")
    return not is_scaled_by_calibration or _has_given_fillet_ratio(model, observation)


def _needs_fillet_ratio(observation: Observation, carrier: str) -> bool:
    """Return whether an observation is of a fillet that cannot be compared per lipid.

    Per lipid, the whole body can stand for a fillet that the web knows nothing of, if lipid carries the chemical.
    """
    is_known_per_lipid = observation.datum.basis == "lipid" or "lipid" in observation.shares
    return observation.is_fillet and not (carrier == "lipid" and is_known_per_lipid)


def _held_in(observation: Observation, carrier: str) -> str:
    """Return the share of the body per which a sample is taken to have the model's concentration.

    That is the fillet; or the part that carries the chemical, if the sample's was measured; or else the whole.
    """
    if _needs_fillet_ratio(observation, carrier):
        return "fillet_or_whole"
    return carrier if carrier in observation.shares else "whole"


def measure_of(observation: Observation, carrier: str) -> Measure:
    """Return the model's measure that a sample's prediction is a fixed multiple of."""
    basis = ON_BASIS[observation.datum.basis].share
    held_in = _held_in(observation, carrier)
    share = basis if held_in == "whole" and basis not in observation.shares else held_in
    return Measure(share, "", share, observation.moment)


def _annual_means(run: Run, quantity: str) -> Array:
    """Return each node's annual mean of a quantity, for the first chemical and draw."""
    return np.broadcast_to(run.evaluators.node[quantity][:, 0, :, 0].mean(axis=1), run.plan.node_count)


def relative_sizes(run: Run) -> Array:
    """Return, for each observation, ln of its animal's weight over its nodes' mean; 0 if either is not known."""
    weights = _annual_means(run, "node_weight")
    ratios = [
        1.0 if np.isnan(observation.weight) else observation.weight / weights[observation.nodes].mean()
        for observation in run.model.observations
    ]
    return np.nan_to_num(np.log(ratios), posinf=0.0)


def _factors_for_sampled_bodies(run: Run) -> Array:
    """Return a Bayesian calibration's (observation, 1) factors for how each sample's body differs from the model's.

    They allow for its size, and for what sorbs the chemical beside its lipid.
    """
    posterior = run.model.posterior
    assert posterior
    chemistry = run.model.inventory.chemistries[run.evaluators.chemicals[0]]
    slope = posterior.draws_of("size_slope", chemistry).mean() if posterior.corrects else 0.0
    factors = np.exp(slope * relative_sizes(run))
    if run.evaluators.chemistry._carrier == "lipid":
        lipid, nonlipid, equivalent = (_annual_means(run, name) for name in ("lipid", "nonlipid", "normaliser"))
        for row, observation in enumerate(run.model.observations):
            nodes, shares = observation.nodes, observation.shares
            sample_lipid = shares.get("lipid")
            if sample_lipid and not _follows_webs_fillet(run.model, observation):
                sorbing = (equivalent - lipid)[nodes].mean()  # the rest of the model's body, as lipid equivalents
                nonlipid_ratio = (shares["dry"] - sample_lipid) / nonlipid[nodes].mean() if "dry" in shares else 1.0
                factors[row] *= (1 + sorbing * nonlipid_ratio / sample_lipid) / (1 + sorbing / lipid[nodes].mean())
    return np.asarray(factors[:, None])


def unknown_observed_fillets(run: Run) -> Iterator[Problem]:
    """Yield a doubt wherever the whole body has to stand for an observed fillet, for the current chemicals."""
    carrier = run.evaluators.chemistry._carrier
    for observation in run.model.observations:
        if _needs_fillet_ratio(observation, carrier):
            yield from unknown_fillets(run, observation.nodes, observation.chemicals)


def observations(model: Model, predicted: Array) -> pd.DataFrame:
    """Tabulate each observed row beside its prediction, with a column of years or of samples if any row has one."""
    rows = [
        _observation_row(model, observation, prediction)
        for observation, prediction in zip(model.observations, predicted, strict=True)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"detected": bool})
    years = pd.array([observation.year for observation in model.observations], dtype="Int64")
    if not years.isna().all():
        table = table.assign(year=years)
    samples = [observation.row.words.get("sample", "") for observation in model.observations]
    return table.assign(sample=samples) if any(samples) else table


def _observation_row(model: Model, observation: Observation, prediction: float) -> tuple[object, ...]:
    """Return one observation's cells, in the order of `_COLUMNS`."""
    inventory, words = model.inventory, observation.row.words
    labels = model.nodes.labels.take(observation.nodes)
    is_one_chemical = len(observation.chemicals) == 1 and not observation.is_teq
    if observation.is_fillet:
        tissue = "fillet"
    elif observation.is_comparable:
        tissue = ""
    else:
        tissue = words["tissue"]
    return (
        inventory.zones[labels.zone[0]] if len(set(labels.zone)) == 1 else "",
        inventory.species[labels.species[0]],
        str(words.get("age", "")),
        inventory.chemicals[observation.chemicals[0]] if is_one_chemical else words["chemical"],
        observation.datum.value,
        prediction if observation.is_comparable else np.nan,
        f"ng/g {observation.datum.basis} {tissue}".strip(),
        str(observation.row.place()),
        observation.detected,
    )


def with_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Return the observations that are detected and positive, and so have a `ratio` of predicted over observed."""
    usable = table[table["detected"] & (table["observed"] > 0) & (table["predicted"] > 0)]
    return usable.assign(ratio=usable["predicted"] / usable["observed"])


def _statistics(observed: Array, predicted: Array, detected: Array) -> dict[str, float]:
    """Measure the fit of one group of rows. Non-detects, and rows that are not positive, are only counted."""
    usable = detected & (observed > 0) & (predicted > 0)
    n = int(usable.sum())
    counts: dict[str, float] = {"n": n, "n_left_out": len(observed) - n}
    nondetects = {
        "n_nondetect": int((~detected).sum()),
        "n_over_limit": int((~detected & (predicted > observed)).sum()),
    }
    if not n:
        return counts | nondetects
    measures = _measures_of_fit(observed[usable], predicted[usable])
    return counts | {name: float(finite(np.asarray(value))) for name, value in measures.items()} | nondetects


def _measures_of_fit(observed: Array, predicted: Array) -> dict[str, float]:
    """Return the model's bias with its 95% interval, and other measures of how well positive values agree."""
    from scipy.special import stdtrit

    n = len(observed)
    log_ratio = np.log(predicted / observed)
    half_width = stdtrit(n - 1, 0.975) * np.sqrt(np.sum((log_ratio - log_ratio.mean()) ** 2) / (n - 1) / n)
    rms_relative_error = np.sqrt(np.mean(((predicted - observed) / (predicted + observed)) ** 2))
    return {
        "model_bias": np.exp(log_ratio.mean()),
        "within_2x": np.mean(np.abs(log_ratio) <= np.log(2) + _ROUNDING),
        "within_10x": np.mean(np.abs(log_ratio) <= np.log(10) + _ROUNDING),
        **_regression(observed, predicted),
        "reliability_index": (1 + rms_relative_error) / (1 - rms_relative_error),  # Leggett and Williams 1981
        "bias_low": np.exp(log_ratio.mean() - half_width),
        "bias_high": np.exp(log_ratio.mean() + half_width),
    }


def _regression(observed: Array, predicted: Array) -> dict[str, float]:
    """Regress observed on predicted values, and test the line against the 1:1 line.

    The mean squared error is also split into the shares of the mean, the slope and the residuals (Rice and Cochran
    1984).
    """
    from scipy.special import stdtr

    n = len(observed)
    mse = np.mean((predicted - observed) ** 2)
    centred = predicted - predicted.mean()
    spread = centred @ centred if centred @ centred > _FLAT * (predicted @ predicted) else np.nan
    slope = centred @ observed / spread
    intercept = observed.mean() - slope * predicted.mean()
    residuals = observed - intercept - slope * predicted if spread > 0 else observed - observed.mean()
    residual_squares = np.sum(residuals**2)
    variance = residual_squares / (n - 2) if n > 2 else np.nan
    t_slope = (slope - 1) / np.sqrt(variance / spread)
    t_intercept = intercept / np.sqrt(variance * (1 / n + predicted.mean() ** 2 / spread))
    return {
        "slope": slope,
        "p_slope_1": 2 * stdtr(n - 2, -abs(t_slope)),
        "intercept": intercept,
        "p_intercept_0": 2 * stdtr(n - 2, -abs(t_intercept)),
        "mse": mse,
        "mse_mean_share": (predicted.mean() - observed.mean()) ** 2 / mse,
        "mse_slope_share": np.nan_to_num((1 - slope) ** 2 * spread) / n / mse,
        "mse_residual_share": residual_squares / n / mse,
    }


def statistics(table: pd.DataFrame, by: str = "") -> pd.DataFrame:
    """Tabulate the fit of a table of observations, separately for each value of the column `by`, if one is named.

    There is a row for each chemical and unit. Before those comes a row `all` for each unit that several share.
    """
    observed = table["observed"].to_numpy(float)
    predicted = table["predicted"].to_numpy(float)
    detected = table["detected"].to_numpy(bool)
    rows = []
    for group, chemical, unit, members in _groups_of_rows(table, by):
        keys = {by: group} if by else {}
        with np.errstate(all="ignore"):
            fit = _statistics(observed[members], predicted[members], detected[members])
        rows.append({**keys, "chemical": chemical, "unit": unit, **fit})
    fullest_row = max(rows, key=len, default={})  # a group with no usable rows has only the counts
    return pd.DataFrame(rows, columns=list(fullest_row))


def _groups_of_rows(table: pd.DataFrame, by: str) -> Iterator[tuple[str, str, str, list[int]]]:
    """Yield, for each row of `statistics` in order: its value of `by`, its chemical, its unit and its observations."""
    groups = table[by] if by else [""] * len(table)
    nested: dict[str, dict[str, dict[str, list[int]]]] = {}
    for row, (group, unit, chemical) in enumerate(zip(groups, table["unit"], table["chemical"], strict=True)):
        nested.setdefault(group, {}).setdefault(unit, {}).setdefault(chemical, []).append(row)
    for group, by_unit in nested.items():
        by_first_row = {}
        for unit, by_chemical in by_unit.items():
            if len(by_chemical) > 1:
                yield group, "all", unit, list(chain(*by_chemical.values()))
            for chemical, members in by_chemical.items():
                by_first_row[members[0]] = group, chemical, unit, members
        yield from (by_first_row[row] for row in sorted(by_first_row))


def pooled_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the first row of each unit (and species or zone) of a table of statistics. It covers all chemicals."""
    return table.drop_duplicates([name for name in ("species", "zone", "unit") if name in table])


def most_biased(table: pd.DataFrame, column: str = "model_bias") -> pd.DataFrame:
    """Return the rows that have a ratio in `column`, the furthest from 1 either way first."""
    if column not in table:
        table = table[:0].assign(**{column: 1.0})
    with_ratio = table[table[column].notna()]
    distance = np.abs(np.log(with_ratio[column].to_numpy(float)))
    return with_ratio.iloc[np.argsort(-distance, kind="stable")]
