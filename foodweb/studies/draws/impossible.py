"""Draws that cannot be: why, for which chemicals, and what a study says of them."""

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


def flag_not_finite(run: Run, values: Array) -> None:
    """Count as impossible the draws whose (row, chemical, draw) values are no numbers."""
    if (failed := ~np.isfinite(values.sum(axis=0))).any():
        every_chemical = np.arange(len(run.model.inventory.chemicals))
        run.faults.append(Fault(Problem(RUNAWAYS[2]), RUNAWAYS[2], every_chemical, failed))


class RuledOut:
    """For some draws: each reason's (chemical, draw) mask. Where there are several reasons, the first counts."""

    def __init__(self, chemicals: int, draws: int) -> None:
        self.shape, self.masks = (chemicals, draws), dict[str, Array]()
        self.reasons = np.full(draws, "", dtype=object)  # by draw: the first, for any chemical

    def add(self, masks: Mapping[str, Array], batch: slice) -> None:
        explained = np.zeros((), dtype=bool)
        for reason, mask in masks.items():
            self.masks.setdefault(reason, np.zeros(self.shape, dtype=bool))[:, batch] = mask & ~explained
            self.reasons[batch][mask.any(axis=0) & (self.reasons[batch] == "")] = reason
            explained = explained | mask

    def of_labels(self, members: Array) -> tuple[Array, Array]:
        """From a (label, chemical) mask: the (label, draw) values that are lost, and those of them that run away."""
        runaway, impossible = np.zeros((2, len(members), self.shape[1]), dtype=bool)
        for reason, mask in self.masks.items():
            lost = runaway if reason in RUNAWAYS else impossible
            lost |= members @ mask
        return runaway | impossible, runaway & ~impossible


class Losses:
    """A count of all a study's impossible draws."""

    def __init__(self) -> None:
        self.by_reason, self.of_use = Counter[str](), 0
        self.chemicals: dict[str, set[int]] = {}  # by reason: those that it ever rules out

    def add(self, runs: list[RuledOut], is_of_use: Array) -> None:
        """Count some draws, each of which needs all these runs."""
        self.by_reason.update(np.max([run.reasons for run in runs], axis=0).tolist())
        self.of_use += int(is_of_use.sum())
        for reason, mask in (pair for run in runs for pair in run.masks.items()):
            self.chemicals.setdefault(reason, set()).update(np.flatnonzero(mask.any(axis=1)).tolist())

    def table(self, names: list[str], solved: list[int]) -> pd.DataFrame:
        """Count the draws by reason. Warn if there are any, and refuse if too few are left.

        `chemicals` names those that a reason concerns, unless that is all that were `solved`.
        """
        draws, rows = self.by_reason.total(), []
        for reason, count in self.by_reason.most_common():
            concerned = [names[chemical] for chemical in solved if chemical in self.chemicals.get(reason, solved)]
            if reason:
                rows.append((reason, count, count / draws, listing(concerned) if len(concerned) < len(solved) else ""))
        table, lost = pd.DataFrame(rows, columns=["reason", "draws", "share", "chemicals"]), draws - self.by_reason[""]
        why = "; ".join(f"in {count:,} {reason}" + (f" ({whom})" if whom else "") for reason, count, _, whom in rows)
        if self.of_use < 2:
            raise refuse(f"{lost:,} of {draws:,} draws are impossible: {why}", "Narrow the distributions")
        if lost:
            message = f"{lost:,} of {draws:,} draws ({lost / draws:.2%}) are impossible: {why}. {what_became_of(table)}"
            warn(message, decisive=True)
        return table


def what_became_of(impossible: pd.DataFrame) -> str:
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
