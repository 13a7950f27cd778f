"""A check that a study's draws lie about the deterministic run, and a search for the input that moves them off."""

from collections.abc import Callable, Mapping

import numpy as np

from foodweb.errors import warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.studies.draws.groups import SD_COLUMN
from foodweb.studies.draws.run import MonteCarlo, Trial
from foodweb.studies.draws.sampling import EXTRA_RUN_STREAM, Design, Variates

_ROUNDING = 1e-6  # multipliers are drawn in single precision
_FEWEST_DRAWS = 20  # with fewer, the deterministic run may lie outside them by chance
_FEWEST_TRIALS, _MOST_TRIALS = 8, 32  # for each input, in the search for the one that moves an output


def check_draws(
    monte_carlo: MonteCarlo, statistics: Mapping[str, Mapping[str, Array]], describe: Callable[[str, int], str]
) -> bool:
    """Warn if no output varies, or if the deterministic run lies outside the draws. Return whether any varies.

    `statistics` has the `p05` and `p95` of each output to check. `describe` names a value, from its output's name and
    its position in the flattened output.
    """
    low = np.concatenate([figures["p05"].ravel() for figures in statistics.values()])
    high = np.concatenate([figures["p95"].ravel() for figures in statistics.values()])
    plain = np.concatenate([monte_carlo.plain[output].ravel() for output in statistics])
    varies = bool((high - low > _ROUNDING * high).any())
    if not varies:
        _warn_that_nothing_varies(monte_carlo)
    with np.errstate(all="ignore"):
        factor_outside = np.nan_to_num(np.maximum(low / plain, plain / high), nan=0.0)
    outside = int((factor_outside > 1 + _ROUNDING).sum())
    if outside and (monte_carlo.design.draws >= _FEWEST_DRAWS or not varies):
        worst = int(np.argmax(factor_outside))
        output, position = [(name, i) for name in statistics for i in range(monte_carlo.plain[name].size)][worst]
        others = f", as it does for {outside - 1:,} more results" if outside > 1 else ""
        warn(
            f"the plain run lies outside the draws' 5th to 95th percentiles: {describe(output, position)} is"
            f" {plain[worst]:.4g}, against {low[worst]:.4g} to {high[worst]:.4g}{others}. The input that moves it most"
            f" is {_input_that_shifts_most(monte_carlo, output, position, upwards=bool(low[worst] > plain[worst]))}",
            decisive=True,
        )
    return varies


def _warn_that_nothing_varies(monte_carlo: MonteCarlo) -> None:
    """Warn that the draws are all alike, because no input varies or none that the results depend on."""
    has_variables = bool(monte_carlo.experiment.variation.variables)
    reason = "nothing varies that affects these results" if has_variables else "nothing varies"
    mend = "add _sd columns or an uncertainty table, or give a spread"
    warn(f"{reason}, so the draws say nothing of confidence: {mend}", decisive=True)


def _input_that_shifts_most(monte_carlo: MonteCarlo, output: str, position: int, upwards: bool) -> str:
    """Name the parameter whose draws shift one value of an output furthest up or down, and where they are declared.

    Each parameter is drawn alone, and its median result is compared with the deterministic run.
    """
    distributions = [variable.distribution for variable in monte_carlo.experiment.variation.variables]
    parameter_of_variable = np.array([distribution.target.parameter.name for distribution in distributions])
    parameters = list(dict.fromkeys(parameter_of_variable.tolist()))
    variates = _trial_variates(monte_carlo, len(parameters))
    plain = monte_carlo.plain[output].flat[position]
    shifts = []
    for parameter in parameters:
        trial = Trial(variates, active=parameter_of_variable == parameter)
        values = monte_carlo.solve(trial, monte_carlo.design.generator(EXTRA_RUN_STREAM)).values[output]
        values = values.reshape(-1, values.shape[-1])[position]
        shifts.append(0.0 if np.isnan(values).all() else np.nanmedian(values) - plain)
    strongest = parameters[int(np.argmax(shifts) if upwards else np.argmin(shifts))]
    places = (distribution.place for distribution in distributions if distribution.target.parameter.name == strongest)
    return f"{strongest} ({listing(('its _sd column' if place == SD_COLUMN else place for place in places), 3)})"


def _trial_variates(monte_carlo: MonteCarlo, parameter_count: int) -> Variates:
    """Return random numbers with which to try each parameter alone, for at most a quarter of the study's own cost.

    If that affords too few draws, return a single draw with every variable at its median.
    """
    normals, uniforms = monte_carlo.experiment.variation.counts
    trials = min(monte_carlo.design.draws // (4 * parameter_count), _MOST_TRIALS)
    if trials < _FEWEST_TRIALS:
        return Variates(np.zeros((normals, 1)), np.full((uniforms, 1), 0.5))
    return Design(trials, seed=0, sampling="lhs", chunks=1).variates(0, normals, uniforms)
