"""A web's files to a checked model: `format` reads and writes the tables, and `model` lays them out as arrays."""
