"""The quantities that the paper makes claims about, read off measured curves."""

import math
from typing import Any

from .points import Estimate, Point


def _crossing(points: list[Point], target: float, which: int) -> float:
    """Where the value (0), or the lower (1) or upper (2) limit, last falls through `target`."""
    curve = [(point.ebn0_db, max(point.ber()[which], 0.5 / point.bits)) for point in points]
    above = [index for index, (_, ber) in enumerate(curve) if ber > target]
    if not above:
        return -math.inf
    if above[-1] == len(curve) - 1:
        return math.inf
    (left, high), (right, low) = curve[above[-1] : above[-1] + 2]
    return left + (right - left) * math.log(high / target) / math.log(high / low)


def required_ebn0(points: list[Point], target: float) -> Estimate:
    """The Eb/N0 for a BER of `target`. Anything beyond the measured range is infinite."""
    points = sorted((point for point in points if point.bits), key=lambda point: point.ebn0_db)
    return Estimate(*(_crossing(points, target, which) for which in range(3)))


def distance(curve: list[Point], reference: list[Point], target: float) -> Estimate | None:
    """How many dB more `curve` needs, or None if either does not cross `target`."""
    ours, theirs = required_ebn0(curve, target), required_ebn0(reference, target)
    gap = ours.value - theirs.value
    if not math.isfinite(gap):
        return None
    below = math.hypot(ours.value - ours.low, theirs.high - theirs.value)
    above = math.hypot(ours.high - ours.value, theirs.value - theirs.low)
    return Estimate(gap, gap - below, gap + above)


def iterations_needed(points: list[Point]) -> tuple[int, float] | None:
    """(iterations, Eb/N0): to get within twice the final BER, where that first is under 3e-5."""
    for point in sorted(points, key=lambda point: point.ebn0_db):
        if point.bits and point.ber().value < 3e-5:
            enough = 2 * max(point.sums[-1].bit_errors, 5)
            late = [n for n, sums in enumerate(point.sums, 1) if sums.bit_errors > enough]
            return max(late, default=0) + 1, point.ebn0_db
    return None


def findings(points: list[Point], nmse_at: float = 9.0) -> dict[str, dict[str, Any]]:
    """For each receiver of one figure."""
    curves: dict[str, list[Point]] = {}
    for point in points:
        curves.setdefault(point.receiver, []).append(point)

    def plain(estimate: Estimate | None) -> list[float | None] | None:
        return estimate and [round(x, 2) if math.isfinite(x) else None for x in estimate]

    return {
        name: {
            "from_bound_at_1e-4": plain(distance(curve, curves["mfb"], 1e-4)),
            "from_bound_at_1e-5": plain(distance(curve, curves["mfb"], 1e-5)),
            "iterations": iterations_needed(curve),
            "nmse_db": next((plain(p.nmse_db()) for p in curve if p.ebn0_db == nmse_at), None),
        }
        for name, curve in curves.items()
        if name != "mfb"
    }
