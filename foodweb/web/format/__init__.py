"""A web's files to checked rows, and back. Start at `source`."""
