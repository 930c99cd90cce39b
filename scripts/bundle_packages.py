"""Fetches the packages that this Python lacks into the folder that is named, for CMake to install.

pip runs in a scratch venv that sees the system's packages, and so can neither change nor repeat
any that will do.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from requirements import listed, numpy_pin

OFFLINE = """
The Python packages could not be fetched; that needs python3-venv and a package index.
To install them yourself, configure with -DMUMIMO_BUNDLE_PACKAGES=OFF. They are:
"""


def is_met(requirement: str) -> bool:
    """Understands what pyproject.toml uses: a least version, and `python_version <`."""

    def numbers(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)]

    wanted, _, marker = requirement.partition(";")
    if marker and list(sys.version_info[:2]) >= numbers(marker):
        return True
    name, extra = re.match(r"([\w.-]+)(?:\[(\w+)\])?", wanted).groups()
    try:
        versions = [metadata.version(package) for package in filter(None, (name, extra))]
    except metadata.PackageNotFoundError:
        return False
    return numbers(versions[0]) >= numbers(wanted.partition(">=")[2])


def bundle(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    missing = [requirement for requirement in listed() if not is_met(requirement)]
    if not missing:
        return
    print("Fetching Python packages:", ", ".join(missing), flush=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as venv:
        make = [sys.executable, "-m", "venv", "--system-site-packages", venv]
        install = [f"{venv}/bin/python", "-m", "pip", "install", "-q", *missing, numpy_pin()]
        if subprocess.call(make) or subprocess.call(install):
            sys.exit(OFFLINE + ", ".join(missing))
        tools = r"(pip|setuptools|pkg_resources|_distutils_hack)(-.*)?|.*\.pth"
        for path in next(Path(venv).glob("lib/python*/site-packages")).iterdir():
            if not re.fullmatch(tools, path.name):
                path.rename(folder / path.name)


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
