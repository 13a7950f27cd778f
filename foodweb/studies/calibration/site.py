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
from foodweb.studies.calibration.bayes import Problem
from foodweb.studies.calibration.cells import Cells, refuse_unpredicted
from foodweb.studies.calibration.inputs import Predictor, contrasts, named_factors, with_entries
from foodweb.studies.calibration.mixed_model import Rows
from foodweb.studies.calibration.unknowns import Unknown
from foodweb.web.model.overrides import CALIBRATED

_ANY_RATIO = 20.0  # the prior SD of the bias, where that is the ratio of tissue to exposure


@dataclass
class _Fixed:
    """Predictions that have no inputs."""

    values: Array
    count: int = 0

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]:
        yield np.repeat(self.values[:, None], inputs.shape[1], axis=1)


class Site:
    """`offsets` take the logarithm of each row's cell to the row's own basis and body."""

    def __init__(self, web: Web, solver: str | None, rows: Array, unknowns: list[Unknown]) -> None:
        guessed = {one.name: one.typed(one.start) for one in unknowns if one.guessed}
        self.web = web.set(guessed, note=CALIBRATED) if guessed else web
        plan = prepared(self.web).plan(solver)
        self.cells = cells = Cells(plan.model, rows)
        self.predictor = Predictor(self.web, solver, cells, list(named_factors(unknowns)), self.web.solve(solver)._used)
        with running(with_entries(plan, [])) as run:  # which scales each sample to its own body, as the posterior will
            predicted = sum(predict(run, run.solve(), plan.model.observed_exposures) for _ in run.blocks())
            self.unfitted, sizes = np.log(np.asarray(predicted)[rows, 0]), relative_sizes(run)[rows]
        refuse_unpredicted(plan.model, rows, self.unfitted)
        self.plain = self.predictor.plain_members()
        self.offsets = self.unfitted - np.log(cells.summing @ self.plain)[cells.of_row]
        own = Rows(cells.of_row, cells.sample, cells.observed - self.offsets, cells.is_limit, cells.animals, sizes)
        self.problem = Problem(cells, own, self.predictor, contrasts(plan.model, plain_wet(self.predictor.plan)))

    def without_a_food_web(self) -> Problem | None:
        """The same effects on a plain ratio to the exposure. None if some row has no exposure."""
        ratios, members = self.predictor.ratios_to_exposure(self.plain), self.cells.members
        if not ((self.cells.summing @ ratios) > 0).all():
            return None
        exposure = np.zeros(self.problem.contrast.shape)
        exposure[members.node, members.chemical] = ratios
        contrast = contrasts(self.cells.model, exposure)
        return self.problem._replace(predictor=_Fixed(ratios), contrast=contrast, bias_sd=_ANY_RATIO)


def plain_wet(plan: Plan) -> Array:
    """(node, chemical)."""
    with running(plan) as run:
        return np.asarray(run.measures(WHOLE)[0][:, :, 0])
