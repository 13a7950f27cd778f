"""The Monte Carlo machinery that the studies share. Start at `experiment`."""
