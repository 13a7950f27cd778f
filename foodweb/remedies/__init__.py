"""From stations on a map to the area that must be cleaned. It joins a field survey to a study of the web."""
