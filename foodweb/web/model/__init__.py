"""Checked rows to the nodes, diets and input arrays of a model. Start at `build`."""
