"""The one exception for bad input, the checks that raise it, and the log for what is survived."""

import logging
import math
from collections.abc import Iterable
from numbers import Integral, Real

log = logging.getLogger("gnuradio.mumimo")


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the limit."""


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= value <= high):
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {value}")


def check_count(name: str, value: int, low: int, high: float = math.inf) -> None:
    if not (isinstance(value, Integral) and low <= value <= high):
        limits = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise InputError(f"{name} must be a whole number {limits}, not {value}")


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(choices)}")
