"""mumimo grc"""

import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from ..errors import InputError, check_choice
from .installation import grc_environment, shared_folder
from .printing import print_json


def run(arguments: Namespace) -> int:
    name = "grcc" if arguments.compile else "gnuradio-companion"
    program = shutil.which(name)
    if program is None:
        raise OSError(f"{name} is not on PATH; install GNU Radio's graphical tools")
    flowgraph = Path(arguments.flowgraph)
    if not flowgraph.is_file():
        folder = shared_folder("examples/mumimo")
        examples = {path.stem: path for path in sorted(folder.glob("*.grc"))} if folder else {}
        if flowgraph.suffix and flowgraph.stem not in examples:
            raise InputError(f"cannot read {flowgraph}: there is no such file")
        check_choice("example", flowgraph.stem, examples)
        flowgraph = examples[flowgraph.stem]
        if not arguments.compile:  # GRC writes beside the flowgraph that it runs
            flowgraph = Path(shutil.copy(flowgraph, tempfile.mkdtemp(prefix="mumimo-")))
    # GRC runs flowgraphs with the interpreter that runs it, and only ours has our packages.
    command = [sys.executable, program, str(flowgraph)]
    if arguments.compile:
        Path(arguments.compile).mkdir(parents=True, exist_ok=True)
        command += ["--output", arguments.compile]
    status = subprocess.call(command, env=grc_environment(), stdout=sys.stderr)
    if arguments.json:
        print_json({"flowgraph": str(flowgraph), "ok": status == 0})
    return int(status != 0)
