"""Frozen dataclasses from tables of plain values, as TOML, JSON and `KEY=VALUE` give them."""

import dataclasses
import math
import sys
import types
import typing
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeVar

from .errors import InputError, check_choice
from .files import decode_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

T = TypeVar("T")
_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def parse_toml(text: str) -> dict[str, Any]:
    return tomllib.loads(text)


def parse_value(text: str) -> Any:
    """A TOML value if the text is one, else a bare number such as `.5`, else the text."""
    text = text.strip()
    try:
        return parse_toml(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"a setting is written KEY=VALUE, not {text!r}")
    return key.strip(), value


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in map(split_assignment, texts)}


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} becomes {"a.b": 1}."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def to_table(value: Any) -> Any:
    """The inverse of `build`: dictionaries, lists and scalars."""
    if dataclasses.is_dataclass(value):
        return {f.name: to_table(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return [to_table(item) for item in value] if isinstance(value, tuple) else value


def build(kind: type[T], table: Mapping[str, Any], prefix: str = "") -> T:
    """Make the dataclass `kind`, checking each value against its field's annotation."""
    hints = typing.get_type_hints(kind)
    for key in table:
        check_choice("setting", f"{prefix}{key}", [prefix + name for name in hints])
    return kind(**{key: _convert(hints[key], table[key], prefix + key) for key in table})


def _unescaped(text: str) -> str:
    """In an ASCII locale, Python keeps a file name's or an argument's other bytes as surrogates."""
    escaped = any("\udc80" <= letter <= "\udcff" for letter in text)
    return decode_text(text.encode("utf-8", "surrogateescape")) if escaped else text


def _convert(hint: Any, value: Any, name: str) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    listed = isinstance(value, list | tuple | range)
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        single, several = typing.get_args(hint)
        return _convert(several if listed else single, value, name)
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table, not {value!r}")
        return build(hint, value, f"{name}.")
    if typing.get_origin(hint) is tuple:
        if not listed:
            raise InputError(f"{name} must be a list, not {value!r}")
        return tuple(_convert(typing.get_args(hint)[0], item, name) for item in value)
    if hint in (bool, str):
        if isinstance(value, hint):
            return _unescaped(value) if isinstance(value, str) else value
    else:
        number = parse_value(value) if isinstance(value, str) else value
        usable = isinstance(number, Real) and not isinstance(number, bool)
        if usable and abs(number) < 1e18 and (hint is float or number == math.floor(number)):
            return hint(number)
    raise InputError(f"{name} must be {_WANTED[hint]}, not {value!r}")
