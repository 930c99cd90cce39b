"""mumimo plot"""

from argparse import Namespace

from ..study.figures import check_figure_path
from ..study.plots import plot
from .printing import print_json


def run(arguments: Namespace) -> None:
    check_figure_path(arguments.out)
    plot(
        arguments.results, arguments.out, arguments.metric, arguments.per_iteration, arguments.title
    )
    print_json({"files": [arguments.out]}) if arguments.json else print(arguments.out)
