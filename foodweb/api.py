"""The `Web`: a site's tables and settings, checked, and never changed in place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from foodweb.catalogue import bundled, library
from foodweb.catalogue.presets import DEFAULT_PRESET
from foodweb.errors import Place, Problems, gather_warnings, refuse, warn
from foodweb.io.diets.read import read_diet
from foodweb.io.names import LATEST_UNLESS_CHOSEN, key, listing, suggest
from foodweb.io.output.result_base import recorded
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables.reader import table_from_frame
from foodweb.results import trophic_structure
from foodweb.results.result import Result
from foodweb.solvers.prepared import PreparedWeb
from foodweb.version import FORMAT
from foodweb.web.format import save
from foodweb.web.format.schema import LIBRARY_TABLE
from foodweb.web.format.settings import DEFAULT_YEAR, POINTERS, TEXTS, Settings, flatten, from_document
from foodweb.web.format.source import KNOWN_TABLES, Source, Tables, collect_tables, read_source
from foodweb.web.format.starter import starter
from foodweb.web.model.graph import from_graph, graph_with_settings, graphml_file
from foodweb.web.model.notes import notes
from foodweb.web.model.size import refuse_if_too_large

_SETTINGS = (*(name for name in TEXTS if name not in POINTERS), "parameters", "scenarios", "rescale_shares")


@gather_warnings(pass_on=True)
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
    """Read a web from a folder, a workbook or a bundled name; then apply a scenario, a year, values and factors.

    Args:
        source: A folder, an `.xlsx` workbook, the name of a bundled web, or a web.
        year: The year whose exposure is used: a number, or `"first"` or `"latest"` of those listed.
        scenario: The name of one of the web's scenarios.
        set: Values to override, by name, each with its unit, such as `{"walleye.lipid": "8 %"}`.
        scale: Factors to multiply values by, by name, such as `{"sediment": 0.5}`.
        decimal: The decimal mark, `.` or `,`, if a file is ambiguous.
        encoding: A file's encoding, such as `cp1250`, if it cannot be detected.
        dates: The order of a date's parts, `dmy` or `mdy`, if the files are ambiguous.
        predators: Whether the predators are the `rows` or the `columns` of a diet matrix that fits both ways.

    Returns:
        The checked web.

    Raises:
        InputError: With every problem that was found.
    """
    options = ReadOptions(decimal=decimal, encoding=encoding, dates=dates)
    typed = source._prepared.source if isinstance(source, Web) else read_source(source, options, predators)
    settings = typed.settings
    if scenario:
        settings = settings.with_scenario(scenario, _listed_years(typed))
    if year is not None:
        settings = _with_year(settings, year, typed)
    if set:
        settings = settings.with_change("set", set)
    if scale:
        settings = settings.with_change("scale", {name: f"x {factor}" for name, factor in flatten(scale)})
    if not isinstance(source, Web):
        return Web(replace(typed, settings=settings))
    if settings is typed.settings:
        return source
    web = object.__new__(Web)  # `Web(...)` would build it afresh, and not from the earlier one
    vars(web).update(_prepared=PreparedWeb(replace(typed, settings=settings), source._prepared))
    return web


def load_in_year(source: str | Path | Web, keywords: Mapping[str, Any], default_year: str | None) -> Web:
    """Call `load` with these keywords, and with a study's default year if they name none. It is not public.

    The year `none` first undoes the web's own choice of year.
    """
    year = keywords.get("year")
    if year == "none":
        without_changes: dict[str, Any] = {**keywords, "scenario": None, "set": None, "scale": None}
        source = load(source, **without_changes)
    in_year: dict[str, Any] = {**keywords, "year": default_year if year in (None, "none") else year}
    return load(source, **in_year)


def _listed_years(source: Source) -> list[int]:
    """Return the years that the exposure table has rows for, in order."""
    refuse_if_too_large(source.tables)
    return sorted({row.words["year"] for row in source.tables.parsed[0]["exposure"] if "year" in row.words})


def _with_year(settings: Settings, year: int | str, source: Source) -> Settings:
    """Return the settings with a year chosen: by its number, or as the first or latest that the source lists.

    A web that lists no years has no first or latest, and is left as it is. `LATEST_UNLESS_CHOSEN` gives way to the
    web's own choice.
    """
    word = key(str(year))
    if word not in ("first", "latest", LATEST_UNLESS_CHOSEN):
        return settings.with_year(year)
    years = _listed_years(source)
    if not years:
        return settings
    if word != LATEST_UNLESS_CHOSEN:
        return settings.with_year(years[0] if word == "first" else years[-1])
    return settings if settings.year is not None else settings.with_change(DEFAULT_YEAR, {"year": years[-1]})


def new_site(title: str) -> Web:
    """Make a small web to start from: the pond's species, on the default preset. It is not public."""
    pond = load(bundled.webs()["pond"])
    diets = pond.tables["diet"]
    diets = diets[diets["predator"].isin(pond._prepared.model.inventory.species.names)]
    return pond.replace(title=title, source=None, preset=DEFAULT_PRESET, receptors=None, diet=diets)


