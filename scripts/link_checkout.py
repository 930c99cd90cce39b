"""Make the running venv use this checkout in place."""

import sys
import sysconfig
from pathlib import Path

root = Path(__file__).resolve().parents[1]
venv = Path(sys.prefix)

links = {
    Path(sysconfig.get_path("purelib")) / "gnuradio/mumimo": root / "python/mumimo",
    venv / "share/gnuradio/grc/blocks": root / "grc",
    venv / "share/gnuradio/examples/mumimo": root / "examples",
}
for link, target in links.items():
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)
