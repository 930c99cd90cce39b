"""mumimo plot"""

from argparse import Namespace

from ..errors import log
from ..study.figures import check_figure_path
from ..study.plots import plot
from ..study.results import load_sweep
from .printing import print_json


def run(arguments: Namespace) -> None:
    check_figure_path(arguments.out)
    sweeps = [load_sweep(path) for path in arguments.results]
    for path, sweep in zip(arguments.results, sweeps, strict=True):
        if not sweep.intact:
            log.warning("%s was edited or damaged: its checksum fails", path)
    plot(sweeps, arguments.out, arguments.metric, arguments.per_iteration, arguments.title)
    print_json({"files": [arguments.out]}) if arguments.json else print(arguments.out)
