"""The rules of `processes` worked out on demand for a model, with a record of what they read."""
