"""The sweeps behind the paper's figures."""

from typing import Any, NamedTuple

import numpy as np

from ..link.profile_files import load_profile
from .plan import Plan

SEED = 1
ITERATIONS = 15  # as in the paper
#: The paper's text has pilots of unit energy; its iteration counts fit pilots boosted by 8.
READINGS = {"unit": {}, "boost8": {"pilots.boost": 8}}
HORIZONTAL = {"array.rows": 1, "array.columns": 16}


class Experiment(NamedTuple):
    figure: str  # experiments with the same figure share their axes
    part: str
    plan: Plan

    @property
    def file_name(self) -> str:
        return f"{self.figure}.{self.part}.csv"


def _grid(first: float, last: float, *more: float) -> list[float]:
    return sorted([*np.arange(first, last + 0.1, 0.5).tolist(), *map(float, more)])


# Each curve runs from its waterfall to just past a BER of 1e-5.
_BOOSTED = {"ep": _grid(6, 10), "bp-mf": _grid(7, 10.5), "bp-mf-m": _grid(7, 11)}
_CURVES = {
    ("64x8", "unit"): {"ep": _grid(7, 10), "bp-mf": _grid(8, 11), "bp-mf-m": _grid(9, 12, 13)},
    ("64x8", "boost8"): _BOOSTED,
    ("16x8", "unit"): {
        "ep": _grid(8, 11),
        "bp-ga": _grid(8, 11, 12, 13),
        "bp-mf": _grid(9, 11, 12),
        "bp-mf-m": [9.0, 10.0, 11.0, 12.0, 13.0, 14.0],
    },
    ("16x8", "boost8"): _BOOSTED,
}
_LMMSE = {"unit": [8.0, 10.0, 12.0, 14.0, 16.0, 18.0], "boost8": [6.0, 8.0, 10.0, 12.0, 14.0]}


def experiments(quick: bool = False) -> list[Experiment]:
    """Slow receivers get fewer frames. A quick run has every second point, and few frames."""
    found = []

    def add(
        figure: str, part: str, settings: dict[str, Any], curves: dict[str, list[float]],
        frames: tuple[int, int], **options: Any,
    ) -> None:  # fmt: skip
        profile = load_profile(f"paper-{figure[:4]}", settings)
        curves = {name: values[:: 2 if quick else 1] for name, values in curves.items()}
        paper = {"iterations": ITERATIONS}
        plan = Plan(profile, curves, {}, SEED, frames[quick], 6 if quick else 60, options | paper)
        found.append(Experiment(figure, part, plan))

    for (array, reading), grids in _CURVES.items():
        figure, settings, large = f"{array}-{reading}", READINGS[reading], array == "64x8"
        ours = _grid(6, 10)
        add(figure, "ours", settings, {"ep-joint": ours, "mfb": _grid(5, 9)}, (3000, 60))
        add(figure, "lmmse", settings, {"lmmse": _LMMSE[reading]}, (300, 20))
        both = dict.fromkeys(("ep-qa-l", "ep-qa"), grids["ep"])
        add(figure, "ep-qa", settings, both, (1000, 20) if large else (1500, 30))
        bp_ga = {"bp-ga": grids.get("bp-ga", grids["ep"])}
        add(figure, "bp-ga", settings, bp_ga, (250, 4) if large else (400, 8))
        mean_field = {name: grids[name] for name in ("bp-mf", "bp-mf-m")}
        add(figure, "bp-mf", settings, mean_field, (500, 10))
        undamped = {"ep-qa-l": grids["ep"][1::2]}
        add(f"{figure}-undamped", "ep-qa", settings, undamped, (300, 10), damping=1.0)
    for reading, settings in READINGS.items():
        curves = {"ep-qa-l": _grid(7, 10), "ep-joint": _grid(7, 9.5), "mfb": _grid(7, 9)}
        add(f"16x8-{reading}-horizontal", "ep", settings | HORIZONTAL, curves, (1000, 20))
    return found
