"""Prints the packages that pyproject.toml asks for, with those of the extras that are named."""

import re
import sys
from pathlib import Path


def listed(group: str = "dependencies") -> list[str]:
    """Read without a TOML parser, since Python 3.10 has none until this list is installed."""
    text = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8")
    found = re.search(rf'^{group} = \[((?:\s*"[^"]*",?)*)\s*\]', text, re.M)
    if not found:
        sys.exit(f"pyproject.toml has no plain list named {group}")
    return re.findall(r'"([^"]*)"', found[1])


def numpy_pin() -> str:
    """GNU Radio's bindings work only with the NumPy that they were built against."""
    import numpy

    return f"numpy=={numpy.__version__}"


if __name__ == "__main__":
    extras = [requirement for name in sys.argv[1:] for requirement in listed(name)]
    builders = [] if numpy_pin().startswith("numpy==1.") else ["pybind11>=2.12"]
    print(*listed(), *extras, *builders, numpy_pin(), sep="\n")
