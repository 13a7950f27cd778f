"""The mass balance, and the walk from prey to predators that solves it. Start at `run`."""
