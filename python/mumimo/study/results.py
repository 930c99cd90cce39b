"""A sweep's results, and their JSON and CSV files. docs/sweeps.md describes the format."""

import csv
import hashlib
import io
import json
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..files import PathLike, read_text, reading, replacing
from ..version import __version__
from .points import Point, Sums, sums_class
from .results_csv import DERIVED, table_from_csv

FORMAT = 1
#: A spreadsheet may keep only three digits of a small figure, as 1.23E-05.
_SHOWN = 5e-3
_TOTALS = [field for field in fields(Point) if field.name not in ("settings", "sums")]
T = TypeVar("T", Point, Sums)


@dataclass
class Sweep:
    plan: dict[str, Any]  # the profile, the seed and every other parameter
    points: list[Point]
    version: str = __version__
    intact: bool = True  # false if its numbers differ from those that were saved

    def finished(self, point: Point) -> bool:
        enough = point.sums[-1].frame_errors >= self.plan["errors"]
        return bool(enough or point.frames >= self.plan["max_frames"])

    @property
    def completion(self) -> float:
        """From 0 to 1, each point counting alike."""
        errors, cap = self.plan["errors"], self.plan["max_frames"]
        shares = [max(p.frames / cap, p.sums[-1].frame_errors / errors) for p in self.points]
        return float(sum(shares) / len(shares))

    def checksum(self) -> str:
        return _digest([self.plan, [asdict(point) for point in self.points]])

    def counts_checksum(self) -> str:
        """Of what a spreadsheet keeps exactly: not the fractions, nor the order of the points."""

        def counts(values: Point | Sums) -> list[int]:
            return [getattr(values, field.name) for field in fields(values) if field.type is int]

        points = [
            _digest([p.receiver, float(p.ebn0_db), p.settings, counts(p), *map(counts, p.sums)])
            for p in self.points
        ]
        return _digest([self.plan, sorted(points)])

    def to_table(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": self.version,
            "checksum": self.checksum(),
            "counts_checksum": self.counts_checksum(),
            "plan": self.plan,
            "points": [
                _totals(point) | {"settings": point.settings, "iterations": _iterations(point)}
                for point in self.points
            ],
        }

    def save(self, path: PathLike) -> None:
        text = self._csv() if is_csv(path) else json.dumps(self.to_table(), indent=1) + "\n"
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _csv(self) -> str:
        about = {"profile": self.plan["profile"]["name"], "seed": self.plan["seed"]}
        about |= {"version": self.version, "format": FORMAT}
        rows = [
            _totals(point) | {"settings": json.dumps(point.settings)} | iteration | about
            for point in self.points
            for iteration in _iterations(point)
        ]
        rows[0] |= {"checksum": f"x{self.checksum()}", "plan": json.dumps(self.plan)}
        rows[0] |= {"counts_checksum": f"x{self.counts_checksum()}"}
        text = io.StringIO()
        columns = dict.fromkeys(name for row in rows for name in row)
        writer = csv.DictWriter(text, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue()


def is_csv(path: PathLike) -> bool:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise InputError(f"sweep results are .json or .csv files, and {path} is neither")
    return suffix == ".csv"


def _totals(point: Point) -> dict[str, Any]:
    return {field.name: getattr(point, field.name) for field in _TOTALS}


def _iterations(point: Point) -> list[dict[str, Any]]:
    rows = []
    for number, sums in enumerate(point.sums, 1):
        figures = point.figures(number).items()
        shown = {name: value and float(f"{value:.5g}") for name, value in figures}
        rows.append({"iteration": number, **shown, **asdict(sums)})
    return rows


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def load_sweep(path: PathLike) -> Sweep:
    """Read what `sweep` wrote, even after a spreadsheet has saved it again."""
    from_csv = is_csv(path)
    with reading(path, "sweep results"):
        try:
            text = read_text(path)
            table = table_from_csv(text, str(path)) if from_csv else json.loads(text)
            if table["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {table['format']!r}; this release reads format {FORMAT}"
                )
            sweep = Sweep(table["plan"], list(map(_point, table["points"])), table["version"])
            if not (sweep.points and sweep.plan["profile"]["name"] is not None):
                raise ValueError("it has no points")
            sweep.intact = table["checksum"] == sweep.checksum() or _only_rounded(sweep, table)
        except KeyError as missing:
            raise ValueError(f"it has no {missing}") from None
    return sweep


def _only_rounded(sweep: Sweep, table: dict[str, Any]) -> bool:
    """Whether the counts are as they were saved, though the fractions have lost digits."""
    if table.get("counts_checksum"):
        if table["counts_checksum"] != sweep.counts_checksum():
            return False
    elif not _looks_rounded(sweep):  # the first release has only the derived figures to go by
        return False
    tolerance = _SHOWN if table.get("counts_checksum") else 1e-9
    for point, stored in zip(sweep.points, table["points"], strict=True):
        for ours, theirs in zip(_iterations(point), stored["iterations"], strict=True):
            for name in DERIVED:
                pair, slack = (ours[name] or 0, theirs.get(name) or 0), 1e-3 * (name == "nmse_db")
                if not math.isclose(*pair, rel_tol=tolerance, abs_tol=slack):
                    return False
    return True


def _looks_rounded(sweep: Sweep) -> bool:
    """No fraction has more than a spreadsheet's 15 digits, and the counts are possible."""
    for point in sweep.points:
        for sums in point.sums:
            fractions = (point.receiver_cpu_seconds, sums.nmse_sum, sums.nmse_squared_sum)
            if any(float(f"{value:.15g}") != value for value in fractions):
                return False
            if not sums.lost_frames <= sums.frame_errors <= min(point.frames, sums.bit_errors):
                return False
            if sums.bit_errors**2 > sums.frame_errors * sums.bit_errors_squared:
                return False
    return True


def _typed(kind: type[T], row: dict[str, Any]) -> dict[str, Any]:
    plain = [field for field in fields(kind) if field.type in (int, float, str)]
    return {field.name: field.type(row[field.name]) for field in plain}  # type: ignore[operator]


def _point(row: dict[str, Any]) -> Point:
    sums = [sums_class(each)(**_typed(sums_class(each), each)) for each in row["iterations"]]
    if not sums:
        raise ValueError("a point has no iterations")
    return Point(**_typed(Point, row), settings=dict(row["settings"]), sums=sums)
