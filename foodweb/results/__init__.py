"""A solved web as tables: concentrations, TMFs, budgets and the fit to observations. Start at `result`."""
