"""The deterministic run's doses and quotients, with all the checks of their inputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foodweb.errors import Problem, Problems, refuse, warn, warn_of_each
from foodweb.io.names import listing
from foodweb.io.output.result_base import Tables
from foodweb.rates.plan import Plan
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.inputs_table import inputs_table
from foodweb.results.inputs_used import of_receptors
from foodweb.results.risk import cautions
from foodweb.results.risk.doses import unknown_fillets
from foodweb.results.risk.quotients import Quotients
from foodweb.results.risk.tables import Ledger
from foodweb.solvers.run import Run, running

_LINEAR = 0.01  # the cancer risk up to which it is assumed to be linear in the dose


@dataclass(frozen=True, repr=False)
class Risk(Tables):
    """The receptors' doses and risk quotients. They are screening estimates, not an advisory.

    In every table, the zone is the receptor's home.

    Attributes:
        risk: Each quotient beside its level of concern, with any cancer risk, and the toxicity value's source.
        doses: The concentration in each receptor's diet, and its daily dose, as annual means.
        meals: For people: the screening level and the meals a month, of the whole diet and of each prey alone.
        indices: For people: the hazard index and the total cancer risk. TEQ is in neither.
        inputs: The receptors' values and the toxicity values, each with its origin.
        notes: What has no toxicity value, and what the method assumes.
    """

    risk: pd.DataFrame
    doses: pd.DataFrame
    meals: pd.DataFrame
    indices: pd.DataFrame
    inputs: pd.DataFrame
    notes: pd.DataFrame

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """Return the title and table that stand for the result: the quotients if it has any, or else the doses."""
        title = f"Risk: {', '.join(self.tables)}. {cautions.SCREENING}"
        return title, self.risk.drop(columns=["age", "note"]) if len(self.risk) else self.doses


def assess(plan: Plan, total: ChemicalSum | None = None) -> Risk:
    """Work out the doses, quotients and meals of a plan's receptors, with the doses of a `total` too.

    Raise `InputError` if an input is lacking or cannot be used, and warn of what is doubtful.
    """
    model = plan.model
    quotients = Quotients(plan)
    problems = Problems()
    doubts = list(cautions.doubts(model))
    with running(plan) as run:
        ledger = Ledger(quotients, run)
        problems.extend(cautions.errors(quotients, run))
        for _ in run.blocks():
            ledger(run.solve())
            if len(quotients.doses.nodes):
                problems.extend(quotients.doses.lacking(run))
                doubts += quotients.doses.doubts(run)
            doubts += _unknown_fillets_with_limits(quotients, run)
        problems.raise_any()
        table = ledger.risk()
        doses = ledger.doses(total)
        meals = ledger.meals()
        indices = ledger.indices()
    _refuse_if_not_finite(table, quotients)
    warn_of_each(doubts)
    if at_high_risk := listing(pd.concat([table, indices]).query(f"cancer_risk > {_LINEAR}")["receptor"]):
        warn(f"the cancer risk of {at_high_risk} passes {_LINEAR}, beyond which it is no longer linear in the dose")
    notes = pd.DataFrame({"note": [*cautions.gaps(model), *cautions.assumptions(quotients)]}, dtype=object)
    return Risk(table, doses, meals, indices, inputs_table(model, of_receptors(model)), notes)


def _refuse_if_not_finite(table: pd.DataFrame, quotients: Quotients) -> None:
    """Raise `InputError` for the first quotient that is not finite: its limit's basis needs a body composition."""
    not_finite = np.flatnonzero(~np.isfinite(table["quotient"].to_numpy(float))).tolist()
    if not_finite:
        row = not_finite[0]
        message = f"'{table['receptor'][row]}' has no body composition to give {table['unit'][row]}"
        raise refuse(message, "Give it one, or a limit per wet weight", quotients.assessments[row].row.place("value"))


def _unknown_fillets_with_limits(quotients: Quotients, run: Run) -> Iterator[Problem]:
    """Yield a doubt wherever a tissue limit is for a fillet, and the whole body has to stand for that."""
    for row in np.flatnonzero(quotients.in_web).tolist():
        if cautions.datum_of(run.model, quotients.assessment[row], "tissue_limit").basis == "fillet":
            yield from unknown_fillets(run, quotients.node[[row]], list(quotients.members[row]))
