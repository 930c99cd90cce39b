"""Python packages that a CMake installation brought along, because its Python lacked them.

Debian's Python refuses `pip install`, so they lie in a folder of ours, out of the system's way.
"""

import sys
from pathlib import Path

FOLDER = Path(__file__).absolute().with_name("_packages")


def use_bundled_packages() -> None:
    """They come after the user's own packages, and before the system's, which may be too old."""
    if FOLDER.is_dir() and str(FOLDER) not in sys.path:
        system = [p.startswith(sys.base_prefix) and p.endswith("-packages") for p in sys.path]
        sys.path.insert([*system, True].index(True), str(FOLDER))
