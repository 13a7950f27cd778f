"""A web and its observed rows, made ready for a Bayesian fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foodweb.api import Web, prepared
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results.agreement import predict, relative_sizes
from foodweb.solvers.measures import WHOLE
from foodweb.solvers.run import running
from foodweb.studies.calibration.bayes import FitProblem
from foodweb.studies.calibration.cells import Cells, refuse_unpredicted
from foodweb.studies.calibration.inputs import Predictor, contrasts, named_factors, with_entries
from foodweb.studies.calibration.mixed_model import Rows
from foodweb.studies.calibration.unknowns import Unknown
from foodweb.web.model.overrides import CALIBRATED

_ANY_RATIO = 20.0  # the prior SD of the bias, where that is the ratio of tissue to exposure


@dataclass
class _ConstantPredictor:
    """A predictor that has no inputs, and always gives the same members."""

    values: Array
    count: int = 0

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]:
        """Yield the same values for every draw, as one (member, draw) batch."""
        yield np.repeat(self.values[:, None], inputs.shape[1], axis=1)


class Site:
    """A web with its observed rows, and all that a fit needs of the two.

    Attributes:
        web: The web, with a starting value for each unknown that had none.
        cells: The rows, in cells.
        predictor: The web as a function of its uncertain inputs.
        unfitted: By row, the logarithm of the web's own prediction.
        plain: By member, the web's own concentration.
        offsets: By row, what takes the logarithm of its cell to the row's own basis and body.
        problem: What is fitted.
    """

    def __init__(self, web: Web, solver: str | None, rows: Array, unknowns: list[Unknown]) -> None:
        """Prepare the observations at the positions `rows`, and refuse any that the web cannot predict."""
        guessed = {unknown.name: unknown.typed(unknown.start) for unknown in unknowns if unknown.guessed}
        self.web = web.set(guessed, note=CALIBRATED) if guessed else web
        plan = prepared(self.web).plan(solver)
        self.cells = cells = Cells(plan.model, rows)
        self.predictor = Predictor(self.web, solver, cells, list(named_factors(unknowns)), self.web.solve(solver)._used)
        with running(with_entries(plan, [])) as run:  # which scales each sample to its own body, as the posterior will
            predicted = sum(predict(run, run.solve(), plan.model.observed_exposures) for _ in run.blocks())
            self.unfitted = np.log(np.asarray(predicted)[rows, 0])
            sizes = relative_sizes(run)[rows]
        refuse_unpredicted(plan.model, rows, self.unfitted)
        self.plain = self.predictor.plain_members()
        self.offsets = self.unfitted - np.log(cells.summing @ self.plain)[cells.of_row]
        on_cells_basis = cells.observed - self.offsets
        observed = Rows(cells.of_row, cells.sample, on_cells_basis, cells.is_limit, cells.animals, sizes)
        contrast = contrasts(plan.model, plain_wet(self.predictor.plan))
        self.problem = FitProblem(cells, observed, self.predictor, contrast)

    def without_a_food_web(self) -> FitProblem | None:
        """Return the same problem with a plain ratio to the exposure in place of the web; None if a row has none."""
        ratios = self.predictor.ratios_to_exposure(self.plain)
        if not ((self.cells.summing @ ratios) > 0).all():
            return None
        exposure = np.zeros(self.problem.contrast.shape)
        exposure[self.cells.members.node, self.cells.members.chemical] = ratios
        contrast = contrasts(self.cells.model, exposure)
        return self.problem._replace(predictor=_ConstantPredictor(ratios), contrast=contrast, bias_sd=_ANY_RATIO)


def plain_wet(plan: Plan) -> Array:
    """Solve a plan with no draws, and return its wet-weight concentrations by (node, chemical)."""
    with running(plan) as run:
        return np.asarray(run.measures(WHOLE)[0][:, :, 0])
