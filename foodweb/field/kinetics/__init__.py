"""Rate constants from laboratory tests. Start at `kinetics`."""
