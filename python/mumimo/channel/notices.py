"""Warnings about a channel that is simulated as given, but may not be what was meant."""

from functools import lru_cache

from ..errors import log


@lru_cache(maxsize=64)
def warn_once(message: str) -> None:
    """A simulation makes the same channel many times over."""
    log.warning(message)
