"""CSV files as spreadsheets save them: any delimiter or decimal mark, and titles on top."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal

from .errors import InputError

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_SPACES = re.compile(r"[ '\u2019\u00a0\u202f]")
_NUMBERS = {
    point: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{point}\d*)?|\{point}\d+)"
        r"(e[+-]?\d{1,3})?",
        re.ASCII | re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}


@dataclass(frozen=True)
class Row:
    """`cells` are trimmed, under their column's name in lower case with `_` for a space."""

    source: str
    line: int
    cells: dict[str, str]
    decimal_marks: Collection[str]  # those that the file's other numbers use

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.source}, row {self.line}, column {column}: {problem}")

    def number(self, column: str) -> float:
        return float(self._decimal(column))

    def integer(self, column: str) -> int:
        """Also from `3.0`, `3,00` or `1.5E+03`."""
        value = self._decimal(column)
        if value != value.to_integral_value() or abs(value) > 10**30:
            raise self.error(column, f"{self.cells[column]!r} is not a whole number")
        return int(value)

    def _decimal(self, column: str) -> Decimal:
        cell = self.cells.get(column, "")
        readings = _readings(cell)
        if not readings:
            raise self.error(column, f"{cell!r} is not a number" if cell else "it is empty")
        if len(set(readings.values())) > 1:
            if len(self.decimal_marks) != 1:
                raise self.error(
                    column, f"{cell!r} may have decimals or thousands; save it without grouping"
                )
            return readings[next(iter(self.decimal_marks))]
        return next(iter(readings.values()))


def read_rows(text: str, source: str, key_column: str) -> list[Row]:
    """The rows below the header, which is the first to have `key_column`. Empty ones are left out.

    `text` is as `files.read_text` gives it, and `source` names the file in messages.
    """
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    skipped, delimiter, names = _header(text, source, key_column)
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{source} has two columns named {name}")
    body = text.split("\n", skipped)[skipped:]
    rows: list[Row] = []
    marks: set[str] = set()
    for line, cells in _records("".join(body), delimiter, skipped, source):
        if not any(cells) or cells[0].startswith("#") or _names(cells) == names:
            continue
        if any(cells[len(names) :]):
            raise InputError(f"{source}, row {line}: it has more cells than the header has names")
        marks.update(*(found for found in map(_readings, cells) if len(found) == 1))
        padded = cells + [""] * len(names)
        named = {name: cell for name, cell in zip(names, padded, strict=False) if name}
        rows.append(Row(source, line, named, marks))
    return rows


def _header(text: str, source: str, key_column: str) -> tuple[int, str, list[str]]:
    """Its line, the delimiter and the names."""
    stated = re.findall(r'^"?sep=([^"])', text.partition("\n")[0], re.IGNORECASE)
    for number, line in enumerate(text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS], 1):
        for delimiter in sorted([*stated, *_DELIMITERS], key=line.count, reverse=True):
            for _, cells in _records(line, delimiter, number - 1, source):
                if key_column in _names(cells):
                    return number, delimiter, _names(cells)
    raise InputError(f"cannot read {source} as CSV: no row names a column {key_column}")


def _records(text: str, delimiter: str, above: int, source: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = above + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {line}: {error}") from None


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("#").strip().lower()) for cell in cells]


def _readings(cell: str) -> dict[str, Decimal]:
    """Its value with each decimal mark that it could have been written with."""
    if len(cell) > 64:
        return {}
    spaced = re.fullmatch(r"\W?\d{1,3}(\W\d{3})+([.,]\d+)?", cell)
    text = (_SPACES.sub("", cell) if spaced else cell.lstrip("'")).replace("\u2212", "-")
    return {
        point: Decimal(text.replace("," if point == "." else ".", "").replace(point, "."))
        for point, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }
