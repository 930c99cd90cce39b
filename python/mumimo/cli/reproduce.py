"""mumimo reproduce"""

from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..study.reproduction import reproduce
from .printing import print_json, print_table, progress, shown


def run(arguments: Namespace) -> None:
    folder = Path(arguments.out or f"reproduction/{'quick' if arguments.quick else 'full'}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    with progress("reproducing") as update:
        found = reproduce(folder, arguments.quick, arguments.workers, arguments.scheduler, update)
    if arguments.json:
        print_json({"folder": str(folder), "findings": found})
        return
    print_table(
        ["figure", "receiver", "dB from mfb at 1e-4", "at 1e-5", "iterations", "NMSE dB at 9 dB"],
        (
            [
                figure,
                receiver,
                _interval(row["from_bound_at_1e-4"]),
                _interval(row["from_bound_at_1e-5"]),
                "{} at {:g} dB".format(*row["iterations"]) if row["iterations"] else "-",
                _interval(row["nmse_db"]),
            ]
            for figure, rows in found.items()
            for receiver, row in rows.items()
        ),
    )
    print(f"\nIntervals are 95%; a dash is beyond what was measured. The figures are in {folder}.")


def _interval(estimate: list[float | None] | None) -> str:
    return "{} ({} to {})".format(*(shown(x, ".2f") for x in estimate)) if estimate else "-"
