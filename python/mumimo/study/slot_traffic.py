"""Random transport blocks for a schedule, and their grids."""

from collections import Counter

import numpy as np

from ..channel.randomness import payload_bits
from ..link.nr.carrier import SYMBOLS
from ..link.nr.grants import Grant
from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from ..link.nr.transmitter import NrTransmitter
from ..receiver.slot_result import SlotResult, TransportBlock


class Traffic:
    """Each layer of each RNTI has a channel, in the order in which they first appear.

    Standing grants carry what `simulate` sends for that seed. A retransmission repeats its block.
    """

    def __init__(self, profile: NrProfile, schedule: Schedule, seed: int) -> None:
        self._transmitter, self._schedule, self._seed = NrTransmitter(profile), schedule, seed
        self._channels: dict[tuple[int, int, int], int] = {}
        for grants in dict.fromkeys([schedule.standing, *map(schedule.grants, schedule.slots)]):
            for layer in _layers(grants):
                self._channels.setdefault(layer, len(self._channels))
        self._blocks: dict[tuple[int, int], bytes] = {}

    @property
    def channels(self) -> int:
        return len(self._channels)

    def slot(self, slot: int) -> tuple[SlotResult, np.ndarray]:
        """What is sent, and its grid [channel, symbol, subcarrier]. Ask for the slots in order."""
        grants, blocks, row = self._schedule.grants(slot), [], 0
        layers = [self._channels[layer] for layer in _layers(grants)]
        largest = max((grant.transport.size for grant in grants), default=0)
        fresh = np.packbits(payload_bits(self._seed, slot, len(layers), largest), axis=1)
        for grant in grants:
            payload = fresh[row, : grant.transport.size // 8].tobytes()
            earlier = self._blocks.get(grant.harq_key, b"")
            if not grant.new_data and len(earlier) == len(payload):
                payload = earlier
            self._blocks[grant.harq_key], row = payload, row + grant.layers
            blocks.append(TransportBlock(grant, "decoded", payload))
        subcarriers = self._schedule.carrier.subcarriers
        grid = np.zeros((self.channels, SYMBOLS, subcarriers), np.complex64)
        grid[layers] = self._transmitter.grid([block.payload for block in blocks], slot, grants)
        return SlotResult(slot, self._schedule.slot_number(slot), blocks), grid


def _layers(grants: tuple[Grant, ...]) -> list[tuple[int, int, int]]:
    """(RNTI, which of its grants in the slot, layer) for each of a slot's layers."""
    layers, seen = [], Counter[int]()
    for grant in grants:
        layers += [(grant.rnti, seen[grant.rnti], layer) for layer in range(grant.layers)]
        seen[grant.rnti] += 1
    return layers
