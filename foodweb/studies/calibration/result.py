"""The result of `calibrate`."""

from dataclasses import dataclass

import pandas as pd

from foodweb.api import Web, prepared
from foodweb.io.output.result_base import Output, Tables
from foodweb.web.format.save import folder_files

FIT_COLUMNS = ["parameter", "value", "low", "high", "unit", "start", "note"]


@dataclass(frozen=True, repr=False)
class Calibration(Tables):
    """A web fitted to its observed rows.

    Attributes:
        fit: Each estimate with its unit. Its interval is of 95% by least squares, and of 90% by Bayes' rule.
        statistics: How well the calibrated web fits.
        observations: Each observed row beside the calibrated web's prediction, and whether it was `held_out`. By
            Bayes' rule, `low` and `high` are the 90% interval for a new measurement like it.
        statistics_before: How well the web fitted before.
        web: The calibrated web, whose draws have the errors of the fit.
        effects: By Bayes' rule: the bias, the power, each SD, and each species', zone's and chemical's effect.
        validation: With `validate` or `hold_out`: how well unseen rows were predicted.
        finding: What was learnt, in sentences.
        seed: The seed that was used.
    """

    fit: pd.DataFrame
    statistics: pd.DataFrame
    observations: pd.DataFrame
    statistics_before: pd.DataFrame
    web: Web
    effects: pd.DataFrame | None = None
    validation: pd.DataFrame | None = None
    finding: tuple[str, ...] = ()
    seed: int | None = None

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """Return the title and the table that are printed: the fit, or after a Bayesian one its overall effects."""
        title = " ".join([f"Calibration: {', '.join(self.tables)}.", *self.finding])
        return title, self.fit if self.effects is None else self.effects[self.effects["of"] == ""]

    def _output(self) -> Output:
        """Return what `save` writes: the tables, the calibrated web as a folder, and the finding."""
        files = {f"calibrated/{name}": data for name, data in folder_files(prepared(self.web).source).items()}
        return Output(self.tables, files, {"finding": list(self.finding)})
