"""From samples to the rows of a web."""
