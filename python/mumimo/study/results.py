"""A sweep's results, and their JSON and CSV files. docs/sweeps.md describes the format."""

import csv
import hashlib
import io
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..files import PathLike, read_text, reading, replacing
from ..version import __version__
from .points import Point, Sums

FORMAT = 1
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
        content = json.dumps([self.plan, [asdict(point) for point in self.points]], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def to_table(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": self.version,
            "checksum": self.checksum(),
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
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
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
        estimates = zip(
            ("ber", "ber_low", "ber_high", "nmse_db", "nmse_db_low", "nmse_db_high"),
            (*point.ber(number), *point.nmse_db(number)),
            strict=True,
        )
        shown = {name: float(f"{value:.5g}") if point.frames else None for name, value in estimates}
        rows.append({"iteration": number, **shown, **asdict(sums)})
    return rows


def load_sweep(path: PathLike) -> Sweep:
    """Read what `sweep` wrote."""
    parse = _table_from_csv if is_csv(path) else json.loads
    with reading(path, "sweep results"):
        try:
            table = parse(read_text(path))
            if table["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {table['format']!r}; this release reads format {FORMAT}"
                )
            sweep = Sweep(table["plan"], list(map(_point, table["points"])), table["version"])
            if not (sweep.points and sweep.plan["profile"]["name"] is not None):
                raise ValueError("it has no points")
            sweep.intact = table["checksum"] == sweep.checksum()
        except KeyError as missing:
            raise ValueError(f"it has no {missing}") from None
    return sweep


def _typed(kind: type[T], row: dict[str, Any]) -> dict[str, Any]:
    plain = [field for field in fields(kind) if field.type in (int, float, str)]
    return {field.name: field.type(row[field.name]) for field in plain}  # type: ignore[operator]


def _point(row: dict[str, Any]) -> Point:
    sums = [Sums(**_typed(Sums, iteration)) for iteration in row["iterations"]]
    if not sums:
        raise ValueError("a point has no iterations")
    return Point(**_typed(Point, row), settings=dict(row["settings"]), sums=sums)


def _table_from_csv(text: str) -> dict[str, Any]:
    lines = [line for line in text.splitlines() if line.strip(",;\t ")]
    if not lines:
        raise ValueError("it is empty")
    reader = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    names = [name.strip().lower() for name in next(reader)]
    rows = [dict(zip(names, map(str.strip, cells), strict=False)) for cells in reader]
    head = next((row for row in rows if row.get("plan")), None)
    if head is None:
        raise KeyError("plan")
    points: dict[tuple[str, ...], dict[str, Any]] = {}
    for row in rows:
        first: dict[str, Any] = row | {"settings": json.loads(row["settings"]), "iterations": []}
        key = (row["receiver"], row["ebn0_db"], row["settings"])
        points.setdefault(key, first)["iterations"].append(row)
    for point in points.values():
        point["iterations"].sort(key=lambda row: int(row["iteration"]))
    return {
        "format": int(head["format"]),
        "version": head["version"],
        "checksum": head["checksum"].removeprefix("x"),  # the x keeps it text in a spreadsheet
        "plan": json.loads(head["plan"]),
        "points": list(points.values()),
    }
