"""Other tools' diet formats to one long table. Start at `read`."""
