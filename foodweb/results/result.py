"""A solved web, as tables."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.errors import InputError, Problem, Problems, refuse, warn_of_each
from foodweb.io.output.result_base import Output, Tables
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates import explain
from foodweb.results import agreement, measures, substituted, tmf
from foodweb.results.chemicals import Chemicals, ChemicalSum
from foodweb.results.inputs_table import inputs_table
from foodweb.results.inputs_used import Usage, masks_of_run
from foodweb.results.tables import WET, finite, movement_frame, names, node_frame, node_keys
from foodweb.results.unlikely import impossible_tissues, missing_metabolism, unlikely_fish
from foodweb.solvers.measures import WHOLE
from foodweb.solvers.prepared import PreparedWeb
from foodweb.solvers.run import Run, Solved, running
from foodweb.web.model.model import Model
from foodweb.web.model.notes import notes
from foodweb.web.model.plausibility import warn_of_late_starts

MAX_DAILY_ROWS = 20_000_000
BALANCE = "balance [ng/g ww]"  # of a web that holds a posterior: the concentration before its correction


class Result(Tables):
    """A solved web. `concentrations` and `tmf` are ready at once; other tables are worked out when asked for.

    A column's unit is in its header. With the seasonal solver, figures are means of the daily ones unless their name
    ends in `_end`. `solver` says which solver was used. `input_files` has the SHA-256 of each file that was read, and
    `warnings` has the warnings that the solve gave.
    """

    def __init__(
        self, web: PreparedWeb, solver: str | None = None, movement: bool = True, chemical: str | None = None
    ) -> None:
        super().__init__(input_files=web.source.files)
        plan = web.plan(solver, movement)
        self._web, self._plan, self._model = web, plan, plan.model
        self._chemical = chemical
        self._lines = tmf.Lines(Chemicals.named(plan.model, chemical).with_every_chemical())
        self.solver = "seasonal" if plan.seasonal else "steady"
        self._predicted = np.zeros(len(plan.model.observations))
        usage = Usage(plan)
        self._usage = usage if any(usage.deliberate()) else None  # watched only if there may be something to warn of
        if not web.source.settings.has_chosen_year:
            plan.model.exposure.warn_of_default()
        doubts = self._solve()
        usage.warn_of_unused()
        warn_of_each([*doubts, *substituted.doubts(self._model)])
        if plan.seasonal:
            warn_of_late_starts(self._model)
        self._check_concentrations()

    def _solve(self) -> list[Problem]:
        """Solve the web, and keep its concentrations, trophic levels and predictions of the observed rows.

        Raise `InputError` if anything is lacking or impossible. Return the doubts, for the caller to warn of.
        """
        problems = Problems()
        doubts: list[Problem] = []

        def columns_of_block(run: Run, solved: Solved) -> measures.Columns:
            """Check a solved block, add its part of the predictions, and return its concentrations on each basis."""
            problems.extend(explain.lacking(run.evaluators))
            if self._usage:
                self._usage.add(run)
            doubts.extend(unlikely_fish(run, solved.uncorrected))
            doubts.extend(agreement.unknown_observed_fillets(run))
            self._predicted += agreement.predict(run, solved, self._model.observed_exposures)[:, 0]
            columns = {measure.label: run.measure(solved, measure) for measure in measures.reported(self._plan)}
            if solved.correction is not None:
                columns[BALANCE] = run.measure(solved.uncorrected, WHOLE)
            return columns

        with running(self._plan) as run:
            self._columns = self._gather(run, columns_of_block)
            self._levels = run.levels()
            self._time_in_zones = run.evaluators.mean_time_in_zones()
            problems.extend(run.problems())
        problems.raise_any()
        return doubts

    def _check_concentrations(self) -> None:
        """Refuse concentrations that are not finite or are negative, and warn of those that are implausibly high."""
        wet = self._columns[WET]
        failed = np.flatnonzero(~(wet >= 0).all(axis=1))
        if len(failed):
            mend = "Look for a value that is far too large or small among its inputs"
            raise refuse(f"the mass balance of {self._model.describe(failed)} gives no finite concentration", mend)
        warn_of_each(impossible_tissues(self._model, wet))
        warn_of_each(missing_metabolism(self._plan, wet))

    def _gather(self, run: Run, columns_of_block: Callable[[Run, Solved], measures.Columns]) -> measures.Columns:
        """Solve each block of chemicals, and join the blocks' columns into (node, chemical) arrays.

        For chemicals whose block lacks a column, a route of loss is 0 and anything else is NaN.
        """
        columns: measures.Columns = {}
        shape = self._plan.node_count, len(self._model.inventory.chemicals)
        for chemicals in run.blocks():
            for name, values in columns_of_block(run, run.solve()).items():
                if name not in columns:
                    columns[name] = np.full(shape, 0.0 if name.startswith("loss_") else np.nan)
                columns[name][:, chemicals] = finite(values[:, :, 0])
        return columns

    @cached_property
    def concentrations(self) -> pd.DataFrame:
        """Each node's concentration of each chemical, on each basis. The column `basis` is the unit of `normalised`."""
        model, columns = self._model, self._columns
        basis = np.array([CHEMISTRIES[name].basis for name in model.inventory.chemistries], dtype=object)
        first = {"trophic_level": self._levels, WET: columns[WET], "normalised": columns["normalised"], "basis": basis}
        last = {"kind": model.kind[:, None], "in_tmf": tmf.counted_nodes(Chemicals(model))}
        return node_frame(model, first | columns | last)

    @cached_property
    def tmf(self) -> pd.DataFrame:
        """Each zone's trophic magnification factor, TMF = 10^slope. If no line can be fitted, `reason` says why."""
        return tmf.tmf_table(self._lines, self._levels, self._columns["normalised"])

    @cached_property
    def _tmf_with_residents(self) -> pd.DataFrame:
        """`tmf`; and if anything moves, with a column `tmf_resident` from a solve in which nothing does."""
        if self._web.moves:
            with suppress(InputError):  # an animal may be unable to live in a home that it never visits
                resident = self._lines.solve(self._web.plan(self.solver, movement=False))
                return self.tmf.assign(tmf_resident=resident.ravel())
        return self.tmf

    @cached_property
    def _details(self) -> dict[str, pd.DataFrame]:
        """The tables `budget`, `rates` and `factors`, which take one more solve between them."""
        headers: dict[str, list[str]] = {"budget": [], "rates": [], "factors": []}

        def columns_of_block(run: Run, solved: Solved) -> measures.Columns:
            """Return a solved block's columns of all three tables, and note which table each belongs to."""
            by_table = {
                "budget": measures.budget(run, solved),
                "rates": measures.rates(run),
                "factors": measures.factors(run, solved),
            }
            for table, columns in by_table.items():
                headers[table] += [header for header in columns if header not in headers[table]]
            is_free = np.isnan(solved.balance.held[:, :, 0])
            return {"free": is_free, **by_table["rates"], **by_table["factors"], **by_table["budget"]}

        with running(self._plan) as run:
            columns = self._gather(run, columns_of_block)
        headers["budget"].sort(  # the ration, uptake, loss, and then the rest
            key=lambda name: (name != measures.RATION, not name.startswith("uptake"), not name.startswith("loss"))
        )
        tables = {}
        for table, table_headers in headers.items():
            tables[table] = node_frame(self._model, {header: columns[header] for header in table_headers})
        is_free = columns["free"].ravel() == 1
        for table in ("budget", "rates"):  # a node whose concentration is given has neither
            tables[table] = tables[table][is_free].reset_index(drop=True)
        return tables

    @property
    def budget(self) -> pd.DataFrame:
        """The ration, and uptake and loss by route, of each node whose concentration is not given."""
        return self._details["budget"]

    @property
    def rates(self) -> pd.DataFrame:
        """The rate constants, as means over the zones that a node visits."""
        return self._details["rates"]

    @property
    def factors(self) -> pd.DataFrame:
        """Each node's bioaccumulation (BAF), biota-sediment accumulation (BSAF) and biomagnification (BMF) factors."""
        return self._details["factors"]

    @cached_property
    def movement(self) -> pd.DataFrame:
        """Each node's share of the year in each zone, for those with a home range or rows in the movement table."""
        return movement_frame(self._model, self._time_in_zones)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """Every value used, and where it came from. An empty species, zone, age or chemical means all of them."""
        return inputs_table(self._model, self._used)

    @cached_property
    def _used(self) -> dict[str, Array]:
        """Masks of where each input is read. They take another run, unless the first was watched."""
        if self._usage:
            return self._usage.masks()
        with running(self._plan) as run:
            return masks_of_run(run)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """Each observed row beside its prediction."""
        return agreement.observations(self._model, self._predicted)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """How well the predictions fit the observed rows."""
        return agreement.statistics(self.observations)

    @cached_property
    def statistics_by_species(self) -> pd.DataFrame:
        """How well the predictions fit each species' observed rows."""
        return agreement.statistics(self.observations, "species")

    @cached_property
    def statistics_by_zone(self) -> pd.DataFrame:
        """How well the predictions fit each zone's observed rows. Rows that span zones have an empty `zone`."""
        return agreement.statistics(self.observations, "zone")

    @cached_property
    def life(self) -> pd.DataFrame:
        """Food eaten and chemical retained over all the age classes of each cohort."""
        self._refuse_if_steady()
        aged = self.budget.dropna(subset="age")
        aged = aged.assign(gain=aged["burden_end [ng]"] - aged["burden_start [ng]"])
        groups = aged.groupby(["zone", "species", "chemical"], sort=False)
        life = groups[["eaten [g]", "absorbed [ng]", "eliminated [ng]"]].sum(min_count=1)
        life["retained [%]"] = finite((100 * groups["gain"].sum() / life["absorbed [ng]"]).to_numpy())
        life["growth_over_elimination"] = groups["growth_over_elimination"].mean()
        return life.reset_index()

    def totals(self, group: str = "total") -> pd.DataFrame:
        """Sum concentrations over chemicals.

        Args:
            group: A group of the chemicals table, a family, a pattern such as `PCB*`, `total` or `TEQ`.

        Returns:
            A table like `concentrations`, in ng/g.
        """
        model = self._model
        total = ChemicalSum.named(model, group)
        sums = {name: total.add_up(model, values[:, :, None])[:, :, 0] for name, values in self._columns.items()}
        basis = np.array(CHEMISTRIES[model.inventory.chemistries[total.members[0]]].basis, dtype=object)
        return node_frame(model, {"trophic_level": self._levels, **sums, "basis": basis}, [total.label])

    def daily(self, species: Iterable[str] | str | None = None, chemical: str | None = None) -> pd.DataFrame:
        """Tabulate the concentrations at the start of each day. It needs the seasonal solver.

        Args:
            species: The species to include; by default all.
            chemical: One chemical to include, or a group to sum as in `totals`. By default each chemical has its rows.

        Returns:
            A row for each node, chemical and day, in ng/g. In order of `age_years`, the rows are a cohort's life.
        """
        self._refuse_if_steady()
        model = self._model
        wanted = None
        if species is not None:
            species_names = [species] if isinstance(species, str) else species
            wanted = [position for name in species_names for position in model.inventory.species.select(name)]
        nodes = np.flatnonzero(model.nodes.labels.matching(wanted, None, None))
        chemicals = Chemicals.named(model, chemical or None)
        labels = chemicals.labels
        if len(nodes) * len(labels) * YEAR > MAX_DAILY_ROWS:
            raise refuse(f"that is more than {MAX_DAILY_ROWS:,} daily rows", "Name a species or a chemical")
        values = self._by_day(nodes, chemicals)
        row, column, day = (axis.ravel() for axis in np.indices(values.shape[1:]))
        node_labels = model.nodes.labels.take(nodes[row])
        table = pd.DataFrame(
            {
                **node_keys(model, nodes[row]),
                "chemical": names(labels, column),
                "day": day + 1,
                "calendar_day": np.array(model.calendars)[node_labels.zone, day],
                "age_years": node_labels.age + day / YEAR,
                **dict(zip((WET, "normalised", "weight [g]", "lipid"), finite(values).reshape(4, -1), strict=True)),
            }
        )
        return table.iloc[np.lexsort((day, row, column, node_labels.species, node_labels.zone))].reset_index(drop=True)

    def _by_day(self, nodes: Array, chemicals: Chemicals) -> Array:
        """Solve again, and stack four (node, label, day) arrays: wet and normalised concentration, weight and lipid."""
        values = np.zeros((4, len(nodes), len(chemicals.labels), YEAR))
        total = chemicals.asked
        with running(self._plan) as run:
            run.only = total.members if total else None
            for block in run.blocks():
                daily = run.solve().daily
                node = run.evaluators.node
                arrays = daily, daily / node["normaliser"], node["node_weight"], node["lipid"]
                shape = self._plan.node_count, len(block), YEAR
                parts = np.array([np.broadcast_to(array[..., 0], shape)[nodes] for array in arrays])
                if total:  # the concentrations add up, and the body is the same for every chemical
                    values[:2] += [total.add_up(self._model, part, block=block) for part in parts[:2]]
                    values[2:] = parts[2:, :, :1]
                else:
                    values[:, :, block] = parts
        return values

    def _refuse_if_steady(self) -> None:
        if not self._plan.seasonal:
            raise refuse("the steady solver has no days or lives", "Use the seasonal solver")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All the tables that apply to this web, by the names of their files."""
        names = ["concentrations", "tmf", "budget", "rates", "factors", "inputs"]
        if self._plan.seasonal:
            names.append("life")
        if len(self.movement):
            names.append("movement")
        if len(self._predicted):
            names += ["observations", "statistics", "statistics_by_species", "statistics_by_zone"]
        totals = {"totals": self.totals(self._chemical)} if self._chemical else {}
        return {name: getattr(self, name) for name in names} | totals

    def _output(self) -> Output:
        """Return what is written to files: the tables, and the notes on the web's inputs."""
        return Output(self.tables | {"notes": notes(self._web.source, self._web.model)})

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """Return the title and table that stand for the result: the TMFs if it has any, or else concentrations."""
        title = (
            f"Result of the {self.solver} solver, {self._plan.node_count} nodes: concentrations, tmf, budget, inputs…"
        )
        if self.tmf["tmf"].notna().any():
            return title, self.tmf[["zone", "chemical", "tmf", "r2"]]
        return title, self.concentrations[["zone", "species", "age", "chemical", WET]]


def model_of(result: Result) -> Model:
    """Return the model that was solved, for plots and the report. It is not public."""
    return result._model


def with_residents(result: Result) -> pd.DataFrame:
    """Return a result's TMFs; and if anything moves, `tmf_resident`, the TMF if nothing did. It is not public."""
    return result._tmf_with_residents
