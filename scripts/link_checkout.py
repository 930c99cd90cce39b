"""Make the running venv use this checkout in place, and list the packages that it needs."""

import sys
import sysconfig
from pathlib import Path

import numpy

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

root = Path(__file__).resolve().parents[1]
venv = Path(sys.prefix)

project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]["dev"] if sys.argv[1] == "dev" else []
# GNU Radio's bindings work only with the NumPy that they were built against.
requirements = [*project["dependencies"], *extras, f"numpy=={numpy.__version__}"]
(venv / "requirements.txt").write_text("\n".join(requirements) + "\n")

links = {
    Path(sysconfig.get_path("purelib")) / "gnuradio/mumimo": root / "python/mumimo",
    venv / "share/gnuradio/grc/blocks": root / "grc",
    venv / "share/gnuradio/examples/mumimo": root / "examples",
}
for link, target in links.items():
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)
