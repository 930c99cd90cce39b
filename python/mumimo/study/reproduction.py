"""All of the paper's result figures, into one folder."""

import json
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

from ..files import replacing
from ..link.profile_files import load_profile
from .claims import findings
from .cluster import dask_client
from .complexity import complexity
from .experiments import experiments
from .plots import plot, plot_complexity
from .results import Sweep
from .sweeping import SweepRun


def reproduce(
    folder: Path,
    quick: bool,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[float, float], None],
) -> dict[str, dict[str, dict[str, Any]]]:
    """Measure whatever `folder` lacks, draw, and give the findings for each figure."""
    planned = experiments(quick)

    def report(_: Sweep) -> None:
        progress(sum(run.results.completion for run in runs), len(runs))

    runs = [SweepRun(item.plan, folder / item.file_name, report) for item in planned]
    if not all(run.finished for run in runs):
        with dask_client(workers, scheduler) as client:
            for run in runs:
                run.run_on(client)

    figures: dict[str, list[Sweep]] = {}
    for item, run in zip(planned, runs, strict=True):
        figures.setdefault(item.figure, []).append(run.results)
    main = {name: sweeps for name, sweeps in figures.items() if name.count("-") == 1}
    for name, sweeps in main.items():
        for metric, per_iteration in product(("ber", "nmse"), (False, True)):
            path = folder / f"{name}.{metric}{'-iterations' * per_iteration}.png"
            plot(sweeps, path, metric, per_iteration, _title(name))
        variants = [s for key in figures if key.startswith(f"{name}-") for s in figures[key]]
        compared = [_only(sweep, "ep-qa-l", "mfb") for sweep in sweeps + variants]
        plot(compared, folder / f"{name}.variants.png", title=_title(name))
    overview = [_only(s, "ep-joint", "ep-qa-l", "lmmse", "mfb") for s in main["64x8-unit"]]
    plot(overview, folder / "overview.png", title=_title("64x8-unit"))
    _draw_complexity(folder)

    found = {}
    for name, sweeps in figures.items():
        bound = [_only(sweep, "mfb") for sweep in figures.get(name.removesuffix("-undamped"), [])]
        sweeps = sweeps + bound * name.endswith("-undamped")
        found[name] = findings([point for sweep in sweeps for point in sweep.points])
    return found


def _title(figure: str) -> str:
    array, reading = figure.split("-")
    return f"{array}, {'unit-energy pilots' if reading == 'unit' else 'pilots boosted 8 times'}"


def _only(sweep: Sweep, *receivers: str) -> Sweep:
    return Sweep(sweep.plan, [point for point in sweep.points if point.receiver in receivers])


def _draw_complexity(folder: Path) -> None:
    table = complexity(load_profile("paper-64x8"))
    with replacing(folder / "complexity.json") as temporary:
        temporary.write_text(json.dumps(table, indent=1) + "\n")
    plot_complexity(table["subcarriers"], folder / "complexity.png")
