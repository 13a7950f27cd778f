"""A model to arrays, the walk in trophic order, and its result."""
