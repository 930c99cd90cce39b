"""Grants files: JSON lines, or CSV with the keys as headings."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

from ... import limits
from ...errors import InputError
from ...files import PathLike, read_text
from ...tables import Row, read_rows
from .grant_tables import LISTS
from .profile import NrProfile
from .schedule import Schedule

#: What may stand between objects: space, comments, and the brackets and commas of a JSON array.
_BETWEEN = re.compile(r"(?:[\s,\[\]\ufeff\x1e]+|(?:#|//)[^\n]*)*")


def read_grants(path: PathLike, profile: NrProfile) -> Schedule:
    """Read a grants file for a cell. The first fault is raised with its line.

    The result's `slots` are those that the file names, and `grants(slot)` gives a slot's grants.
    """
    text, schedule, latest = read_text(path), Schedule(profile.carrier), 0
    is_json = _is_json(text)
    if text.count("{" if is_json else "\n") > limits.GRANTS_IN_A_FILE:
        raise InputError(f"{path} has more than {limits.GRANTS_IN_A_FILE} grants")
    rows = [] if is_json else read_rows(text, str(path), "rnti")
    try:
        for line, table in json_objects(text) if is_json else ((row.line, row) for row in rows):
            try:
                slot = schedule.add(_csv_table(table) if isinstance(table, Row) else table)
                if slot is not None and slot < latest:
                    raise InputError(
                        f"slot {slot} comes after slot {latest}; slots are in order, and count on "
                        "from the recording's first (slot_number is the one that wraps)"
                    )
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            latest = slot or latest
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not (schedule.slots or schedule.standing):
        raise InputError(f"{path} holds no grant")
    return schedule


def json_objects(text: str) -> Iterator[tuple[int, Any]]:
    """(line, value) of each. An object may spread over several lines."""
    decoder, position, line = json.JSONDecoder(object_pairs_hook=_table), 0, 1
    text = text.replace("\u00a0", " ")
    while (first := _skip(text, position)) < len(text):
        line += text.count("\n", position, first)
        try:
            value, position = decoder.raw_decode(text, first)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        except (ValueError, RecursionError) as error:
            cause = (
                error.msg.removesuffix(" at") if isinstance(error, json.JSONDecodeError) else error
            )
            raise InputError(f"line {line}: it is not valid JSON ({cause})") from None
        yield line, value
        line += text.count("\n", first, position)


def _skip(text: str, position: int) -> int:
    between = _BETWEEN.match(text, position)
    return between.end() if between else position


def _is_json(text: str) -> bool:
    """Whatever has a brace is taken for JSON, so that a broken first line is named as such."""
    return "{" in text or "rnti" not in text.lower()


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(key for key, after in pairwise(keys) if key == after)
        raise InputError(f"the key {twice!r} is given twice")
    return table


def _csv_table(row: Row) -> dict[str, Any]:
    """Numbers are read as the spreadsheet wrote them. An empty cell is left out."""
    table: dict[str, Any] = {}
    for key, cell in row.cells.items():
        if key in LISTS and re.fullmatch(r"\d+,0+", cell):
            raise InputError(
                f"{key} {cell!r} may be a list or a decimal; separate a list by spaces"
            )
        if cell:
            table[key] = cell.removeprefix("'")
        if cell and key not in LISTS:
            with suppress(InputError):
                table[key] = row.integer(key)
    return table