def empty_site(title: str) -> Source:
    """Make a source that has a title and no tables. It is not public."""
    return changed_source(Source(Settings("web.toml"), Tables({})), {"title": title})


def prepared(web: Web) -> PreparedWeb:
    """Return a web's source, model and plans, for the rest of the package. It is not public."""
    return web._prepared


class Web:
    """A site's species, diets, zones and chemicals, checked. It never changes: `set` and the like give a new web.

    Make one with `foodweb.load`, `Web.from_tables`, `Web.from_graph` or `Web.from_diet`.
    """

    _prepared: PreparedWeb

    @gather_warnings(pass_on=True)
    def __init__(self, source: Source) -> None:
        vars(self).update(_prepared=PreparedWeb(source))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a web is immutable: set() and replace() give a changed one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Web, (replace(self._prepared.source, tables=Tables(self._prepared.source.tables.typed)),)

    @classmethod
    def from_tables(cls, **parts: Any) -> Web:
        """Make a web from DataFrames.

        Args:
            parts: Each table under its name, with units in the headers (`species=…`, `diet=…`); the settings of
                web.toml (`preset="kabam"`); and as `species_library`, a folder of your own species files.

        Returns:
            A new web.
        """
        return cls(changed_source(Source(Settings("settings"), Tables({})), parts))

    @classmethod
    def from_graph(cls, graph: nx.DiGraph[Any], **parts: Any) -> Web:
        """Make a web whose species and diets come from a graph.

        Args:
            graph: As `Web.graph` gives it: edges from prey to predator with a `share`, and values on the nodes in the
                units of `graph.graph["units"]`.
            parts: The other tables and the settings, as in `from_tables`.

        Returns:
            A new web.
        """
        return cls.from_tables(**from_graph(graph, parts))

    @classmethod
    def from_diet(
        cls, diet: str | Path | pd.DataFrame, predators: str = "", *, rescale_shares: bool = False, **options: str
    ) -> Web:
        """Make a web to start from, out of any diet table, with placeholders for everything else.

        Args:
            diet: A diet table, matrix, link list or GraphML file, or a DataFrame.
            predators: Whether the predators are the `rows` or the `columns` of a diet matrix that fits both ways.
            rescale_shares: Whether to rescale diets that do not sum to 1, now and when the web is edited.
            options: `decimal`, `encoding` and `sheet`, for a file in which they are ambiguous.

        Returns:
            A new web.
        """
        title = Path(diet).stem if isinstance(diet, str | Path) else "New site"
        read_options: dict[str, Any] = options
        parts = starter(read_diet(diet, ReadOptions(**read_options), predators, rescale_shares))
        return cls.from_tables(title=title, rescale_shares=rescale_shares or None, **parts)

    def replace(self, **parts: Any) -> Web:
        """Replace whole tables or settings.

        Args:
            parts: The new tables and settings, as in `from_tables`. None removes a table or a setting.

        Returns:
            A new web.
        """
        return Web(changed_source(self._prepared.source, parts))

    def set(self, values: Mapping[str, object] | None = None, /, **named: object) -> Web:
        """Override values, as in `web.set({"walleye.lipid": "8 %"}, activity=2)`.

        Args:
            values: The new values, by name. A value with a unit is text. docs/overrides.md says what a name covers.
            named: More values, for names without a dot.

        Returns:
            A new web.
        """
        return load(self, set={**(values or {}), **named})

    def scale(self, factors: Mapping[str, object] | None = None, /, **named: object) -> Web:
        """Multiply all that a name covers, typed or from a formula, in every year, as in `web.scale(sediment=0.5)`.

        Args:
            factors: Plain numbers, by name.
            named: More factors, for names without a dot.

        Returns:
            A new web.
        """
        return load(self, scale={**(factors or {}), **named})

    def scenario(self, name: str) -> Web:
        """Apply one of the web's scenarios.

        Args:
            name: The scenario's name, which is one of `scenarios`.

        Returns:
            A new web.
        """
        return load(self, scenario=name)

    def save(self, path: str | Path) -> None:
        """Write the web, with its overrides. Nothing that exists is written over.

        Args:
            path: A new folder, or a workbook ending `.xlsx`. A name ending `.graphml` exports the graph alone.
        """
        save.save(self._prepared.source, Path(path), lambda: graphml_file(self._graph, Place(str(path))))

    @recorded("run")
    def solve(
        self,
        solver: str | None = None,
        movement: bool = True,
        *,
        year: int | str | None = None,
        chemical: str | None = None,
    ) -> Result:
        """Work out every concentration.

        Args:
            solver: `steady` or `seasonal`; by default the web's own.
            movement: Whether animals move between zones. False keeps every animal in its home zone.
            year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own
                choice, or else the first.
            chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
                The result's `tables` then include its `totals`, and `tmf` has rows for a sum too.

        Returns:
            A `Result`, whose concentrations are in ng/g.
        """
        return Result(load(self, year=year)._prepared, solver, movement, chemical or None)

    @property
    def title(self) -> str:
        """The title in its settings, or else the name of its folder or workbook."""
        return self._prepared.source.settings.texts.get("title") or self._prepared.source.name

    @property
    def note(self) -> str:
        """The note in the web's settings, which describes it."""
        return self._prepared.source.settings.texts.get("note", "")

    @property
    def scenarios(self) -> list[str]:
        """The names of its scenarios."""
        return list(self._prepared.source.settings.scenarios)

    @property
    def moves(self) -> bool:
        """Whether any animal spends time outside its home zone."""
        return self._prepared.moves

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables as typed, to edit and give to `replace`. Settings and overrides are not in them."""
        if overrides := self._prepared.model.overrides:
            changed = listing(override.target.parameter.name for override in overrides)
            warn(f"these are the tables as typed, without the overrides of {changed}, which `replace` applies again")
        frames = {}
        for name, table in self._prepared.source.tables.typed.items():
            headers, *rows = save.cells(table)
            frames[name] = pd.DataFrame(rows, columns=list(map(str, headers))).infer_objects()
        return frames

    @property
    def notes(self) -> pd.DataFrame:
        """The notes on the inputs, and which of them say that a value is assumed."""
        return notes(self._prepared.source, self._prepared.model)

    @cached_property
    def _graph(self) -> nx.DiGraph[str]:
        return graph_with_settings(self._prepared.source, self._prepared.model)

    @property
    def graph(self) -> nx.DiGraph[str]:
        """The diets as a networkx graph, from prey to predator, with parameters on nodes and `share` on edges.

        It is frozen. Its `.copy()` can be edited, and given to `from_graph`.
        """
        graph = self._graph.copy()
        graph.graph["units"] = dict(graph.graph["units"])
        nx.freeze(graph)
        return graph

    def trophic_levels(self) -> pd.DataFrame:
        """Work out each species' trophic level: 1 plus the mean level of its prey, weighted by share.

        Returns:
            A row for each `species`; for each `zone` and `age` too, where the `trophic_level` differs by those.
        """
        return trophic_structure.levels(self._prepared.plan())

    def trophic_order(self, solver: str | None = None) -> list[list[trophic_structure.Node]]:
        """List the steps in which the solver works through the web, from its base up.

        Args:
            solver: `steady` or `seasonal`; by default the web's own. Under the seasonal solver, an age class also
                waits for the class before it.

        Returns:
            A list of nodes for each step. A node is a named tuple of `zone`, `species` and `age` (None without age
            classes). It eats only from earlier steps or, if it is in a loop, from its own.
        """
        return trophic_structure.order(self._prepared.plan(solver))

    @property
    def _provenance(self) -> str:
        """Where the web came from and how it has been changed, in one line."""
        source = self._prepared.source
        parts = [source.name]
        if source.edited:
            parts.append("made or changed in Python")
        for change in source.settings.changes:
            parts += [f"{name} = {value}" for name, value in change.typed.items()]
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"<Web {self.title!r}: {self._prepared.contents}>"

    def _repr_html_(self) -> str:
        """Describe the web and list its tables, for a notebook."""
        web = self._prepared
        rows = [(name, len(table.rows), ", ".join(table.headers)) for name, table in web.source.tables.typed.items()]
        return (
            f"<p><b>{escape(self.title)}</b>: {web.contents}; preset {web.model.preset}, {web.model.solver} solver.</p>"
            f"<p>{escape(self.note)}</p>{pd.DataFrame(rows, columns=['table', 'rows', 'columns']).to_html(index=False)}"
        )


def changed_source(source: Source, parts: Mapping[str, Any]) -> Source:
    """Return a source with some tables or settings replaced, and not yet checked. It is not public.

    `parts` is as in `Web.replace`.
    """
    problems = Problems()
    tables: dict[str, Table | None] = dict(source.tables.typed)
    document = {"format": FORMAT, **source.settings.document()}
    for name, part in parts.items():
        if name == LIBRARY_TABLE and isinstance(part, str | Path):
            tables[name] = library.read_folder(Path(part).expanduser(), problems)
        elif name in KNOWN_TABLES and not isinstance(part, str):
            tables.pop(name, None)
            if part is not None and not isinstance(part, pd.DataFrame):
                raise refuse(f"{name} is a {type(part).__name__}, not a table", "Give a pandas DataFrame")
            if part is not None:
                tables[name] = table_from_frame(part, f"{name} table")
        elif name in _SETTINGS:
            document = {setting: value for setting, value in (document | {name: part}).items() if value is not None}
        else:
            problems.add(f"'{name}' is no table or setting of a web", suggest(name, (*KNOWN_TABLES, *_SETTINGS)))
    settings = replace(from_document(document, source.settings.file, problems), changes=source.settings.changes)
    gathered = collect_tables(tables, "", problems)
    return replace(source, settings=settings, tables=gathered, problems=tuple(problems.collected), edited=True)
