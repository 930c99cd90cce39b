"""Transport blocks to a slot's grid, or its samples."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError, check_count
from .carrier import SYMBOLS
from .grants import Grant
from .ofdm import modulate
from .profile import NrProfile
from .schedule import GrantLike, Schedule
from .slots import describe_slot

#: For each grant: its transport block as bytes or as bits, or None if the grant goes unused.
Blocks = Sequence[bytes | np.ndarray | None]


class NrTransmitter:
    """Every layer of a slot's grants, in their order, each on an antenna port of its own.

    `grants` default to the standing ones, and `slot` counts from the start of a radio frame.
    `users` picks some layers of the standing grants, for `send`.
    """

    def __init__(self, profile: NrProfile, users: Sequence[int] | None = None) -> None:
        self.profile = profile
        self.users = list(range(profile.users) if users is None else users)
        for user in self.users:
            check_count("user", user, 0, profile.users - 1)
            if profile.transmitters.index(profile.transmitters[user]) not in self.users:
                raise InputError(f"user {user} is a further layer of a grant, and needs its first")
        #: The one that `send` makes next.
        self.slot = 0
        self._given = Schedule(profile.carrier)

    def send(self, bits: np.ndarray) -> np.ndarray:
        """The next slot of the standing grants: bits [user, bit] to samples [sample, user].

        A grant's block is at the start of its first layer's row.
        """
        profile, bits = self.profile, np.asarray(bits)
        profile.require_grants()
        shape = (len(self.users), profile.payload_bits)
        if bits.shape != shape:
            raise InputError(f"a slot takes bits of shape {shape} [user, bit], not {bits.shape}")
        blocks: list[np.ndarray | None] = [None] * len(profile.grants)
        for user, row in zip(self.users, bits, strict=True):
            if size := profile.payload_sizes[user]:
                blocks[profile.transmitters[user]] = row[:size]
        samples = self.samples(blocks, self.slot)
        self.slot += 1
        return samples if self.users == list(range(profile.users)) else samples[:, self.users]

    def samples(
        self, blocks: Blocks, slot: int = 0, grants: Sequence[GrantLike] | None = None
    ) -> np.ndarray:
        """One slot [sample, layer]."""
        schedule = self._schedule(slot, grants)
        grid = self._grid(blocks, slot, schedule.grants(slot))
        return modulate(self.profile, grid, schedule.slot_number(slot))

    def grid(
        self, blocks: Blocks, slot: int = 0, grants: Sequence[GrantLike] | None = None
    ) -> np.ndarray:
        """One slot [layer, symbol, subcarrier], with data of unit energy."""
        return self._grid(blocks, slot, self._schedule(slot, grants).grants(slot))

    def _schedule(self, slot: int, grants: Sequence[GrantLike] | None) -> Schedule:
        check_count("slot", slot, 0)
        if grants is None:
            self.profile.require_grants()
            return self.profile.standing
        return self._given.only(slot, grants)

    def _grid(self, blocks: Blocks, slot: int, grants: tuple[Grant, ...]) -> np.ndarray:
        if len(blocks) != len(grants):
            raise InputError(f"slot {slot} takes {len(grants)} blocks, not {len(blocks)}")
        carrier = self.profile.carrier
        firsts = np.cumsum([0, *(grant.layers for grant in grants)])
        grid = np.zeros((firsts[-1], SYMBOLS, carrier.subcarriers), np.complex64)
        for group in describe_slot(carrier, grants, slot % carrier.slots_in_frame):
            streams, values = group.streams, group.streams.pilots.copy()
            for place, index in enumerate(group.members):
                block, grant = blocks[index], grants[index]
                if block is not None:
                    symbols = grant.transport.modulate(_bits(block, grant))
                    values.ravel()[streams.code_words[place].elements[0]] = symbols
                    layers = values[group.layers(place)]
                    grid[firsts[index] : firsts[index + 1], :, group.band] = layers
        return grid


def _bits(block: bytes | np.ndarray, grant: Grant) -> np.ndarray:
    if not isinstance(block, bytes | bytearray):
        return block
    if 8 * len(block) != grant.transport.size:
        raise InputError(
            f"rnti {grant.rnti} sends {grant.transport.size // 8} bytes, not {len(block)}"
        )
    return np.unpackbits(np.frombuffer(block, np.uint8))
