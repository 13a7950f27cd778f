"""The exposure table to the water and sediment of any year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from foodweb.errors import Doubt, Problem, Problems, refuse, warn
from foodweb.io.names import listing
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.posterior_table import Entry
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import TABLES
from foodweb.web.model.arrays import Assignment, InputArray, resolve, with_data
from foodweb.web.model.inventory import Inventory, good
from foodweb.web.model.learnt_exposure import with_learnt
from foodweb.web.model.overrides import CALIBRATED, Override, Overrider, moved
from foodweb.web.model.sampled import with_samples

Years = Mapping[int | None, Row]  # one zone and chemical's rows; None is the row with no year

MEDIA = TABLES["exposure"].values
_GIVEN_BY = (("water", "water_total"), ("sediment",), ("pore_water",), ("particles",))  # either water replaces both
STAND_INS = {"water": "water_total", "water_total": "water", "sediment": "pore_water", "pore_water": "sediment"}


def read_history(
    inventory: Inventory, rows: list[Row], nondetects_at_zero: bool, problems: Problems
) -> dict[tuple[int, int], dict[int | None, Row]]:
    history: dict[tuple[int, int], dict[int | None, Row]] = {}
    if len(inventory.zones) > 1 and rows and not any("zone" in row.words for row in rows):
        raise refuse("no row names its zone", "The web has several, so add a column zone", rows[0].table.place())
    for row in good(rows):
        if {"water", "water_total"} <= row.data.keys():
            warn(Problem("water is given too, so water_total is not used", place=row.place("water_total")))
        with problems.at():
            inventory.chemicals.of(row, "chemical")
        with problems.at(row.place()):
            if (zone := inventory.zones.find(row, "zone")) is None and len(inventory.zones) > 1:
                raise refuse("the zone is empty", "The web has several, so name one in every row", row.place("zone"))
            years = history.setdefault((zone or 0, inventory.chemicals.of(row, "chemical")), {})
            if first := years.get(row.words.get("year")):
                raise refuse(f"this row repeats row {first.place().row}", "Keep one of the two", row.place())
            years[row.words.get("year")] = with_samples(row, zone or 0, nondetects_at_zero)
    return history


@dataclass(frozen=True, eq=False)
class Exposure:
    """With no year named, each zone and chemical takes its row with no year, or else its first."""

    inventory: Inventory
    history: Mapping[tuple[int, int], Years]  # by zone and chemical
    general: Mapping[str, Sequence[Assignment]]  # what the settings give
    overrides: Sequence[Sequence[Override]]
    year: int | None  # the one that is in force, if any was named
    posterior: Sequence[Entry] = ()

    @cached_property
    def years(self) -> list[int]:
        return sorted({year for rows in self.history.values() for year in rows if year is not None})

    @property
    def year_in_force(self) -> int | None:
        """None if no row with a year is used."""
        if self.year is not None:
            return self.year if self.years else None
        dated = (year for rows in self.history.values() if None not in rows for year in rows if year is not None)
        return min(dated, default=None)

    @property
    def description(self) -> str:
        """For a summary; empty if the table has no years."""
        if not self.years:
            return ""
        return f"exposure of {'the rows with no year' if self.year_in_force is None else f'year {self.year_in_force}'}"

    def arrays(self, year: int | None, problems: Problems) -> dict[str, InputArray]:
        """An override is the value of its own year, and the other years move in proportion."""
        typed = {year: self._typed(year)}
        for one in (one for change in self.overrides for one in change if one.target.parameter.name in MEDIA):
            if one.year not in typed and not one.scales:
                typed[one.year] = self._typed(one.year)
        overrider = Overrider(self.inventory, None, problems)
        overridden = overrider.apply(typed[year], self.overrides, partial(_move, typed, year))
        return with_learnt(overridden, self.posterior, self.inventory)

    def _typed(self, year: int | None) -> dict[str, InputArray]:
        given = {name: list(self.general[name]) for name in MEDIA}
        for (zone, chemical), rows in self.history.items():
            for name, datum in _data(rows, year):
                given[name].append(Assignment(datum._replace(layer=Layer.SPECIES_ROW), np.array([zone]), [chemical]))
        zones, chemicals = self.inventory.zone_labels, len(self.inventory.chemicals)
        arrays = {name: resolve(parameter, "zone", zones, chemicals, given[name]) for name, parameter in MEDIA.items()}
        water, total = arrays["water"], arrays["water_total"]  # `water` wins, unless the total was given later
        later = (total.layers[total.index] > water.layers[water.index]) & ~np.isnan(total.values[total.index, 0])
        return arrays | {"water": with_data(water, water.data, np.where(later, 0, water.index))}

    def warn_of_gaps(self) -> None:
        """Years that give different columns would quietly hold one medium while another falls."""
        for rows in self.history.values():
            given = {name for row in rows.values() for name in row.data}
            how = "that of the row with no year" if None in rows else "taken from the other years"
            for year, row in rows.items():
                if year is not None and (left_out := given - row.data.keys()):
                    warn(Problem(f"this year gives no {listing(sorted(left_out))}, so it is {how}", place=row.place()))

    def warn_of_default(self) -> None:
        """Say which year is taken, when nobody has chosen one and it makes a difference."""
        others = [str(year) for year in self.years if year != self.year_in_force]
        if self.year_in_force is not None and any(None in rows and len(rows) > 1 for rows in self.history.values()):
            others.append("rows with no year")
        if others and any(len(rows) > 1 for rows in self.history.values()):
            message = f"no year is chosen, so the {self.description} is taken. The web also has {listing(others, 30)}"
            warn(Problem(message, "Choose with --year: a year, first or latest"), decisive=True)

    def warn_of_year(self, has_undated_samples: bool) -> None:
        """Warn of a chosen year that the table cannot give, and of values that were set for another year."""
        if self.year is not None and not self.years:
            warn(f"the exposure table has no years, so {self.year} is like any other")
        elif self.year is not None:
            self.warn_of_gaps()
            self.warn_of_undated_rows([self.year])
            self.warn_if_held(self.year)
        taken = self.year_in_force or "the rows with no year"
        for override in self._moved_values():
            whose = "the web's default year" if override.year is None else override.year
            message = f"this is the value of {whose}, and that of {taken} moves in proportion"
            mend = f"If it is for {taken}, choose that year before it is set; a scenario can name its own year"
            if override.datum.note == CALIBRATED:
                mend = f"If undated observed rows are from {taken}, give them that year and calibrate again"
            if has_undated_samples or override.datum.note != CALIBRATED:
                warn(Problem(message, mend, override.datum.place), decisive=True)

    def _moved_values(self) -> list[Override]:
        """The overrides that set another year's exposure, and so give this year another value than their own."""
        values = [
            [one for one in change if one.target.parameter.name in MEDIA and not one.scales]
            for change in self.overrides
        ]
        of_other_years = [one for change in values for one in change if one.year != self.year]
        unscaled = replace(self, overrides=values, posterior=()).arrays(self.year, Problems()) if of_other_years else {}
        return [one for one in of_other_years if _is_moved(one, unscaled[one.target.parameter.name])]

    def warn_of_undated_rows(self, years: Sequence[int]) -> None:
        """Between and after surveys, a row with no year takes over, where one would expect them to be followed."""
        mixed = {pair: rows for pair, rows in self.history.items() if None in rows and len(rows) > 1}
        for year in years:
            if served := [pair for pair, rows in mixed.items() if year not in rows]:
                message = f"the exposure of {year}{self._where(served)} is that of the rows with no year"
                mend = "To follow the listed years and hold the last, give those rows a year, such as one before them"
                topic = "rows with no year serve between or after the listed years"
                warn(Doubt(message, mend, decisive=True, topic=topic, subject=f"{year}{self._where(served)}"))

    def warn_if_held(self, year: int) -> None:
        """Each zone and chemical is held outside its own years, which may be fewer than the table's."""
        by_span: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for pair, rows in self.history.items():
            listed = [own for own in rows if own is not None]
            if None not in rows and not min(listed) <= year <= max(listed):
                by_span.setdefault((min(listed), max(listed)), []).append(pair)
        for (first, last), pairs in by_span.items():
            message = f"the exposure table runs from {first} to {last}{self._where(pairs)}, so it is held for {year}"
            warn(Doubt(message, topic="a year outside the exposure table", subject=f"{year}{self._where(pairs)}"))

    def _where(self, pairs: Sequence[tuple[int, int]]) -> str:
        """Words that name the zones and chemicals of some rows, where those are not all of them."""
        words = ""
        for preposition, names, positions in (
            ("for", self.inventory.chemicals, {chemical for _, chemical in pairs}),
            ("in", self.inventory.zones, {zone for zone, _ in pairs}),
        ):
            if len(positions) < len(names):
                words += f" {preposition} {listing((names[position] for position in sorted(positions)), 3)}"
        return words


