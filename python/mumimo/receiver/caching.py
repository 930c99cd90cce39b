"""Tables that are worked out once for each description of a frame."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Key = TypeVar("Key")
Table = TypeVar("Table")


def cached_while_alive(make: Callable[[Key], Table]) -> Callable[[Key], Table]:
    """Keep `make(key)` for as long as somebody keeps the key, which the table must not refer to.

    A base station may describe every slot anew, so a cache of fixed size would be full of tables
    that nobody will ask for again.
    """
    tables: WeakKeyDictionary[Key, Table] = WeakKeyDictionary()

    @wraps(make)
    def find(key: Key) -> Table:
        try:
            return tables[key]
        except KeyError:
            pass
        return tables.setdefault(key, make(key))

    return find
