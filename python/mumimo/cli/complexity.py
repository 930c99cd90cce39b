"""mumimo complexity"""

from argparse import Namespace

from ..study.complexity import complexity
from . import options
from .printing import describe, print_json, print_table, progress, shown


def run(arguments: Namespace) -> None:
    profile = options.link(arguments)
    if arguments.plot:
        from ..study.figures import check_figure_path
        from ..study.plots import plot_complexity

        check_figure_path(arguments.plot)
    with progress("measuring") as update:
        table = complexity(profile, not arguments.no_measure, update)
    if arguments.plot:
        plot_complexity(table["subcarriers"], arguments.plot)
    if arguments.json:
        print_json(table)
        return

    def scaled(value: float | None, factor: float, spec: str = ".2f") -> str:
        return shown(None if value is None else value * factor, spec)

    print(f"{describe(profile)}. One turbo iteration:\n")
    print_table(
        ["receiver", "Table III, MFLOP", "Table IV, MFLOP", "relative", "measured ms"],
        (
            [
                name,
                scaled(row["detection"], 1e-6),
                scaled(row["estimation"], 1e-6),
                scaled(row["relative"], 1),
                scaled(row["seconds"], 1e3),
            ]
            for name, row in table["receivers"].items()
        ),
    )
    print("\nWith K / 8 taps and pilots: operations relative to ep-qa-l (measured ms)\n")
    curve = table["subcarriers"]
    print_table(
        ["receiver", *(f"K = {size}" for size in curve)],
        (
            [name]
            + [
                f"{scaled(rows[name]['relative'], 1)} ({scaled(rows[name]['seconds'], 1e3, '.1f')})"
                for rows in curve.values()
            ]
            for name in table["receivers"]
        ),
    )
