"""Whether a study's draws describe the web that was typed, and which input moves them if they do not."""

from collections.abc import Callable, Mapping

import numpy as np

from foodweb.errors import warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.studies.draws.run import MonteCarlo, Trial
from foodweb.studies.draws.sampling import Design, Variates
from foodweb.studies.draws.variation import SD_COLUMN

_ROUNDING = 1e-6  # multipliers are drawn in single precision
_FEWEST = 20  # with fewer draws, the plain run may lie outside them by chance
_MOST_TRIALS = 32  # for each input, in the search for the one that moves an output


def check_draws(
    monte_carlo: MonteCarlo, statistics: Mapping[str, Mapping[str, Array]], describe: Callable[[str, int], str]
) -> bool:
    """Warn if the plain run lies outside the `p05` and `p95` of some outputs. Give whether any of them varies.

    `describe` names a value, from its output's name and its position in that, flattened.
    """
    low, high = (np.concatenate([own[name].ravel() for own in statistics.values()]) for name in ("p05", "p95"))
    plain = np.concatenate([monte_carlo.plain[name].ravel() for name in statistics])
    varies = bool((high - low > _ROUNDING * high).any())
    if not varies:
        why = (
            "nothing varies that affects these results"
            if monte_carlo.experiment.variation.variables
            else "nothing varies"
        )
        mend = "add _sd columns or an uncertainty table, or give a spread"
        warn(f"{why}, so the draws say nothing of confidence: {mend}", decisive=True)
    with np.errstate(all="ignore"):
        beyond = np.nan_to_num(np.maximum(low / plain, plain / high), nan=0.0)
    if (outside := int((beyond > 1 + _ROUNDING).sum())) and (monte_carlo.design.draws >= _FEWEST or not varies):
        worst = int(np.argmax(beyond))
        name, position = [(name, i) for name in statistics for i in range(monte_carlo.plain[name].size)][worst]
        others = f", as it does for {outside - 1:,} more results" if outside > 1 else ""
        warn(
            f"the plain run lies outside the draws' 5th to 95th percentiles: {describe(name, position)} is"
            f" {plain[worst]:.4g}, against {low[worst]:.4g} to {high[worst]:.4g}{others}. The input that moves it most"
            f" is {_mover(monte_carlo, name, position, upwards=bool(low[worst] > plain[worst]))}",
            decisive=True,
        )
    return varies


def _mover(monte_carlo: MonteCarlo, output: str, position: int, upwards: bool) -> str:
    """Name the parameter that shifts a value most. Each is drawn alone, for a small part of the study's own cost."""
    variation, plain = monte_carlo.experiment.variation, monte_carlo.plain[output].flat[position]
    owners = np.array([variable.distribution.target.parameter.name for variable in variation.variables])
    names = list(dict.fromkeys(owners.tolist()))
    normal, uniform = variation.counts
    trials = min(monte_carlo.design.draws // (4 * len(names)), _MOST_TRIALS)
    variates = Variates(np.zeros((normal, 1)), np.full((uniform, 1), 0.5))  # the medians
    if trials >= 8:
        variates = Design(trials, 0, "lhs", 1).variates(0, normal, uniform)
    shifts = []
    for name in names:
        values = monte_carlo.solve(Trial(variates, owners == name), monte_carlo.design.generator(3)).values[output]
        values = values.reshape(-1, values.shape[-1])[position]
        shifts.append(0.0 if np.isnan(values).all() else np.nanmedian(values) - plain)
    name = names[int(np.argmax(shifts) if upwards else np.argmin(shifts))]
    places = (one.place for _, one, *_ in variation.variables if one.target.parameter.name == name)
    return f"{name} ({listing(('its _sd column' if place == SD_COLUMN else place for place in places), 3)})"
