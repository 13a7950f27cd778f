"""What else a survey tells a web: its zones' areas and carbon, and the lipid of its species' fillets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from foodweb.api import changed_source
from foodweb.catalogue.tissues import FILLET
from foodweb.errors import gather_warnings, warn
from foodweb.field.inputs.bodies import LIPID
from foodweb.field.inputs.typed import Replaced, TypedTable
from foodweb.field.inputs.web_names import name_in_web
from foodweb.io.names import listing
from foodweb.web.format.source import Source
from foodweb.web.model.inventory import Inventory
from foodweb.web.model.model import Model


def with_areas(source: Source, inventory: Inventory, areas: Mapping[str, float], replaced: Replaced) -> Source:
    """Return the source with these `areas`, in m² by zone, in its table of zones. Record those that they replace."""
    typed = TypedTable(source, "zones")
    area_by_position = {inventory.zones.index(name): area for name, area in areas.items()}
    typed.rows = typed.rows or [{"zone": name} for name in inventory.zones.names]
    for row in typed.rows:
        position = inventory.zones.index(row.get("zone", ""))
        if position is not None and position in area_by_position:
            in_hectares = f"{area_by_position[position] / 1e4:.6g} ha"
            replaced.add(row, "area", typed.shown(row, "area"), in_hectares, "measured on the map")
            row["area"] = in_hectares
    with gather_warnings(pass_on=False):
        return changed_source(source, {"zones": typed.frame({"area": "area [ha]"})})


def with_carbon(source: Source, inventory: Inventory, lacking: set[str], shares: Mapping[str, float]) -> Source:
    """Return the source with the samples' organic carbon as the `sediment_oc` of the zones that are `lacking` it.

    The `shares` go by the samples' names for the zones, of which an empty one means the web's first.
    """
    measured = {name_in_web(inventory, "zone", zone or inventory.zones[0]): share for zone, share in shares.items()}
    percents = {zone: 100 * share for zone, share in measured.items() if zone in lacking}
    if not percents:
        return source
    warn(f"the web gives no sediment_oc for {listing(percents, 30)}, so it gets the mean carbon of the samples there")
    return _with_percents(source, inventory, "zones", "zone", "sediment_oc", percents)


def with_fillet_lipid(source: Source, inventory: Inventory, model: Model, observed: pd.DataFrame) -> Source:
    """Return the source with the mean lipid of the `observed` fillets, for each species whose `model` has none.

    Without it, people would be taken to eat the fattier whole fish.
    """
    fillets = observed[observed["tissue"] == FILLET].dropna(subset=LIPID)
    fillets = fillets.assign(species=[name_in_web(inventory, "species", name) for name in fillets["species"]])
    samples = fillets.filter(["species", "zone", "year", "sample", LIPID]).drop_duplicates()
    species_of_node = model.nodes.labels.species
    node_has_lipid = np.broadcast_to(~np.isnan(model.arrays["fillet_lipid"].by_element()), len(species_of_node))
    with_lipid = {inventory.species[species] for species in species_of_node[node_has_lipid]}
    is_wanted = ~samples["species"].isin([*with_lipid, ""]) & (samples[LIPID] > 0)
    means = samples[is_wanted].groupby("species")[LIPID].mean()
    if not len(means):
        return source
    warn(f"the web gives no fillet_lipid for {listing(means.index, 30)}, so it gets the mean of the sampled fillets")
    percents = {str(name): percent for name, percent in means.items()}
    return _with_percents(source, inventory, "species", "species", "fillet_lipid", percents)


def _with_percents(
    source: Source, inventory: Inventory, table: str, name_column: str, column: str, percents: Mapping[str, float]
) -> Source:
    """Return the source with the samples' means in a `column` of its `table` of zones or species, and a note of that.

    The `percents` go by the web's names, which stand in the table's `name_column`.
    """
    typed = TypedTable(source, table)
    typed.rows = typed.rows or [{name_column: name} for name in getattr(inventory, table).names]
    for row in typed.rows:
        name = name_in_web(inventory, name_column, row.get(name_column, ""))
        if name in percents:
            row[column] = f"{percents[name]:.4g} %"
            row["note"] = "; ".join(filter(None, (row.get("note"), f"{column}: the plain mean of the samples")))
    with gather_warnings(pass_on=False):
        return changed_source(source, {table: typed.frame({column: f"{column} [%]"})})
