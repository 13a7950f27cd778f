"""The exposure table to the water and sediment of any year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from foodweb.errors import Doubt, Problem, Problems, refuse, warn
from foodweb.io.names import listing
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.posterior_table import Entry
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import TABLES
from foodweb.web.model.arrays import Assignment, InputArray, resolve, with_data
from foodweb.web.model.inventory import Inventory, good_rows
from foodweb.web.model.learnt_exposure import with_learnt
from foodweb.web.model.overrides import CALIBRATED, Override, Overrider, moved
from foodweb.web.model.sampled import with_samples

Years = Mapping[int | None, Row]  # one zone and chemical's rows; None is the row with no year

MEDIA = TABLES["exposure"].values
# The columns that give each medium. A row that fills either kind of water gives that year's water.
_COLUMNS_OF_MEDIA = (("water", "water_total"), ("sediment",), ("pore_water",), ("particles",))
# For each medium, the one that it is worked out from if it is not given.
STAND_INS = {"water": "water_total", "water_total": "water", "sediment": "pore_water", "pore_water": "sediment"}


def read_history(
    inventory: Inventory, rows: list[Row], nondetects_at_zero: bool, problems: Problems
) -> dict[tuple[int, int], dict[int | None, Row]]:
    """Return the exposure table's rows by zone and chemical, and then by year; None is the row with no year.

    Rows that repeat another, or whose zone or chemical is not known, are reported and left out.
    """
    history: dict[tuple[int, int], dict[int | None, Row]] = {}
    if len(inventory.zones) > 1 and rows and not any("zone" in row.words for row in rows):
        raise refuse("no row names its zone", "The web has several, so add a column zone", rows[0].table.place())
    for row in good_rows(rows):
        if {"water", "water_total"} <= row.data.keys():
            warn(Problem("water is given too, so water_total is not used", place=row.place("water_total")))
        with problems.at():
            inventory.chemicals.position_in_row(row, "chemical")  # so that it is reported even if the zone is wrong too
        with problems.at(row.place()):
            zone = inventory.zones.optional_position_in_row(row, "zone")
            if zone is None and len(inventory.zones) > 1:
                raise refuse("the zone is empty", "The web has several, so name one in every row", row.place("zone"))
            by_year = history.setdefault((zone or 0, inventory.chemicals.position_in_row(row, "chemical")), {})
            if earlier := by_year.get(row.words.get("year")):
                raise refuse(f"this row repeats row {earlier.place().row}", "Keep one of the two", row.place())
            by_year[row.words.get("year")] = with_samples(row, zone or 0, nondetects_at_zero)
    return history


@dataclass(frozen=True, eq=False)
class Exposure:
    """The concentrations in water and sediment, from which the arrays of any year are worked out.

    If no year is named, each zone and chemical takes its row with no year, or else its first.
    """

    inventory: Inventory
    history: Mapping[tuple[int, int], Years]  # by zone and chemical
    from_settings: Mapping[str, Sequence[Assignment]]  # by medium; the table's rows win over these
    overrides: Sequence[Sequence[Override]]
    year: int | None  # the one that is in force, if any was named
    posterior: Sequence[Entry] = ()

    @cached_property
    def years(self) -> list[int]:
        """The years that the exposure table lists, in order."""
        return sorted({year for rows in self.history.values() for year in rows if year is not None})

    @property
    def year_in_force(self) -> int | None:
        """The year that is chosen, or else the first that is taken by default; None if no row with a year is used."""
        if self.year is not None:
            return self.year if self.years else None
        dated = (year for rows in self.history.values() if None not in rows for year in rows if year is not None)
        return min(dated, default=None)

    @property
    def description(self) -> str:
        """Words for a summary, such as `exposure of year 2010`; empty if the table has no years."""
        if not self.years:
            return ""
        if self.year_in_force is None:
            return "exposure of the rows with no year"
        return f"exposure of year {self.year_in_force}"

    def rows_of(self, chemical: int) -> Iterator[Row]:
        """Yield a chemical's rows of the exposure table, for every zone and year."""
        for (_, row_chemical), by_year in self.history.items():
            if row_chemical == chemical:
                yield from by_year.values()

    def arrays(self, year: int | None, problems: Problems) -> dict[str, InputArray]:
        """Return each medium's array in a year, after the overrides and any factors that a calibration has learnt.

        An override sets the value of its own year, and the other years move in proportion.
        """
        typed_by_year = {year: self._typed_arrays(year)}
        for override in filter(_sets_exposure, chain.from_iterable(self.overrides)):
            if override.year not in typed_by_year:
                typed_by_year[override.year] = self._typed_arrays(override.year)
        overrider = Overrider(self.inventory, None, problems)
        overridden = overrider.apply(typed_by_year[year], self.overrides, partial(_moved_in_year, typed_by_year, year))
        return with_learnt(overridden, self.posterior, self.inventory)

    def _typed_arrays(self, year: int | None) -> dict[str, InputArray]:
        """Return each medium's array in a year, as the settings and the exposure table give it before any override."""
        assignments = {name: list(self.from_settings[name]) for name in MEDIA}
        for (zone, chemical), rows in self.history.items():
            for name, datum in _data_of_year(rows, year):
                assignments[name].append(
                    Assignment(datum._replace(layer=Layer.SPECIES_ROW), np.array([zone]), [chemical])
                )
        zones = self.inventory.zone_labels
        arrays = {
            name: resolve(parameter, "zone", zones, len(self.inventory.chemicals), assignments[name])
            for name, parameter in MEDIA.items()
        }
        water, total = arrays["water"], arrays["water_total"]  # `water` wins, unless the total is of a higher layer
        total_wins = (total.layers[total.index] > water.layers[water.index]) & ~np.isnan(total.values[total.index, 0])
        return arrays | {"water": with_data(water, water.data, np.where(total_wins, 0, water.index))}

    def warn_of_gaps(self) -> None:
        """Warn of each dated row that leaves out a medium which another row of its zone and chemical gives.

        Such a table would quietly hold one medium while another falls.
        """
        for rows in self.history.values():
            media = {name for row in rows.values() for name in row.data}
            stand_in = "that of the row with no year" if None in rows else "taken from the other years"
            for year, row in rows.items():
                left_out = media - row.data.keys()
                if year is not None and left_out:
                    message = f"this year gives no {listing(sorted(left_out))}, so it is {stand_in}"
                    warn(Problem(message, place=row.place()))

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
        for override in self._overrides_of_other_years():
            set_for = "the web's default year" if override.year is None else override.year
            message = f"this is the value of {set_for}, and that of {taken} moves in proportion"
            mend = f"If it is for {taken}, choose that year before it is set; a scenario can name its own year"
            if override.datum.note == CALIBRATED:
                mend = f"If undated observed rows are from {taken}, give them that year and calibrate again"
            if has_undated_samples or override.datum.note != CALIBRATED:
                warn(Problem(message, mend, override.datum.place), decisive=True)

    def _overrides_of_other_years(self) -> list[Override]:
        """Return the overrides that set another year's exposure, and so give this year a value other than theirs."""
        without_factors = [list(filter(_sets_exposure, change)) for change in self.overrides]
        of_other_years = [override for override in chain.from_iterable(without_factors) if override.year != self.year]
        if not of_other_years:
            return []
        unscaled = replace(self, overrides=without_factors, posterior=()).arrays(self.year, Problems())
        return [
            override for override in of_other_years if _is_moved(override, unscaled[override.target.parameter.name])
        ]

    def warn_of_undated_rows(self, years: Sequence[int]) -> None:
        """Warn of each of `years` that takes a row with no year, though its zone and chemical have dated rows too.

        Between and after surveys, one would expect the surveys to be followed.
        """
        mixed = {pair: rows for pair, rows in self.history.items() if None in rows and len(rows) > 1}
        for year in years:
            if served := [pair for pair, rows in mixed.items() if year not in rows]:
                where = self._describe_pairs(served)
                message = f"the exposure of {year}{where} is that of the rows with no year"
                mend = "To follow the listed years and hold the last, give those rows a year, such as one before them"
                topic = "rows with no year serve between or after the listed years"
                warn(Doubt(message, mend, decisive=True, topic=topic, subject=f"{year}{where}"))

    def warn_if_held(self, year: int) -> None:
        """Warn if a year lies outside the dated rows of a zone and chemical, whose nearest row is then held.

        Each zone and chemical has its own span of years, which may be shorter than the table's.
        """
        by_span: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for pair, rows in self.history.items():
            listed = [row_year for row_year in rows if row_year is not None]
            if None not in rows and not min(listed) <= year <= max(listed):
                by_span.setdefault((min(listed), max(listed)), []).append(pair)
        for (first, last), pairs in by_span.items():
            where = self._describe_pairs(pairs)
            message = f"the exposure table runs from {first} to {last}{where}, so it is held for {year}"
            warn(Doubt(message, topic="a year outside the exposure table", subject=f"{year}{where}"))

    def _describe_pairs(self, pairs: Sequence[tuple[int, int]]) -> str:
        """Return words such as ` for PCB 52 in north` for (zone, chemical) pairs, naming neither if all are there."""
        words = ""
        for preposition, names, positions in (
            ("for", self.inventory.chemicals, {chemical for _, chemical in pairs}),
            ("in", self.inventory.zones, {zone for zone, _ in pairs}),
        ):
            if len(positions) < len(names):
                words += f" {preposition} {listing((names[position] for position in sorted(positions)), 3)}"
        return words


