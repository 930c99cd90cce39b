"""What the front end knows of a frame's opening pilots, as tables for the kernels."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from ..kernels.messages import power
from ..link.profile import Profile

#: A user's pairs of pilots count only if at least this many have the same spacing.
MIN_PAIRS = 4


class Training:
    """The first `symbols` pilot symbols. A symbol and its repeats form a group.

    Nearby pilots share nearly the same channel, so the product of a pair shows the pilots' own
    values whatever the channel and timing. That tells the offset in whole subcarriers, and a
    mirrored spectrum.
    """

    def __init__(self, profile: Profile, symbols: int) -> None:
        layout, size = profile.layout, profile.ofdm.subcarriers
        self.starts = layout.starts[:symbols].astype(np.int32)
        self.groups = np.cumsum([0, *(layout.prefixes[1:symbols] > 0)], dtype=np.int32)
        _, leaders, counts = np.unique(self.groups, return_index=True, return_counts=True)
        #: [group]: the middle of each, in symbol lengths.
        self.times = np.bincount(self.groups, self.starts) / counts / size
        #: [user, group, bin]: only where no other user sends.
        self.pilots = pilots = np.zeros((profile.users, len(leaders), size), np.complex64)
        pilots[..., layout.bins] = (layout.pilots * layout.own_pilots)[:, leaders]
        #: [(group, bin), user]
        self.own_bins = (pilots != 0).reshape(profile.users, -1).T.astype(np.complex64)
        #: [user, group, bin]: from a group's spectrum to the channel's response.
        self.inverse = pilots.conj() / (power(pilots).sum(axis=1, keepdims=True) + 1e-20)
        self.inverse /= np.sqrt(counts, dtype=np.float32)[:, None]
        unaliased = pilots.any(axis=1).sum(axis=1).min() * size // len(layout.bins)
        #: How many delays the pilots tell apart, and the prefix allows.
        self.delays = int(max(min(profile.ofdm.prefix, unaliased), 2))

        mirrored = np.roll(pilots[..., ::-1], 1, axis=2).conj()
        series = [_series(sent) for sent in (*pilots, *mirrored)]
        kinds = sorted({kind for own in series for kind in own}) or [(0, 0, 0)]
        longest = max((len(pairs) for own in series for pairs in own.values()), default=1)
        self.series = max(*map(len, series), 1)
        cells = np.zeros((len(series), self.series, longest), np.int32)
        weights = np.zeros(cells.shape, np.complex64)
        for user, own in enumerate(series):
            for row, (kind, pairs) in enumerate(own.items()):
                cells[user, row, : len(pairs)] = np.add(kinds.index(kind) * size, list(pairs))
                weights[user, row, : len(pairs)] = list(pairs.values())
        table = np.array(kinds, np.int32)
        #: The first arguments of `kernels.pilot_scores`: every user, then every user mirrored.
        self.pairs = table[:, :2].copy(), table[:, 2].copy(), cells, weights
        self.pair_count = min(sum(map(len, own.values())) for own in series)
        #: What one user scores without noise on the profile's channel, with little diversity.
        self.expected_score = min(_expected_score(profile, own) for own in series)


Series = dict[tuple[int, int, int], dict[int, complex]]


def _series(sent: np.ndarray) -> Series:
    """{(lower group, upper group, spacing): {lower bin: weight}} for pilots one and two apart.

    Two equal echoes can cancel at one of these spacings, but not at both.
    """
    size = sent.shape[1]
    groups, bins = np.nonzero(sent)
    order = np.argsort((bins + size // 2) % size, kind="stable")
    groups, bins = groups[order], bins[order]
    values = sent[groups, bins] / np.abs(sent[groups, bins])
    series: Series = defaultdict(dict)
    for apart in (1, 2):
        spacings, weights = (
            (bins[apart:] - bins[:-apart]) % size,
            values[:-apart] * values[apart:].conj(),
        )
        kinds = zip(groups.tolist(), groups[apart:].tolist(), spacings.tolist(), strict=False)
        for kind, k, weight in zip(kinds, bins.tolist(), weights.tolist(), strict=False):
            series[kind][k] = weight
    return {kind: pairs for kind, pairs in series.items() if len(pairs) >= MIN_PAIRS}


def _expected_score(profile: Profile, series: Series) -> float:
    correlation = power(np.fft.fft(profile.channel.powers, profile.ofdm.subcarriers))
    share = correlation / (correlation + 1 / min(profile.antennas, 4))
    return sum(len(pairs) * float(share[kind[2]]) for kind, pairs in series.items())


@lru_cache(maxsize=16)
def training_of(profile: Profile, symbols: int) -> Training:
    return Training(profile, symbols)
