"""The options with which a table of samples is read. This module imports no numerical library."""

from pathlib import Path

from foodweb.io.options import TEXT_FILES, Option

ONE_TABLE = {**TEXT_FILES, "sheet": Option("The sheet to read from a workbook.")}
ROLES = {  # what the columns of a table of measurements mean
    "columns": Option("An edited columns.csv, or one correction; may be repeated.", "FILE|COL=ROLE", repeats=True),
    "where": Option("Use only these rows, or with != the others; may be repeated.", "COL=VALUE", repeats=True),
    "unit": Option("The concentrations' units.", "COL|UNIT"),
    "basis": Option("The concentrations' own basis.", "COL|wet|dry|lipid"),
    "chemical": Option("The column of chemicals' names, or one name for all rows.", "COL|NAME"),
    "tissue": Option("The column of tissues, or one name for all rows.", "COL|NAME"),
    "flag_means": Option("What a flag means; may be repeated.", "CODE=nondetect|detect|above|reject", repeats=True),
}
JOIN = {
    "join": Option("A second table, such as isotopes.", kind=Path),
    "on": Option("A column to join on; may be repeated.", "KEY[=ITS_KEY]", repeats=True),
    "repeats": Option("For a key repeated in the second table.", "mean|first|all", default="mean"),
    "join_sheet": Option("The sheet of the second table."),
}
MAP = {
    "map": Option("The zones' polygons: a shapefile, GeoJSON or a GeoPackage; zipped or not.", "FILE", kind=Path),
    "map_zone": Option("The map's field that names the zones.", "FIELD|none"),
    "x": Option("The samples' longitudes or eastings.", "COL"),
    "y": Option("Their latitudes or northings.", "COL"),
    "crs": Option("Their coordinate system, such as EPSG:26919; local if they and the map are in metres.", "CRS"),
    "surface": Option("The depth of the surface layer, if the samples are of several.", "DEPTH"),
}
OF_ANIMALS = {
    "species": Option("The column of species, or one name for all rows.", "COL|NAME"),
    "weight": Option("The column of body weights.", "COL"),
    "weight_unit": Option("Their unit, if the table gives none.", "UNIT"),
}
MEASURED = {  # how to read, join, normalise and censor concentrations
    **ONE_TABLE,
    **ROLES,
    "concentration": Option("The concentrations; repeat for several chemicals.", "COL", repeats=True),
    "species": OF_ANIMALS["species"],
    "sample": Option("What the rows of one sample share; may be repeated.", "COL", repeats=True),
    "lipid": Option("Lipid content; normalises to lipid.", "COL"),
    "moisture": Option("Water content; without --lipid, normalises to dry weight.", "COL"),
    "dry_matter": Option("Dry share of wet weight, in place of --moisture.", "COL"),
    "normalise": Option("The basis to work on.", "lipid|dry|wet"),
    "lipid_basis": Option("What lipid is a share of.", "wet|dry"),
    "log": Option("The concentrations are logarithms already.", "10|e|none"),
    "limit": Option("The detection limit; once, or once for each concentration.", "COL|VALUE", repeats=True),
    "flag": Option("Marks non-detects; once, or once for each concentration.", "COL", repeats=True),
    "sum": Option("Add up a family, a pattern or TEQ in each sample first; may be repeated.", "NAME", repeats=True),
    **JOIN,
}
SUMMARISE = {
    **MEASURED,
    "as_": Option("Which rows of a web to make.", "exposure|observed", default=..., flag="--as"),
    "medium": Option("For exposure: sediment, particles, water, water_total or pore_water."),
    "zone": Option("The column of zones, or one name for all rows.", "COL|NAME"),
    "year": Option("Give each year its own rows.", "COL|YEAR"),
    "each": Option("For observed rows: one for each sample, not means.", kind=bool, default=False),
    **OF_ANIMALS,
    "age": Option("For observed rows: give each age class its own.", "COL"),
    "carbon": Option("Organic carbon, of dry weight; normalises each sample to its own.", "COL"),
    "error": Option("The _sd: the mean's standard error, or the samples' SD.", "se|sd", default="se"),
    "nondetects": Option("Censored likelihood, half the limit, 0, or left out.", "mle|half|zero|drop", default="mle"),
    "into": Option("With --out: write a copy of this web with the rows in it.", "WEB"),
    "add": Option("With --into: add the zones and chemicals that the web lacks.", kind=bool, default=False),
    "area": Option("For exposure: weight each sample by the area that it stands for.", "COL"),
    **MAP,
    "seed": Option("For the map's simulation; by default 1.", kind=int, least=0),
}
