"""Plots of sweeps and of complexity."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import cm
from matplotlib.figure import Figure

from ..errors import InputError, check_choice
from ..files import PathLike
from ..settings import flatten
from .figures import panels, save, style
from .points import Estimate, Point
from .results import Sweep, load_sweep

_LABELS = {
    "ber": "Bit error rate",
    "nmse": "NMSE (dB)",
    "bler": "Block error rate",
    "throughput": "Throughput (Mbit/s)",
}
_EBN0, _SNR = "$E_b/N_0$ (dB)", "SNR of a layer at an antenna (dB)"
_RATES = ("ber", "bler")
_DASHES = ("-", "--", ":", "-.")


def plot(
    results: Sweep | PathLike | Iterable[Sweep | PathLike],
    out: PathLike | None = None,
    metric: str | None = None,
    per_iteration: bool = False,
    title: str = "",
) -> Figure:
    """BER or NMSE against Eb/N0 with 95% intervals, as a figure that is also saved to `out`.

    `metric` is "ber" or "nmse". NR sweeps are drawn against SNR, and also have "bler", their
    default, and "throughput". `per_iteration` gives each receiver a panel, with a curve for each
    iteration.
    """
    several = [results] if isinstance(results, Sweep | str | os.PathLike) else results
    curves = _curves([item if isinstance(item, Sweep) else load_sweep(item) for item in several])
    is_nr = all(points[0].block_sums for points in curves.values())
    metric = metric or ("bler" if is_nr else "ber")
    check_choice("metric", metric, _LABELS)
    if metric in ("bler", "throughput") and not is_nr:
        raise InputError(f"only sweeps of NR profiles measure {metric}")
    if metric == "nmse":  # a bound knows the channel
        curves = {key: points for key, points in curves.items() if points[0].nmse_db().value > -120}
    if per_iteration:
        curves = {key: points for key, points in curves.items() if len(points[0].sums) > 1}
    if not curves:
        raise InputError("there is nothing to plot: no point has frames for this kind of figure")

    figure, axes = panels(len(curves) if per_iteration else 1)
    if per_iteration:
        for panel, (key, points) in zip(axes, curves.items(), strict=True):
            _draw_iterations(panel, points, metric)
            panel.set_title(", ".join(filter(None, key)))
    else:
        variants = list(dict.fromkeys(variant for _, variant in curves))
        for (receiver, variant), points in curves.items():
            look = style(receiver) | {"linestyle": _DASHES[variants.index(variant) % len(_DASHES)]}
            look["label"] = ", ".join(filter(None, (receiver, variant)))
            levels = [p.block_sums.snr_db if is_nr and p.block_sums else p.ebn0_db for p in points]
            _draw(axes[0], np.array(levels), _estimates(points, metric), metric, look)
        axes[0].legend(fontsize=8)
    for panel in axes:
        panel.set(xlabel=_SNR if is_nr else _EBN0, ylabel=_LABELS[metric])
        if metric in _RATES:
            panel.set_ylim(max(panel.get_ylim()[0], 1e-7), 0.5 if metric == "ber" else 1.1)
    figure.suptitle(title)
    if out is not None:
        save(figure, out)
    return figure


def _curves(sweeps: list[Sweep]) -> dict[tuple[str, str], list[Point]]:
    """By receiver, and by whatever else tells a curve from those of the first sweep."""
    described = [flatten({**sweep.plan["profile"], **sweep.plan["options"]}) for sweep in sweeps]
    keys = dict.fromkeys(key for table in described for key in table)
    differing = [key for key in keys if len({repr(table.get(key)) for table in described}) > 1]
    curves: dict[tuple[str, str], list[Point]] = {}
    for sweep, table in zip(sweeps, described, strict=True):
        own = {key: table.get(key) for key in differing if table.get(key) != described[0].get(key)}
        own = {"profile": table["name"]} if "name" in differing else own
        for point in sorted(sweep.points, key=lambda point: point.ebn0_db):
            variant = ", ".join(f"{key}={value}" for key, value in (own | point.settings).items())
            if point.frames:
                curves.setdefault((point.receiver, variant), []).append(point)
    order = list(dict.fromkeys(point.receiver for sweep in sweeps for point in sweep.points))
    return {
        key: sorted(curves[key], key=lambda point: point.ebn0_db)
        for key in sorted(curves, key=lambda key: order.index(key[0]))
    }


def _estimates(points: list[Point], metric: str, iteration: int = 0) -> np.ndarray:
    """[value or low or high, point]"""
    if metric == "bler":
        return np.array([point.bler() for point in points]).T
    if metric == "throughput":
        return np.array([point.throughput() for point in points]).T / 1e6
    found: list[Estimate] = [
        (point.ber if metric == "ber" else point.nmse_db)(min(iteration, len(point.sums)))
        for point in points
    ]
    return np.array(found).T


def _draw(
    panel: Any, levels: np.ndarray, estimates: np.ndarray, metric: str, look: dict[str, Any]
) -> None:
    value, low, high = estimates
    if metric in _RATES:
        panel.set_yscale("log")
        clean = value == 0  # no error seen: all we have is an upper limit
        panel.plot(levels[clean], high[clean], linestyle="", marker=11, color=look["color"])
        value = np.where(clean, np.nan, value)
    panel.plot(levels, value, **look)
    seen = np.isfinite(value)
    low = low.clip(1e-7, None) if metric in _RATES else low
    panel.vlines(levels[seen], low[seen], high[seen], color=look["color"], linewidth=0.8, alpha=0.6)


def _draw_iterations(panel: Any, points: list[Point], metric: str) -> None:
    last = len(points[0].sums)
    shown = sorted({number for number in (1, 2, 3, 4, 5, 7, 9, 12, 20, last) if number <= last})
    for number, colour in zip(shown, cm.viridis(np.linspace(0.9, 0, len(shown))), strict=True):
        value = _estimates(points, metric, number)[0]
        value = np.where(value == 0, np.nan, value)
        draw = panel.semilogy if metric == "ber" else panel.plot
        draw([point.ebn0_db for point in points], value, ".-", color=colour, label=number)
    panel.legend(title="iteration", fontsize=7, title_fontsize=8, ncol=2, loc="lower left")


def plot_complexity(curve: Mapping[str, Mapping[str, Mapping[str, Any]]], out: PathLike) -> None:
    """The paper's normalised operation counts, beside measured times if there are any."""
    sizes, first = [int(size) for size in curve], next(iter(curve.values()))
    shown = {"relative": "Operations, relative to ep-qa-l"}
    if first["ep-qa-l"]["seconds"] is not None:
        shown["seconds"] = "Measured seconds per iteration"
    figure, axes = panels(len(shown))
    for panel, (key, label) in zip(axes, shown.items(), strict=True):
        for name in (name for name, row in first.items() if row[key] is not None):
            values = [rows[name][key] for rows in curve.values()]
            panel.loglog(sizes, values, label=name, **style(name))
        panel.set(xlabel="Subcarriers, K", ylabel=label, xticks=sizes, xticklabels=sizes)
        panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        panel.legend(fontsize=8)
    save(figure, out)
