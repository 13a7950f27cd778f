"""Tables to a checked model: parameters, presets, the species library and the graph."""
