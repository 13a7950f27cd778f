"""Impossible draws: the reasons, the chemicals that they concern, and what a study says of them."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from foodweb.errors import Problem, refuse, warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.explain import Fault
from foodweb.solvers.run import Run
from foodweb.solvers.runaways import RUNAWAYS

_NOT_FINITE = RUNAWAYS[2]  # the reason that is given for a value that is NaN or infinite


def flag_not_finite(run: Run, values: Array) -> None:
    """Mark a draw as running away, for each chemical that has a NaN or infinite (row, chemical, draw) value."""
    if (failed := ~np.isfinite(values.sum(axis=0))).any():
        every_chemical = np.arange(len(run.model.inventory.chemicals))
        run.faults.append(Fault(Problem(_NOT_FINITE), _NOT_FINITE, every_chemical, failed))


class RuledOut:
    """Which chemicals are impossible in which of some draws, and why. Of several reasons, the first counts."""

    def __init__(self, chemicals: int, draws: int) -> None:
        self.shape = chemicals, draws
        self.masks: dict[str, Array] = {}  # by reason: the (chemical, draw) values that it rules out
        self.reasons = np.full(draws, "", dtype=object)  # by draw: the first, for any chemical

    def add(self, masks: Mapping[str, Array], batch: slice) -> None:
        """Record what each reason rules out in one batch of the draws, from its (chemical, draw) mask."""
        explained = np.zeros((), dtype=bool)
        for reason, mask in masks.items():
            self.masks.setdefault(reason, np.zeros(self.shape, dtype=bool))[:, batch] = mask & ~explained
            self.reasons[batch][mask.any(axis=0) & (self.reasons[batch] == "")] = reason
            explained = explained | mask

    def of_labels(self, members: Array) -> tuple[Array, Array]:
        """Return (label, draw) masks of the values that are lost, and of those lost only because they run away.

        `members` is a (label, chemical) mask of the chemicals that each label rests on.
        """
        runaway, impossible = np.zeros((2, len(members), self.shape[1]), dtype=bool)
        for reason, mask in self.masks.items():
            if reason in RUNAWAYS:
                runaway |= members @ mask
            else:
                impossible |= members @ mask
        return runaway | impossible, runaway & ~impossible


class Losses:
    """A count of all a study's impossible draws."""

    def __init__(self) -> None:
        self.by_reason = Counter[str]()  # the possible draws are counted under ""
        self.usable_draws = 0
        self.chemicals: dict[str, set[int]] = {}  # by reason: those that it ever rules out

    def add(self, runs: list[RuledOut], is_usable: Array) -> None:
        """Count some draws. Each was solved in all of the `runs`, and is impossible if it is so in any."""
        self.by_reason.update(np.max([run.reasons for run in runs], axis=0).tolist())  # any reason sorts after ""
        self.usable_draws += int(is_usable.sum())
        for run in runs:
            for reason, mask in run.masks.items():
                self.chemicals.setdefault(reason, set()).update(np.flatnonzero(mask.any(axis=1)).tolist())

    def table(self, chemical_names: list[str], solved: list[int]) -> pd.DataFrame:
        """Make the table of the impossible draws by reason. Warn if there are any, and refuse if too few are left.

        Its `chemicals` column names those that a reason concerns, unless that is all that were `solved`.
        """
        draws = self.by_reason.total()
        rows, explanations = [], []
        for reason, count in self.by_reason.most_common():
            if not reason:
                continue
            ruled_out = self.chemicals.get(reason, solved)
            concerned = [chemical_names[chemical] for chemical in solved if chemical in ruled_out]
            chemicals = listing(concerned) if len(concerned) < len(solved) else ""
            rows.append((reason, count, count / draws, chemicals))
            explanations.append(f"in {count:,} {reason}" + (f" ({chemicals})" if chemicals else ""))
        table = pd.DataFrame(rows, columns=["reason", "draws", "share", "chemicals"])
        lost = draws - self.by_reason[""]
        why = "; ".join(explanations)
        if self.usable_draws < 2:
            raise refuse(f"{lost:,} of {draws:,} draws are impossible: {why}", "Narrow the distributions")
        if lost:
            treatment = describe_impossible_draws(table)
            message = f"{lost:,} of {draws:,} draws ({lost / draws:.2%}) are impossible: {why}. {treatment}"
            warn(message, decisive=True)
        return table


def describe_impossible_draws(impossible: pd.DataFrame) -> str:
    """Say how a study treated its impossible draws."""
    runaways = int(impossible["draws"][impossible["reason"].isin(RUNAWAYS)].sum())
    text = "They are left out of every figure."
    if runaways:
        text = f"The {runaways:,} that run away fail every target and pass every threshold."
        text += " Means and percentiles leave them out, and so are too low."
    if 0 < runaways < impossible["draws"].sum():
        text += " The others are left out of every figure."
    if (impossible["chemicals"] != "").any():
        text += " That is only for the chemicals that they concern, and for sums of those."
    return text
