"""A sweep's results from CSV, as we wrote it or as a spreadsheet saved it again."""

import json
import math
from dataclasses import fields
from typing import Any

from ..errors import InputError
from ..tables import Row, read_rows
from .points import Point, sums_class

#: Figures that follow from the sums, and so show whether those were changed.
DERIVED = ("ber", "ber_low", "ber_high", "nmse_db")


def table_from_csv(text: str, source: str) -> dict[str, Any]:
    """The table that the JSON file of the same sweep holds."""
    rows = read_rows(text, source, "ebn0_db")
    head = next((row for row in rows if row.cells.get("plan")), None)
    if head is None:
        raise InputError(f"cannot read {source} as sweep results: no row has the sweep's plan")
    plan = _json(head, "plan")
    points: dict[tuple[str, float, str], dict[str, Any]] = {}
    for row in rows:
        point: dict[str, Any] = _values(row, Point) | {"settings": _json(row, "settings")}
        point["ebn0_db"] = _as_planned(point["ebn0_db"], plan["receivers"].get(point["receiver"]))
        key = (point["receiver"], point["ebn0_db"], json.dumps(point["settings"], sort_keys=True))
        first = points.setdefault(key, point | {"iterations": {}})
        for column in ("frames", "bits", "iterations_run", "diverged_frames"):
            if point[column] != first[column]:
                raise row.error(column, f"damaged: this point's other rows have {first[column]}")
        if row.integer("iteration") in first["iterations"]:
            raise row.error("iteration", "damaged: another row has the same point and iteration")
        filled = {name: cell for name, cell in row.cells.items() if cell}
        shown = {name: row.number(name) for name in DERIVED if name in filled}
        first["iterations"][row.integer("iteration")] = _values(row, sums_class(filled)) | shown
    for (receiver, ebn0_db, _), point in points.items():
        numbers = range(1, len(point["iterations"]) + 1)
        if set(numbers) != set(point["iterations"]):
            raise InputError(f"{source} is damaged: {receiver} at {ebn0_db:g} dB lacks some rows")
        point["iterations"] = [point["iterations"][number] for number in numbers]
    # The x before a checksum keeps it text in a spreadsheet.
    checksums = {name: head.cells.get(name, "")[1:] for name in ("checksum", "counts_checksum")}
    about = {"format": head.integer("format"), "version": head.cells.get("version", "")}
    return about | checksums | {"plan": plan, "points": list(points.values())}


def _values(row: Row, kind: type) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields(kind):
        if field.type in (int, float, str) and field.name not in row.cells:
            raise InputError(f"cannot read {row.source} as sweep results: no column {field.name}")
        if field.type is str:
            values[field.name] = row.cells[field.name]
        elif field.type is int:
            values[field.name] = row.integer(field.name)
            if values[field.name] < 0:
                raise row.error(field.name, "a count cannot be negative")
        elif field.type is float:
            unmeasured = "nmse" in field.name and row.cells[field.name].lower() in ("nan", "inf")
            values[field.name] = (
                float(row.cells[field.name]) if unmeasured else row.number(field.name)
            )
    return values


def _json(row: Row, column: str) -> dict[str, Any]:
    try:
        value = json.loads(row.cells.get(column, ""))
    except ValueError:
        value = None
    if not isinstance(value, dict):
        raise row.error(column, "damaged: it is not the JSON object that the sweep wrote")
    return value


def _as_planned(level: float, planned: list[float] | None) -> float:
    """The plan is text, and keeps the digits that a spreadsheet rounds off a number."""
    nearest = min(planned or [level], key=lambda value: abs(value - level))
    return nearest if math.isclose(nearest, level, rel_tol=1e-5) else level
