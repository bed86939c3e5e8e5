"""Measure what a secure computation's output leaks, and add the provably best bounded noise.

Start with `load` or `Scenario`, and pass the scenario to a study such as `analyze` or `optimize`.
Only the names in `__all__` are public.
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each loads on first use, which keeps start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