def _is_moved(override: Override, array: InputArray) -> bool:
    """Return whether the exposure that an override sets has another value in the year of this array."""
    return any(
        datum.place == override.datum.place and datum.typed and abs(datum.value - override.datum.value) > 0
        for datum in array.data_in(array.index)
    )


def _sets_exposure(override: Override) -> bool:
    """Return whether an override gives a medium a value, and not a factor."""
    return override.target.parameter.name in MEDIA and not override.scales


def _data_of_year(rows: Years, year: int | None) -> Iterator[tuple[str, Datum]]:
    """Yield each medium's name and datum in a year, from the rows of one zone and chemical.

    A row with no year serves every year that does not give the medium. If there is no such row, values are linear
    between the listed years and held beyond them, and a `year` of None takes the first.
    """
    for names in _COLUMNS_OF_MEDIA:
        filled = {row_year: row for row_year, row in rows.items() if not row.data.keys().isdisjoint(names)}
        if None in rows:
            earlier = later = filled.get(year, filled.get(None))
        else:
            low, high = _years_around([row_year for row_year in filled if row_year is not None], year)
            earlier, later = filled.get(low), filled.get(high)
        if earlier and earlier is later:
            yield from ((name, earlier.data[name]) for name in names if name in earlier.data)
        elif earlier and later and year is not None:
            yield _interpolate(earlier, later, names, (year - low) / (high - low))


