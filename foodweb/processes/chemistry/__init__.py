"""Chemistries turn a physiology's flows into rate constants. Each module is one, with its parameters."""
