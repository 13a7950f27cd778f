"""The library's messages, reworded to speak of what is on the screen."""

import re

# What the page calls an option. One that is not listed goes by its own words, as "Flag means" does.
LABELS = {
    "as_": "The file holds",
    "medium": "The file holds",
    "map": "A map of the zones",
    "map_zone": "The map's field of zones",
    "x": "Longitude or easting",
    "y": "Latitude or northing",
    "crs": "Coordinate system",
    "surface": "Depth of the surface layer",
    "join": "A second table",
    "on": "Join on",
    "where": "Only rows where",
    "nondetects": "Non-detects",
    "dry_matter": "Dry matter",
    "spread": "Or vary every input by",
    "chemical": "Chemical",
}
_REWORDED = (
    (r"\w+\.xlsx, sheet ", ""),
    (r'(?:[Gg]ive )?--columns "(.+?)=(\w+)"', r"choose the role \2 for '\1'"),
    (r"--columns", "your choice of role"),
    (r"give --validate", "tick the box above"),
    (r"[Gg]ive --draws too", "give some draws too"),
    (r"calibrate with --method bayes", "use the Calibrate tab"),
    (r"with summarise(?: --map)?(?: --into)?|use summarise --map --into", "in the Samples tab"),
    (r" --add takes in new zones, and the chemicals whose properties the library has\.", ""),
    (r"To keep them apart, give --year \"(.+?)\"", r"To keep them apart, choose the role year for '\1'"),
    (
        r"Give --zone (?:a|their) column,? or a name",
        "Choose the role zone for their column, or type one name under “Zone”",
    ),
    (r"(?:Choose with|give a command) --year[^.]*", "Choose the year at the side"),
    (r"put sediment_water_ratio under \[parameters\]", "give the chemicals table a sediment_water_ratio"),
    (r"set nondetects=zero", "set nondetects to zero in the settings table"),
    (r"add the chemical mercury", "add the chemical mercury in the Site tab"),
    (r"Use the same names in both", "Add them in the Site tab, or use the same names in both"),
    (r"under \[parameters\]", "in the settings table"),
    (r"(?:the new |its )?web\.toml", "the settings table"),
    (r"[;.] `foodweb list parameters NAME` says what it is", ""),
    (r"`foodweb list (\w+)`", r"the library of \1"),
    (r"`foodweb uncertainty`", "the Uncertainty tab"),
    (r"Make a copy that holds everything, with: foodweb .*", "Put what that file holds into the workbook."),
    (r"`", ""),
)


def label(keyword: str) -> str:
    """Return what the page calls an option."""
    return LABELS.get(keyword, keyword.replace("_", " ").capitalize())


def on_screen(text: str) -> str:
    """Reword a message so that it names the page's tabs and controls, and not commands, flags and files."""
    for pattern, replacement in _REWORDED:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"--([a-z][a-z-]*)", lambda flag: f"“{label(flag[1].replace('-', '_'))}”", text)
    # A replacement may have come to start a sentence.
    return re.sub(r"(?<=[a-z”']\. )(choose|in) ", lambda word: word[0].capitalize(), text)
