"""The C++ kernels. Each has a twin with the same arguments in `plain_*.py`, which documents it.

Kernels write into the arrays that they are given, and run without the GIL.
"""

import importlib
from typing import Any

_native = importlib.import_module("._native", __name__)
__all__ = [name for name in dir(_native) if name[0] != "_" and name not in ("empty", "zeros")]


def __getattr__(name: str) -> Any:
    """Whatever the bindings define, remembered so that the next call is a plain look-up."""
    return globals().setdefault(name, getattr(_native, name))
