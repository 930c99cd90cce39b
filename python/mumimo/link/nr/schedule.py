"""Which grants hold in which slot."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from .carrier import SYMBOLS, Carrier
from .grant_tables import parse_grant
from .grants import Grant

GrantLike = Grant | Mapping[str, Any]


class Schedule:
    """Standing grants, which hold in every slot, and grants for single slots."""

    def __init__(self, carrier: Carrier, grants: Iterable[GrantLike] = ()) -> None:
        self.carrier = carrier
        self.standing: tuple[Grant, ...] = ()
        #: Ascending: those with grants of their own.
        self.slots: list[int] = []
        self._own: dict[int, tuple[Grant, ...]] = {}
        self._blocks: dict[tuple[int, int], tuple[int, float]] = {}
        self.has_retransmissions = False
        self.extend(grants)

    def extend(self, grants: Iterable[GrantLike], default_slot: int | None = None) -> None:
        for index, grant in enumerate(grants):
            try:
                self.add(grant, default_slot)
            except InputError as error:
                raise InputError(f"grant {index + 1}: {error}") from None

    def add(self, source: GrantLike, default_slot: int | None = None) -> int | None:
        """Add a grant and give its slot. One that is refused leaves the schedule as it was."""
        named, grant = (
            (None, source) if isinstance(source, Grant) else parse_grant(source, self.carrier)
        )
        slot = default_slot if named is None else named
        grant = self._with_first_block(grant)
        block = grant.transport.size, grant.transport.rate
        if slot is None:
            for own in {(), *self._own.values()}:
                _check_together((*self.standing, *own, grant))
            self.standing += (grant,)
        else:
            _check_together((*self.grants(slot), grant))
            if slot not in self._own:
                insort(self.slots, slot)
            self._own[slot] = (*self._own.get(slot, ()), grant)
        self._blocks[grant.harq_key] = block
        self.has_retransmissions |= not grant.new_data
        return slot

    def _with_first_block(self, grant: Grant) -> Grant:
        """A retransmission is coded as its block was at first (TS 38.212 6.2.2)."""
        if grant.new_data or grant.harq_key not in self._blocks:
            return grant
        size, rate = self._blocks[grant.harq_key]
        if grant.reserved_mcs:
            return replace(grant, tb_bytes=grant.tb_bytes or size // 8, first_rate=rate)
        same_block = grant.transport.size == size and grant.transport.rate != rate
        return replace(grant, first_rate=rate) if same_block else grant

    def only(self, slot: int, grants: Iterable[GrantLike]) -> "Schedule":
        """A schedule of just these grants for that slot, which shares what this one remembers of
        first transmissions."""
        other = Schedule(self.carrier)
        other._blocks = self._blocks
        other.extend(grants, slot)
        if other.slots not in ([], [slot]):
            raise InputError(f"these grants are not all for slot {slot}")
        return other

    def grants(self, slot: int) -> tuple[Grant, ...]:
        return self.standing + self._own.get(slot, ())

    def slot_number(self, slot: int) -> int:
        """Within the radio frame. It is counted on from the nearest slot that has grants."""
        near = slot
        if self.slots and not self.grants(slot):
            near = self.slots[max(bisect_right(self.slots, slot) - 1, 0)]
        numbers = (g.slot_number for g in self.grants(near) if g.slot_number is not None)
        return (next(numbers, near) + slot - near) % self.carrier.slots_in_frame

    def forget(self, before: int) -> None:
        """Drop the grants of the slots that are past, so that a live receiver's memory is flat."""
        count = max(bisect_left(self.slots, before) - 1, 0)  # the last one numbers those after it
        for slot in self.slots[:count]:
            del self._own[slot]
        del self.slots[:count]


@lru_cache(maxsize=1024)
def _check_together(grants: Sequence[Grant]) -> None:
    """Whether the last of a slot's grants can join the others."""
    *others, grant = grants
    if len(grants) > limits.GRANTS_IN_A_SLOT:
        raise InputError(f"a slot has more than {limits.GRANTS_IN_A_SLOT} grants")
    overlapping = [other for other in others if grant.overlaps(other)]
    for other in overlapping:
        ports = set(grant.dmrs_ports) & set(other.dmrs_ports)
        if ports and set(grant.dmrs_symbols) & set(other.dmrs_symbols):
            raise InputError(
                f"DMRS port {min(ports)} is already taken on these resource blocks, "
                f"by rnti {other.rnti}"
            )
    if sum(each.layers for each in overlapping) + grant.layers > limits.LAYERS:
        layers = np.zeros((SYMBOLS, grant.band.stop), int)
        for each in (*overlapping, grant):
            layers[each.span, each.band] += each.layers
        if layers.max() > limits.LAYERS:
            raise InputError(f"{layers.max()} layers overlap, and the limit is {limits.LAYERS}")
