"""Reliability and safety of fault-tolerant multiprocessor systems.

The names in ``__all__`` are the whole public interface; every submodule is private. A variable is true while its
component works.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# Each name in __init__.pyi is imported on first use, so that `glsymbolic --help` does not wait for sympy.
__getattr__, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
