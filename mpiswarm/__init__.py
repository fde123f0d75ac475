"""Self-propelled particles with selective attraction and repulsion, on MPI.

The public API is listed in __init__.pyi. Each name is imported when it is first used, so that reading a
configuration or a run file loads neither numba nor MPI.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
