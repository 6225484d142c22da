"""Measure, predict and cure the roundoff that Runge–Kutta methods amplify.

The names in `__all__`, which `__init__.pyi` lists, are the public API. Modules below them may change.
"""

import lazy_loader

from harness.version import __version__ as __version__

# Names load on first use, so that `harness --help` imports no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