def _is_moved(override: Override, array: InputArray) -> bool:
    """Whether the exposure that an override sets has another value in the year of this array."""
    data = (array.data[position] for position in np.unique(array.index))
    return any(
        datum.place == override.datum.place and datum.typed and abs(datum.value - override.datum.value) > 0
        for datum in data
    )


def _data(rows: Years, year: int | None) -> Iterator[tuple[str, Datum]]:
    """A row with no year serves every year that has none; without one, years are linear between rows."""
    for names in _GIVEN_BY:
        listed = {own: row for own, row in rows.items() if not row.data.keys().isdisjoint(names)}
        if None in rows:
            first = last = listed.get(year, listed.get(None))
        else:
            years = sorted(own for own in listed if own is not None)
            low = max((own for own in years if year is not None and own <= year), default=min(years, default=0))
            high = min((own for own in years if year is None or own >= year), default=low)
            first, last = listed.get(low), listed.get(high)
        if first and first is last:
            yield from ((name, first.data[name]) for name in names if name in first.data)
        elif first and last and year is not None:
            yield _between(first, last, names, (year - low) / (high - low))


def _between(first: Row, last: Row, names: Sequence[str], share: float) -> tuple[str, Datum]:
    name, other = (next(name for name in names if name in row.data) for row in (first, last))
    if name != other:
        raise refuse("some years give water and others water_total", "Use one for them all", last.place(other))
    before, after = first.data[name], last.data[name]
    if before.basis != after.basis:
        raise refuse(f"the years give {name} on different bases", "Use one basis for them all", last.place(name))
    sds = np.nan_to_num([before.sd, after.sd])
    value, sd = before.value + share * (after.value - before.value), float(sds[0] + share * (sds[1] - sds[0]))
    substituted = (1 - share) * before.value * before.substituted + share * after.value * after.substituted
    nearer, further = (before, after) if share <= 0.5 else (after, before)
    return name, before._replace(
        value=value,
        sd=sd or math.nan,
        measured=math.nan,
        samples=nearer.samples or further.samples,
        substituted=substituted / value if value else 0.0,
    )


