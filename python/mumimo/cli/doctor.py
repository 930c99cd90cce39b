"""mumimo doctor. It must run where nothing else does, so it imports nothing that can break."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..version import __version__
from .installation import import_path, shared_folder
from .printing import print_json

_PACKAGES = [
    *("cloudpickle", "dask", "distributed", "h5py", "matplotlib", "numba", "rich", "scipy"),
    *("sigmf", "threadpoolctl", "tomli_w", *["tomli"] * (sys.version_info < (3, 11))),
]


class Finding(NamedTuple):
    topic: str
    state: str  # "ok", "note" or "FAULT"
    detail: str
    cure: str = ""


def run(arguments: Namespace) -> int:
    findings = list(_examine())
    healthy = all(finding.state != "FAULT" for finding in findings)
    if arguments.json:
        print_json({"ok": healthy, "checks": [finding._asdict() for finding in findings]})
    else:
        for topic, state, detail, cure in findings:
            print(f"{state:5}  {topic:10} {detail}" + (f"\n{'':18}cure: {cure}" if cure else ""))
    return 0 if healthy else 1


def _ask(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """Whether `code` runs, and its last line. In a process of its own, since it might crash."""
    path = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    if python == sys.executable and str(import_path()) not in path:
        code = f"import sys; sys.path.append({str(import_path())!r}); {code}"
    isolated = [] if python == sys.executable else ["-I"]
    try:
        done = subprocess.run(
            [python, *isolated, "-c", code], capture_output=True, text=True, timeout=60
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"


def _examine() -> Iterator[Finding]:
    yield Finding("gr-mumimo", "ok", f"{__version__} in {import_path()}")
    yield Finding("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")
    yield from _gnuradio()
    works, said = _ask(
        "from gnuradio.mumimo import kernels as k; "
        "print(k.simd_path(), 'in use, of', ', '.join(k.simd_paths()))"
    )
    cure = "" if works else "the kernels are for another Python or NumPy; install again with these"
    yield Finding("SIMD", "ok" if works else "FAULT", said, cure)
    missing = " ".join(name for name in _PACKAGES if not importlib.util.find_spec(name))
    if missing:
        yield Finding("packages", "FAULT", f"missing: {missing}", _how_to_install(missing))
    else:
        yield Finding("packages", "ok", "all present")
    yield _blocks()


def _pip_is_refused() -> bool:
    """As on Debian, where only apt may add to the system's Python (PEP 668)."""
    marker = Path(sysconfig.get_path("stdlib")) / "EXTERNALLY-MANAGED"
    return sys.prefix == sys.base_prefix and marker.exists()


def _how_to_install(packages: str) -> str:
    if _pip_is_refused():
        return "configure CMake with -DMUMIMO_BUNDLE_PACKAGES=ON, then build and install again"
    works, numpy = _ask("import numpy; print(numpy.__version__)")
    return f"{sys.executable} -m pip install {packages}" + f" numpy=={numpy}" * works


def _gnuradio() -> Iterator[Finding]:
    probe = "import numpy; from gnuradio import gr; print(gr.version(), numpy.__version__)"
    works, said = _ask(probe)
    others = dict.fromkeys(filter(None, ["/usr/bin/python3", shutil.which("python3")]))
    theirs = next(((p, a[1].split()[1]) for p in others if (a := _ask(probe, p))[0]), None)
    _, numpy = _ask("import numpy; print(numpy.__version__)")
    present = _ask("import importlib.util as u; assert u.find_spec('gnuradio.gr')")[0]
    if theirs and present and numpy.split(".")[0] != theirs[1].split(".")[0]:
        detail = f"{numpy} here, but GNU Radio was built for {theirs[1]}"
        cure = f"{sys.executable} -m pip install numpy=={theirs[1]}"
        if _pip_is_refused():
            cure = "remove the NumPy " + _ask("import numpy; print('in', *numpy.__path__)")[1]
        yield Finding("NumPy", "FAULT", detail, cure)
    else:
        yield Finding("NumPy", "ok", numpy)
    if works:
        yield Finding("GNU Radio", "ok", said.split()[0])
    elif theirs and not present:
        cure = f"make a venv with `{theirs[0]} -m venv --system-site-packages`, and install there"
        yield Finding("GNU Radio", "FAULT", f"wrong interpreter: it belongs to {theirs[0]}", cure)
    else:
        yield Finding("GNU Radio", "FAULT", said, "mend any fault above, or install GNU Radio 3.10")


def _blocks() -> Finding:
    folder = shared_folder("grc/blocks")
    if folder is None:
        return Finding("GRC", "FAULT", "our block definitions are not installed", "install again")
    _, paths = _ask(
        "from gnuradio import gr; from gnuradio.grc.core.Config import Config; "
        "print(*Config(gr.version(), prefs=gr.prefs()).block_paths, sep='|')"
    )
    if any((Path(path) / "mumimo_profile.block.yml").is_file() for path in paths.split("|")):
        return Finding("GRC", "ok", f"sees our blocks in {folder}")
    cure = f"start it with `mumimo grc`, or export GRC_BLOCKS_PATH={folder}"
    return Finding("GRC", "note", "started on its own, it cannot see our blocks", cure)
