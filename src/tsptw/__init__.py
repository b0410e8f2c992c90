"""Generate, solve and measure instances of the TSP with time windows."""

import lazy_loader

# This notes the state of the source files now, so that an upgrade on disk is noticed.
from tsptw.jit import sources as _sources

# __init__.pyi lists the public names. They are imported on first use, so that `--help`
# need not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
