"""Where this installation keeps its GRC files, and an environment in which GRC finds them."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]


def shared_folder(name: str) -> Path | None:
    """`name` under share/gnuradio, in the prefix that CMake noted, or else the nearest above us."""
    note = _PACKAGE / "prefix.txt"
    noted = [Path(os.fsdecode(note.read_bytes()))] if note.is_file() else []
    for prefix in (*noted, *_PACKAGE.parents):
        if (prefix / "share/gnuradio/grc/blocks/mumimo_profile.block.yml").is_file():
            return prefix / "share/gnuradio" / name
    return None


def import_path() -> Path:
    """The folder that holds gnuradio/mumimo."""
    return _PACKAGE.parents[1]


def grc_environment() -> dict[str, str]:
    environment = dict(os.environ)
    additions = {"GRC_BLOCKS_PATH": shared_folder("grc/blocks"), "PYTHONPATH": import_path()}
    for name, folder in additions.items():
        environment[name] = os.pathsep.join(filter(None, [str(folder or ""), os.environ.get(name)]))
    return environment
