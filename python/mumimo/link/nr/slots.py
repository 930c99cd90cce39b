"""A slot's grants as the `Streams` that a receiver works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ...coding.harq import SoftBits
from ..streams import CodeWords, Streams
from .carrier import PREFIX, SYMBOLS, Carrier
from .grants import Grant

#: How far before the slot's start a path may arrive, as a share of the prefix. The timing advance
#: comes in steps of a ninth of the prefix, and a band-limited path begins before its peak.
EARLY = 1 / 4
#: In prefixes, well short of where a cover code puts its partner. DMRS type 2 has no room for this.
LATEST_ECHO = 2.4


@dataclass(frozen=True, eq=False)
class Group:
    """Grants that overlap, directly or through others, and so have to be detected together.

    Each grant has one `CodeWords`, and its layers are consecutive streams.
    """

    members: tuple[int, ...]  # places in the slot's grants
    grants: tuple[Grant, ...]
    band: slice  # the subcarriers of the carrier that `streams` covers
    streams: Streams

    def layers(self, place: int) -> slice:
        """The streams of one of the group's grants."""
        first = sum(grant.layers for grant in self.grants[:place])
        return slice(first, first + self.grants[place].layers)

    def within(self, place: int) -> slice:
        """Its subcarriers among the group's."""
        return _within(self.grants[place], self.band)

    def combining(self, earlier: Sequence[SoftBits | None]) -> Streams:
        """The streams, with decoders that add each grant's earlier soft bits."""
        if all(bits is None for bits in earlier):
            return self.streams
        words = zip(self.streams.code_words, self.grants, earlier, strict=True)
        combined = (replace(w, decoder=partial(g.transport.decoder, bits)) for w, g, bits in words)
        return replace(self.streams, code_words=tuple(combined))


@lru_cache(maxsize=40)  # a radio frame of standing grants, at 60 kHz
def describe_slot(
    carrier: Carrier, grants: tuple[Grant, ...], slot_number: int
) -> tuple[Group, ...]:
    """`slot_number` is for the grants that give none. The arrays are shared: leave them be."""
    groups = []
    for members in _overlapping(grants):
        chosen = tuple(grants[index] for index in members)
        band, is_data, transmitters, code_words = _allocation(chosen)
        pilots = np.zeros(is_data.shape, np.complex64)
        for index, grant in enumerate(chosen):
            first = int(np.searchsorted(transmitters, index))
            layers = pilots[first : first + grant.layers, :, _within(grant, band)]
            layers[:, grant.dmrs_symbols] = grant.pilots(slot_number)
        own_number = chosen[0].slot_number
        streams = Streams(
            frequencies=carrier.frequencies[band],
            times=carrier.starts(slot_number if own_number is None else own_number) + 0.5,
            delays=(-EARLY * PREFIX, PREFIX),
            pilots=pilots,
            is_data=is_data,
            transmitters=transmitters,
            code_words=code_words,
            latest_echo=LATEST_ECHO * PREFIX * all(grant.dmrs_type == 1 for grant in chosen),
        )
        groups.append(Group(members, chosen, band, streams))
    return tuple(groups)


def _overlapping(grants: Sequence[Grant]) -> list[tuple[int, ...]]:
    groups: list[list[int]] = []
    for index, grant in enumerate(grants):
        joined = [group for group in groups if any(grant.overlaps(grants[i]) for i in group)]
        groups = [group for group in groups if group not in joined]
        groups.append([*(member for group in joined for member in group), index])
    return sorted(tuple(sorted(group)) for group in groups)


def _within(grant: Grant, band: slice) -> slice:
    return slice(grant.band.start - band.start, grant.band.stop - band.start)


@lru_cache(maxsize=32)
def _allocation(
    grants: tuple[Grant, ...],
) -> tuple[slice, np.ndarray, np.ndarray, tuple[CodeWords, ...]]:
    """What does not change with the slot's number: the band, and three fields of `Streams`."""
    band = slice(min(g.band.start for g in grants), max(g.band.stop for g in grants))
    transmitters = np.repeat(np.arange(len(grants)), [grant.layers for grant in grants])
    is_data = np.zeros((len(transmitters), SYMBOLS, band.stop - band.start), bool)
    code_words = []
    for index, grant in enumerate(grants):
        layers, transport = np.flatnonzero(transmitters == index), grant.transport
        is_data[layers, :, _within(grant, band)] = grant.is_data()
        # Symbols go to the layers in turn, then up in frequency, then on in time.
        places = np.flatnonzero(is_data[layers[0]]).astype(np.int32)
        elements = np.empty((len(places), len(layers)), np.int32)
        for column, layer in zip(elements.T, layers.tolist(), strict=True):
            np.add(places, layer * is_data[0].size, out=column)
        code_words.append(
            CodeWords(
                transport.constellation,
                elements.reshape(1, -1),
                transport.decoder,
                transport.efficiency,
            )
        )
    return band, is_data, transmitters, tuple(code_words)
