"""Grants from and to tables of plain values, as JSON, CSV, TOML and messages give them."""

import dataclasses
import difflib
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ...errors import InputError, check_count
from ...settings import parse_value
from .carrier import Carrier
from .grants import Grant

FORMAT = 1
LAST_SLOT = 1 << 40
KEYS = ["slot"] + [f.name for f in dataclasses.fields(Grant) if f.name != "first_rate"]
LISTS = ("dmrs_symbols", "dmrs_ports")
#: What we lack, by the words that other programs use in their keys for it.
_LACKING = {
    "transform precoding (DFT-s-OFDM)": r"transform|dft",
    "UCI on PUSCH": r"(^|_)(uci|csi\d?|ack|harqack)(_|$)|beta_?offset",
    "PT-RS": r"pt_?rs",
    "frequency hopping": r"hop",
    "limited-buffer rate matching": r"lbrm|limited_?buffer",
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_OFF = (False, "false", "no", "0", "off", "none", "disabled", "neither")


def parse_grant(table: Mapping[str, Any], carrier: Carrier) -> tuple[int | None, Grant]:
    """(slot, grant). The slot is None for a grant that holds in every slot. Null is left out."""
    if not isinstance(table, Mapping):
        raise InputError(f"a grant is a table of keys and values, not {_shown(table)}")
    values: dict[str, Any] = {}
    for key, value in table.items():
        value = value.tolist() if hasattr(value, "tolist") else value
        if key == "format":
            if value is not None and _number(key, value) != FORMAT:
                raise InputError(f"it has format {value}; this release reads format {FORMAT}")
        elif key not in KEYS:
            _refuse_key(str(key), value)
        elif value is not None:
            convert = _numbers if key in LISTS else _flag if key == "new_data" else _number
            values[key] = convert(key, value)
    slot = values.pop("slot", None)
    if slot is not None:
        check_count("slot", slot, 0, LAST_SLOT)
    return slot, _grant(tuple(values.items()), carrier)


def grant_table(grant: Grant) -> dict[str, Any]:
    """The inverse of `parse_grant`."""
    values = {key: getattr(grant, key) for key in KEYS[1:]}
    return {k: list(v) if k in LISTS else v for k, v in values.items() if v is not None}


@lru_cache(maxsize=1024)
def _grant(items: tuple[tuple[str, Any], ...], carrier: Carrier) -> Grant:
    """Cached, so that a grant that comes again is the same object, with its tables made."""
    values, blocks = dict(items), carrier.resource_blocks
    for key in ("rnti", "mcs"):
        if key not in values:
            raise InputError(f"the grant has no {key}, which is required")
    first = values.get("first_prb", 0)
    last = first + values.setdefault("prbs", max(blocks - first, 1)) - 1
    if first < 0 or last >= blocks:
        raise InputError(
            f"first_prb {first} and prbs {values['prbs']} lie outside the carrier, whose resource "
            f"blocks are 0 to {blocks - 1}"
        )
    if "slot_number" in values:
        check_count("slot_number", values["slot_number"], 0, carrier.slots_in_frame - 1)
    if "dmrs_symbols" in values:
        values["dmrs_symbols"] = tuple(sorted(values["dmrs_symbols"]))
    return Grant(**values)


def _refuse_key(key: str, value: Any) -> None:
    """A feature that we lack may be named, so long as it is off."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[- .]", "_", key).lower()
    for feature, pattern in _LACKING.items():
        if re.search(pattern, words):
            if value is None or (value.lower() if isinstance(value, str) else value) in _OFF:
                return
            raise InputError(f"{feature} is not supported ({key} is {_shown(value)})")
    near = difflib.get_close_matches(words[:40], KEYS, 1)
    advice = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(KEYS)}"
    raise InputError(f"unknown key {_shown(key)}; {advice}")


def _number(key: str, value: Any) -> int:
    number = parse_value(value[:100]) if isinstance(value, str) else value
    usable = isinstance(number, int | float) and not isinstance(number, bool)
    if usable and abs(number) < 1e18 and number % 1 == 0:
        return int(number)
    raise InputError(f"{key} must be a whole number, not {_shown(value)}")


def _numbers(key: str, value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        value = re.findall(r"[^][()\s,;|]+", value)
    items = value if isinstance(value, list | tuple | range) else [value]
    check_count(f"the length of {key}", len(items), 1, 14)
    return tuple(_number(f"each of {key}", item) for item in items)


def _flag(key: str, value: Any) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in _FLAGS:
        raise InputError(f"{key} must be true or false, not {_shown(value)}")
    return _FLAGS[word]


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
