"""Multivariate frequency analysis of floods and other extremes."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
