"""Bioaccumulation of contaminants in aquatic food webs.

The public names are those of `__init__.pyi`. Each is imported on first use, so that the command line starts without
the numerical libraries.
"""

import lazy_loader as _lazy_loader

from foodweb import errors as errors
from foodweb import version as version

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
