"""Whether a study's draws describe the web that was typed, and which input moves them if they do not."""

from collections.abc import Callable

import numpy as np

from foodweb.errors import warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.solvers.run import Run
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.sampling import Design, Variates
from foodweb.studies.draws.variation import SD_COLUMN

_ROUNDING = 1e-6  # multipliers are drawn in single precision
_FEWEST = 20  # with fewer draws, the plain run may lie outside them by chance
_MOST_TRIALS = 32  # for each input, in the search for the one that moves an output


def check_draws(
    experiment: Experiment,
    observe: Callable[[Run], Array],
    draws: int,
    plain: Array,
    low: Array,
    high: Array,
    output: Callable[[int], str],
) -> bool:
    """Warn if the plain run's outputs lie outside the 5th and 95th percentiles. Gives whether any output varies.

    The outputs are the first that `observe` gives, and `output` names one.
    """
    varies = bool((high - low > _ROUNDING * high).any())
    if not varies:
        why = "nothing varies" if not experiment.variation.variables else "nothing varies that affects these results"
        warn(
            f"{why}, so the draws say nothing of confidence: add _sd columns or an uncertainty table, or give a spread"
        )
    with np.errstate(all="ignore"):
        beyond = np.nan_to_num(np.maximum(low / plain, plain / high), nan=0.0)
    if (outside := beyond > 1 + _ROUNDING).any() and (draws >= _FEWEST or not varies):
        worst = int(np.argmax(beyond))
        others = f", as it does for {outside.sum() - 1:,} more results" * bool(outside.sum() > 1)
        warn(
            f"the plain run lies outside the draws' 5th to 95th percentiles: {output(worst)} is {plain[worst]:.4g},"
            f" against {low[worst]:.4g} to {high[worst]:.4g}{others}. The input that moves it most is"
            f" {_mover(experiment, observe, draws, worst, plain[worst], bool(low[worst] > plain[worst]))}"
        )
    return varies


def _mover(
    experiment: Experiment, observe: Callable[[Run], Array], draws: int, output: int, plain: float, upwards: bool
) -> str:
    """Each parameter is drawn alone, for a small part of the study's own cost."""
    variation = experiment.variation
    owners = np.array([variable.distribution.target.parameter.name for variable in variation.variables])
    names = list(dict.fromkeys(owners.tolist()))
    normal, uniform = variation.counts
    trials = min(draws // (4 * len(names)), _MOST_TRIALS)
    variates = Variates(np.zeros((normal, 1)), np.full((uniform, 1), 0.5))  # the medians
    if trials >= 8:
        variates = Design(trials, 0, "lhs", 1).variates(0, normal, uniform)
    shifts = []
    for name in names:
        drawn = experiment.solve(variates, observe, owners == name)
        values = drawn.values[output, drawn.possible]
        shifts.append(float(np.median(values)) - plain if len(values) else 0.0)
    name = names[int(np.nanargmax(np.nan_to_num(shifts) * (1 if upwards else -1)))]
    places = (one.place for _, one, _ in variation.variables if one.target.parameter.name == name)
    return f"{name} ({listing(('its _sd column' if place == SD_COLUMN else place for place in places), 3)})"
