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
from foodweb.results.inputs_used import Usage, inputs_table, used
from foodweb.results.tables import WET, finite, movement_frame, names, node_frame, node_keys, zone_frame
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
    ends `_end`. `solver` says which was used. `input_files` has the SHA-256 of each file that was read, and `warnings`
    what the solve warned of.
    """

    def __init__(
        self, web: PreparedWeb, solver: str | None = None, movement: bool = True, chemical: str | None = None
    ) -> None:
        super().__init__(input_files=web.source.files)
        plan = web.plan(solver, movement)
        self._web, self._plan, self._model = web, plan, plan.model
        self._chemical, self._lines = chemical, tmf.Lines(Chemicals.named(plan.model, chemical).with_every_chemical())
        self.solver = "seasonal" if plan.seasonal else "steady"
        self._predicted = np.zeros(len(plan.model.observations))
        problems, doubts, usage = Problems(), list[Problem](), Usage(plan)
        self._usage = usage if any(usage.deliberate()) else None

        def measure(run: Run, solved: Solved) -> measures.Columns:
            problems.extend(explain.lacking(run.evaluators))
            if self._usage:
                usage.add(run)
            doubts.extend((*unlikely_fish(run, solved.uncorrected), *agreement.unknown_observed_fillets(run)))
            self._predicted += agreement.predict(run, solved, plan.model.observed_exposures)[:, 0]
            columns = {measure.label: run.measure(solved, measure) for measure in measures.reported(plan)}
            return columns if solved.correction is None else columns | {BALANCE: run.measure(solved.uncorrected, WHOLE)}

        if not web.source.settings.has_chosen_year:
            plan.model.exposure.warn_of_default()
        with running(plan) as run:
            self._columns = self._gather(run, measure)
            self._level, self._time = run.levels(), run.evaluators.mean_time_in_zones()
            problems.extend(run.problems())
        problems.raise_any()
        usage.warn_of_unused()
        warn_of_each([*doubts, *substituted.doubts(self._model)])
        if plan.seasonal:
            warn_of_late_starts(self._model)
        if len(failed := np.flatnonzero(~(self._columns[WET] >= 0).all(axis=1))):
            mend = "Look for a value that is far too large or small among its inputs"
            raise refuse(f"the mass balance of {self._model.describe(failed)} gives no finite concentration", mend)
        warn_of_each(impossible_tissues(self._model, self._columns[WET]))
        warn_of_each(missing_metabolism(plan, self._columns[WET]))

    def _gather(self, run: Run, measure: Callable[[Run, Solved], measures.Columns]) -> measures.Columns:
        """(node, chemical) arrays, from a measure of each block."""
        found: measures.Columns = {}
        shape = self._plan.count, len(self._model.inventory.chemicals)
        for chemicals in run.blocks():
            for name, values in measure(run, run.solve()).items():
                if name not in found:
                    found[name] = np.full(shape, 0.0 if name.startswith("loss_") else np.nan)
                found[name][:, chemicals] = finite(values[:, :, 0])
        return found

    @cached_property
    def concentrations(self) -> pd.DataFrame:
        """Each node's concentration on each basis. `basis` is the unit of `normalised`."""
        model, columns = self._model, self._columns
        basis = np.array([CHEMISTRIES[name].basis for name in model.inventory.chemistries], dtype=object)
        first = {"trophic_level": self._level, WET: columns[WET], "normalised": columns["normalised"], "basis": basis}
        last = {"kind": model.kind[:, None], "in_tmf": tmf.counted_nodes(Chemicals(model))}
        return node_frame(model, first | columns | last)

    @cached_property
    def tmf(self) -> pd.DataFrame:
        """Each zone's TMF = 10^slope. Where there is no line, `reason` says why."""
        lines = self._lines
        normalised = lines.chemicals.add_up(self._columns["normalised"][:, :, None])[:, :, 0]
        counted, rows = np.broadcast_to(lines.counted, normalised.shape), []
        for points in lines.points_by_zone:
            line = lines.through(points, self._level, normalised[:, :, None])
            own, n = counted[points], counted[points].sum(axis=0)
            with np.errstate(all="ignore"):
                logs = np.where(own, np.log10(normalised[points]), 0.0)
                total = (np.where(own, logs - logs.sum(axis=0) / n, 0.0) ** 2).sum(axis=0)
                r2 = np.where(total > 1e-20, (line.slope**2 * line.spread)[:, 0] / total, np.nan)
            reasons = [
                self._no_line(points[own[:, c]], normalised[:, c]) if np.isnan(s) else ""
                for c, s in enumerate(line.slope[:, 0])
            ]
            slope, intercept = line.slope[:, 0], line.intercept[:, 0]
            rows.append((line.tmf[:, 0], np.minimum(r2, 1), slope, intercept, n, np.array(reasons, dtype=object)))
        columns = zip(("tmf", "r2", "slope", "intercept", "n", "reason"), zip(*rows, strict=True), strict=True)
        return zone_frame(self._model, {name: np.stack(values) for name, values in columns}, lines.chemicals.labels)

    @cached_property
    def _tmf_with_residents(self) -> pd.DataFrame:
        if self._web.moves:
            with suppress(InputError):  # an animal may be unable to live in a home that it never visits
                resident = self._lines.solve(self._web.plan(self.solver, movement=False))
                return self.tmf.assign(tmf_resident=resident.ravel())
        return self.tmf

    def _no_line(self, points: Array, normalised: Array) -> str:
        values = normalised[points]
        if len(points) < 2 or np.ptp(self._level[points]) < 1e-7:
            return "fewer than two trophic levels"
        if np.isnan(values).any():
            return f"no body composition to normalise by for {self._model.describe(points[np.isnan(values)])}"
        zero = points[values <= 0]
        return f"a zero concentration in {self._model.describe(zero) if len(zero) < 4 else f'{len(zero)} nodes'}"

    @cached_property
    def _details(self) -> dict[str, pd.DataFrame]:
        parts: dict[str, list[str]] = {"budget": [], "rates": [], "factors": []}

        def measure(run: Run, solved: Solved) -> measures.Columns:
            found = {
                "budget": measures.budget(run, solved),
                "rates": measures.rates(run),
                "factors": measures.factors(run, solved),
            }
            for part, columns in found.items():
                parts[part] += [name for name in columns if name not in parts[part]]
            free = np.isnan(solved.balance.held[:, :, 0])
            return {"free": free, **found["rates"], **found["factors"], **found["budget"]}

        with running(self._plan) as run:
            columns = self._gather(run, measure)
        parts["budget"].sort(
            key=lambda name: (name != measures.RATION, not name.startswith("uptake"), not name.startswith("loss"))
        )
        tables = {part: node_frame(self._model, {name: columns[name] for name in own}) for part, own in parts.items()}
        free = columns["free"].ravel() == 1
        return {
            part: table if part == "factors" else table[free].reset_index(drop=True) for part, table in tables.items()
        }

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
        """BAF, BSAF and BMF."""
        return self._details["factors"]

    @cached_property
    def movement(self) -> pd.DataFrame:
        """Each node's share of the year in each zone, for those with a home range or rows in the movement table."""
        return movement_frame(self._model, self._time)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """Every value used, and where it came from. An empty key means all."""
        return inputs_table(self._model, self._used)

    @cached_property
    def _used(self) -> dict[str, Array]:
        """Where each input is read. That takes another run, unless the first was watched."""
        if self._usage:
            return self._usage.masks()
        with running(self._plan) as run:
            return used(run)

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
        """The same for each species."""
        return agreement.statistics(self.observations, "species")

    @cached_property
    def statistics_by_zone(self) -> pd.DataFrame:
        """The same for each zone. Observations that are of all zones have an empty one."""
        return agreement.statistics(self.observations, "zone")

    @cached_property
    def life(self) -> pd.DataFrame:
        """Food eaten and chemical retained over all the age classes of each cohort."""
        self._need_days()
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
        model, total = self._model, ChemicalSum.named(self._model, group)
        sums = {name: total.add_up(model, values[:, :, None])[:, :, 0] for name, values in self._columns.items()}
        basis = np.array(CHEMISTRIES[model.inventory.chemistries[total.members[0]]].basis, dtype=object)
        return node_frame(model, {"trophic_level": self._level, **sums, "basis": basis}, [total.label])

    def daily(self, species: Iterable[str] | str | None = None, chemical: str | None = None) -> pd.DataFrame:
        """Concentrations at the start of each day, from the seasonal solver.

        Args:
            species: Only these; by default all.
            chemical: Only this one; or a group, as in `totals`, which is then summed.

        Returns:
            A row for each node, chemical and day, in ng/g. In order of `age_years`, the rows are a cohort's life.
        """
        self._need_days()
        model, inventory = self._model, self._model.inventory
        chosen = [species] if isinstance(species, str) else species
        wanted = None if chosen is None else [s for name in chosen for s in inventory.species.select(name)]
        nodes = np.flatnonzero(model.nodes.labels.matching(wanted, None, None))
        chemicals = Chemicals.named(model, chemical or None)
        labels = chemicals.labels
        if len(nodes) * len(labels) * YEAR > MAX_DAILY_ROWS:
            raise refuse(f"that is more than {MAX_DAILY_ROWS:,} daily rows", "Name a species or a chemical")
        values = self._by_day(nodes, chemicals)
        row, column, day = (axis.ravel() for axis in np.indices(values.shape[1:]))
        own_labels = model.nodes.labels.take(nodes[row])
        table = pd.DataFrame(
            {
                **node_keys(model, nodes[row]),
                "chemical": names(labels, column),
                "day": day + 1,
                "calendar_day": np.array(model.calendars)[own_labels.zone, day],
                "age_years": own_labels.age + day / YEAR,
                **dict(zip((WET, "normalised", "weight [g]", "lipid"), finite(values).reshape(4, -1), strict=True)),
            }
        )
        return table.iloc[np.lexsort((day, row, column, own_labels.species, own_labels.zone))].reset_index(drop=True)

    def _by_day(self, nodes: Array, chemicals: Chemicals) -> Array:
        """The wet and normalised concentrations, the weight and the lipid, each by (node, label, day)."""
        values, total = np.zeros((4, len(nodes), len(chemicals.labels), YEAR)), chemicals.asked
        with running(self._plan) as run:
            run.only = total.members if total else None
            for block in run.blocks():
                daily, node = run.solve().daily, run.evaluators.node
                arrays = daily, daily / node["normaliser"], node["node_weight"], node["lipid"]
                shape = self._plan.count, len(block), YEAR
                parts = np.array([np.broadcast_to(array[..., 0], shape)[nodes] for array in arrays])
                if total:
                    values[:2] += [total.add_up(self._model, part, block=block) for part in parts[:2]]
                    values[2:] = parts[2:, :, :1]
                else:
                    values[:, :, block] = parts
        return values

    def _need_days(self) -> None:
        if not self._plan.seasonal:
            raise refuse("the steady solver has no days or lives", "Use the seasonal solver")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All that apply to this web, by the names of their files."""
        names = ["concentrations", "tmf", "budget", "rates", "factors", "inputs", *["life"] * self._plan.seasonal]
        names += ["movement"] * bool(len(self.movement))
        names += ["observations", "statistics", "statistics_by_species", "statistics_by_zone"] * bool(
            len(self._predicted)
        )
        totals = {"totals": self.totals(self._chemical)} if self._chemical else {}
        return {name: getattr(self, name) for name in names} | totals

    def _output(self) -> Output:
        return Output(self.tables | {"notes": notes(self._web.source, self._web.model)})

    def _headline(self) -> tuple[str, pd.DataFrame]:
        title = f"Result of the {self.solver} solver, {self._plan.count} nodes: concentrations, tmf, budget, inputs…"
        if self.tmf["tmf"].notna().any():
            return title, self.tmf[["zone", "chemical", "tmf", "r2"]]
        return title, self.concentrations[["zone", "species", "age", "chemical", WET]]


def model_of(result: Result) -> Model:
    """The model that was solved, for plots and the report. It is not public."""
    return result._model


def with_residents(result: Result) -> pd.DataFrame:
    """Its TMFs; and if anything moves, `tmf_resident`, the TMF if nothing did. It is not public."""
    return result._tmf_with_residents