def _source(arrays: Mapping[str, InputArray], name: str, zone: int, chemical: int) -> tuple[str, Datum]:
    """The typed datum that a medium has, or else the one that it is worked out from."""
    for own in ("water", name) if name == "water_total" else (name, STAND_INS.get(name, name)):
        index = arrays[own].index
        datum = arrays[own].data[index[zone % index.shape[0], chemical % index.shape[1]]]
        if not math.isnan(datum.value):
            break
    return own, datum


def _move(
    typed: Mapping[int | None, Mapping[str, InputArray]], year: int | None, one: Override, old: Datum, *pair: int
) -> Datum:
    name, value = one.target.parameter.name, one.datum.value
    if one.scales or math.isnan(value):
        return moved(one, old)
    (source, now), (source_then, then) = (_source(typed[own], name, *pair) for own in (year, one.year))
    clears_every_year = value == 0 and one.is_of_scenario  # even if its own year had none already
    if not (math.isnan(now.value + then.value) or clears_every_year) and now[:4] != then[:4]:
        units = {(source, now.basis), (source_then, then.basis)} | (
            {(name, one.datum.basis)} if not then.value else set()
        )
        if len(units) > 1:
            message = f"the other years cannot follow this {name}, because they are given in another way"
            raise refuse(message, "Use one basis, and one kind of water, for all the years", one.datum.place)
        value = now.value * (value / then.value) if then.value else now.value + value
    datum = moved(one, old._replace(typed=now), value)
    return datum if source == name else datum._replace(typed=now._replace(value=math.nan))
