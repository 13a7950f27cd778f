"""The `Web`: a site's tables and settings, checked, and never changed in place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from foodweb.errors import Problems, refuse, warn
from foodweb.io.names import choose, listing, suggest
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables.reader import table_from_frame
from foodweb.rates.plan import Plan
from foodweb.results.result import Result
from foodweb.results.tables import node_keys
from foodweb.solvers.run import check, running
from foodweb.version import FORMAT
from foodweb.web.format import save
from foodweb.web.format.schema import DETRITUS, TABLES, WISCONSIN_TABLE
from foodweb.web.format.settings import SOLVERS, TEXTS, Settings, flatten, from_document
from foodweb.web.format.source import Source, Tables, gather, read_source
from foodweb.web.model.build import build
from foodweb.web.model.model import Model
from foodweb.web.model.notes import notes

if TYPE_CHECKING:
    import networkx as nx

_SETTINGS = (*(name for name in TEXTS if name != "wisconsin_table"), "parameters", "scenarios", "rescale_shares")


LATEST = "latest"


def load(
    source: str | Path | Web,
    *,
    year: int | str | None = None,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    scale: Mapping[str, object] | None = None,
    decimal: str = "",
    encoding: str = "",
    dates: str = "",
    predators: str = "",
) -> Web:
    """Read a web from a folder, a workbook or a bundled name; then apply a year, a scenario, values and factors.

    `year` picks the exposure; "latest" is the last one listed, unless the web has chosen a year already.
    `decimal` (. or ,), `encoding`, `dates` (dmy or mdy) and `predators` (rows or columns, of a diet matrix)
    settle what a file leaves in doubt. Raises one `InputError` that carries every problem.
    """
    options = ReadOptions(decimal=decimal, encoding=encoding, dates=dates)
    read = source._source if isinstance(source, Web) else read_source(source, options, predators)
    settings, named = read.settings, year not in (None, LATEST)
    if year == LATEST:
        years = (row.words["year"] for row in read.tables.parsed[0]["exposure"] if "year" in row.words)
        year = max(years, default=None) if settings.year is None else None
    settings = settings.with_year(year)
    if scenario:
        settings = settings.with_step("scenario", {"scenario": scenario}).with_year(year if named else None)
    if set:
        settings = settings.with_step("set", set)
    if scale:
        settings = settings.with_step("scale", {name: f"x {factor}" for name, factor in flatten(scale)})
    return source if isinstance(source, Web) and settings is read.settings else Web(replace(read, settings=settings))


class Web:
    """Make one with `foodweb.load`, `Web.from_tables` or `Web.from_graph`. A change gives a new web."""

    _source: Source
    _model: Model
    _plans: dict[tuple[str, bool], Plan]

    def __init__(self, source: Source) -> None:
        problems = Problems()
        model = build(source, problems)
        vars(self).update(_source=source, _model=model, _plans={("steady", True): check(model, problems)})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a web is immutable: set() and replace() give a changed one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Web, (replace(self._source, tables=Tables(self._source.tables.typed)),)

    @classmethod
    def from_tables(cls, **parts: Any) -> Web:
        """A web from DataFrames named as its tables, and the settings of web.toml (`preset="kabam"`)."""
        return cls(_changed(Source(Settings("settings"), Tables({})), parts))

    @classmethod
    def from_graph(cls, graph: nx.DiGraph[Any], **parts: Any) -> Web:
        """Species and diets from a graph like `Web.graph`, and the rest as in `from_tables`."""
        from foodweb.web.model.graph import from_graph

        return cls.from_tables(**from_graph(graph, parts))

    @classmethod
    def from_diet(cls, diet: str | Path | pd.DataFrame, predators: str = "", **options: str) -> Web:
        """A web to start from: any diet table, with placeholders for everything else."""
        from foodweb.io.diets.read import read_diet
        from foodweb.web.format.starter import starter

        title = Path(diet).stem if isinstance(diet, str | Path) else "New site"
        return cls.from_tables(title=title, **starter(read_diet(diet, ReadOptions(**options), predators)))

    def replace(self, **parts: Any) -> Web:
        """With some tables or settings replaced whole; None removes one."""
        return Web(_changed(self._source, parts))

    def set(self, values: Mapping[str, object] | None = None, /, **named: object) -> Web:
        """With values overridden: `web.set({"walleye.lipid": "8 %"}, activity=2)`."""
        return load(self, set={**(values or {}), **named})

    def scale(self, factors: Mapping[str, object] | None = None, /, **named: object) -> Web:
        """With all that a name covers multiplied, typed or from a formula, in every year: `web.scale(sediment=0.5)`."""
        return load(self, scale={**(factors or {}), **named})

    def scenario(self, name: str) -> Web:
        return load(self, scenario=name)

    def save(self, path: str | Path) -> None:
        """As a new folder, or a workbook if the name ends `.xlsx`; `.graphml` exports the graph alone."""
        save.save(self._source, self._model, Path(path))

    def solve(self, solver: str | None = None, movement: bool = True, *, year: int | str | None = None) -> Result:
        """`solver` is `steady` or `seasonal`, and `year` picks the exposure; by default the web's own."""
        return Result(load(self, year=year)._plan(solver, movement))

    def _plan(self, solver: str | None = None, movement: bool = True) -> Plan:
        choice = choose(solver or self._model.solver, SOLVERS, "solver"), movement or not self.moves
        if choice not in self._plans:
            problems = Problems()
            model = self._model if choice[1] else build(self._source, problems, movement=False)
            problems.raise_any()
            self._plans[choice] = Plan(model, choice[0])
        return self._plans[choice]

    @property
    def title(self) -> str:
        return self._source.settings.texts.get("title") or self._source.name

    @property
    def note(self) -> str:
        """What the web says of itself."""
        return self._source.settings.texts.get("note", "")

    @property
    def scenarios(self) -> list[str]:
        return list(self._source.settings.scenarios)

    @property
    def moves(self) -> bool:
        """Whether any animal spends time outside its home zone."""
        visits = self._model.visits
        return bool((visits.zone != self._model.nodes.labels.zone[visits.node]).any())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables as typed, to edit and give to `replace`. Settings and overrides are not in them."""
        if self._model.overrides:
            changed = listing(one.target.parameter.name for one in self._model.overrides)
            warn(f"these are the tables as typed, without the overrides of {changed}, which `replace` applies again")
        rows = {name: save.cells(table) for name, table in self._source.tables.typed.items()}
        return {
            name: pd.DataFrame(own[1:], columns=list(map(str, own[0]))).infer_objects() for name, own in rows.items()
        }

    @property
    def notes(self) -> pd.DataFrame:
        """The notes on the inputs, and which of them say that a value is assumed."""
        return notes(self._source, self._model)

    @cached_property
    def _graph(self) -> nx.DiGraph[str]:
        from foodweb.web.model.graph import exported

        return exported(self._source, self._model)

    @property
    def graph(self) -> nx.DiGraph[str]:
        """Prey to predator, with parameters on nodes and `share` on edges. Frozen; `.copy()` thaws it."""
        import networkx as nx

        graph = self._graph.copy()
        graph.graph["units"] = dict(graph.graph["units"])
        nx.freeze(graph)
        return graph

    def trophic_levels(self) -> pd.DataFrame:
        """By species; by zone and age too, where the level differs by those."""
        plan = self._plan()
        with running(plan) as run:
            levels = run.levels()[:, 0]
            run.raise_any()
        table = pd.DataFrame({**node_keys(plan.model, np.arange(plan.count)), "trophic_level": levels})
        for name in ("age", "zone"):
            groups = table.groupby(
                [c for c in ("zone", "species", "age") if c in table and c != name], dropna=False, sort=False
            )
            if ((groups["trophic_level"].max() - groups["trophic_level"].min()) < 1e-12).all():
                table = groups["trophic_level"].first().reset_index()
        eaten = [name for name in DETRITUS if len(plan.eaten[name].row)]
        return (
            pd.concat([table, pd.DataFrame({"species": eaten, "trophic_level": 1.0})], ignore_index=True)
            if eaten
            else table
        )

    def _contents(self) -> str:
        inventory = self._model.inventory
        counts = (
            (len(inventory.species), "species"),
            (len(inventory.zones), "zone"),
            (len(inventory.chemicals), "chemical"),
        )
        parts = [f"{n} {word}{'s' * (n != 1 and word != 'species')}" for n, word in counts]
        return ", ".join(filter(None, [*parts, self._model.exposure.description]))

    def __repr__(self) -> str:
        return f"<Web {self.title!r}: {self._contents()}>"

    def _repr_html_(self) -> str:
        model = self._model
        rows = [(name, len(table.rows), ", ".join(table.headers)) for name, table in self._source.tables.typed.items()]
        return (
            f"<p><b>{escape(self.title)}</b>: {self._contents()}; preset {model.preset}, {model.solver} solver.</p>"
            f"<p>{escape(self.note)}</p>{pd.DataFrame(rows, columns=['table', 'rows', 'columns']).to_html(index=False)}"
        )


def _changed(source: Source, parts: Mapping[str, Any]) -> Source:
    problems = Problems()
    tables: dict[str, Table | None] = dict(source.tables.typed)
    document = {"format": FORMAT, **source.settings.document()}
    for name, part in parts.items():
        if (name in TABLES or name == WISCONSIN_TABLE) and not isinstance(part, str):
            tables.pop(name, None)
            if part is not None and not isinstance(part, pd.DataFrame):
                raise refuse(f"{name} is a {type(part).__name__}, not a table", "Give a pandas DataFrame")
            tables |= {} if part is None else {name: table_from_frame(part, f"{name} table")}
        elif name in _SETTINGS:
            document = {key: value for key, value in (document | {name: part}).items() if value is not None}
        else:
            problems.add(f"'{name}' is no table or setting of a web", suggest(name, (*TABLES, *_SETTINGS)))
    settings = replace(from_document(document, source.settings.file, problems), steps=source.settings.steps)
    return replace(source, settings=settings, tables=gather(tables, "", problems), problems=tuple(problems.found))
