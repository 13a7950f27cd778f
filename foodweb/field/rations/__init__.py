"""Feeding rates from the mercury in fish of successive ages. Start at `ration`."""