def _years_around(listed: list[int], year: int | None) -> tuple[int, int]:
    """Return the listed years on either side of `year`, or the nearest twice if it is listed or lies outside them.

    A `year` of None takes the first. With no listed year, both are 0.
    """
    first = min(listed, default=0)
    if year is None:
        return first, first
    low = max((other for other in listed if other <= year), default=first)
    high = min((other for other in listed if other >= year), default=low)
    return low, high


def _interpolate(earlier: Row, later: Row, names: Sequence[str], share: float) -> tuple[str, Datum]:
    """Return a medium's name and its datum a `share` of the way from one year's row to another's.

    The medium is the first of `names` that the rows give. Refuse rows that give it in different ways.
    """
    name = next(name for name in names if name in earlier.data)
    later_name = next(name for name in names if name in later.data)
    if name != later_name:
        raise refuse("some years give water and others water_total", "Use one for them all", later.place(later_name))
    before, after = earlier.data[name], later.data[name]
    if before.basis != after.basis:
        raise refuse(f"the years give {name} on different bases", "Use one basis for them all", later.place(name))
    value = before.value + share * (after.value - before.value)
    sd_before, sd_after = np.nan_to_num([before.sd, after.sd])
    sd = float(sd_before + share * (sd_after - sd_before))
    substituted = (1 - share) * before.value * before.substituted + share * after.value * after.substituted
    nearer, further = (before, after) if share <= 0.5 else (after, before)
    return name, before._replace(
        value=value,
        sd=sd or math.nan,
        measured=math.nan,
        samples=nearer.samples or further.samples,
        substituted=substituted / value if value else 0.0,
    )


def _deciding_datum(arrays: Mapping[str, InputArray], name: str, zone: int, chemical: int) -> tuple[str, Datum]:
    """Return the medium and typed datum that decide a medium's value: its own if it has one, or else its stand-in's.

    Dissolved water comes before total water, whichever is asked for. If neither has a value, the datum is empty.
    """
    candidates = ("water", name) if name == "water_total" else (name, STAND_INS.get(name, name))
    for medium in candidates:
        datum = arrays[medium].datum_at(zone, chemical)
        if not math.isnan(datum.value):
            break
    return medium, datum


def _moved_in_year(
    typed_by_year: Mapping[int | None, Mapping[str, InputArray]],
    year: int | None,
    override: Override,
    old: Datum,
    zone: int,
    chemical: int,
) -> Datum:
    """Return the datum that an override makes of `old`, the exposure of one zone and chemical in `year`.

    A value that was set for another year changes this year's by the same ratio, or by the same amount if the other
    year's was 0.
    """
    name = override.target.parameter.name
    value = override.datum.value
    if override.scales or math.isnan(value):
        return moved(override, old)
    medium_now, now = _deciding_datum(typed_by_year[year], name, zone, chemical)
    medium_then, then = _deciding_datum(typed_by_year[override.year], name, zone, chemical)
    both_have_values = not math.isnan(now.value + then.value)
    years_differ = (now.value, now.layer, now.place, now.basis) != (then.value, then.layer, then.place, then.basis)
    clears_every_year = value == 0 and override.is_of_scenario  # even if its own year had none already
    if both_have_values and years_differ and not clears_every_year:
        units = {(medium_now, now.basis), (medium_then, then.basis)}
        if not then.value:  # the override is then added, so its unit must be the same too
            units.add((name, override.datum.basis))
        if len(units) > 1:
            message = f"the other years cannot follow this {name}, because they are given in another way"
            raise refuse(message, "Use one basis, and one kind of water, for all the years", override.datum.place)
        value = now.value * (value / then.value) if then.value else now.value + value
    datum = moved(override, old._replace(typed=now), value)
    return datum if medium_now == name else datum._replace(typed=now._replace(value=math.nan))
