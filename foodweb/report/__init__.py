"""Plots and the HTML page."""

import lazy_loader

# `foodweb.plot` is looked up here, and loads matplotlib only then.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plot"])
