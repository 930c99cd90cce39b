"""The PUSCH performance requirements of TS 38.104, 8.2.1.2, on the emulator and with HARQ.

For each row, a staircase seeks the SNR at which the throughput is 70% of its peak. A block that
is delivered (d = 1) or given up (d = 0) after k transmissions scores d - 0.7 k, whose mean is zero
at that SNR. A line through the scores gives the crossing and its confidence interval.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..channel.emulator import Channel
from ..errors import check_count, check_range
from ..link.nr.profile import NrProfile
from ..link.nr.transmitter import NrTransmitter
from ..link.profile_files import load_profile
from ..receiver.slot_receiver import SlotReceiver

THROUGHPUT = 0.7
REDUNDANCY_VERSIONS = (0, 2, 3, 1)
#: Slots from a transmission to the next one of its block. Each block has a drop of its own.
ROUND_TRIP = 8
#: What a real radio may be expected to lose, in dB. A row goes on until it is clear whether its
#: margin covers this.
SPARE_DB = 1.5
#: Blocks that only bring the staircase near, and the fewest that are counted after them.
_APPROACH, _FEWEST = 10, 24
#: Standard errors in half of a 95% interval, widened since a row stops as soon as that is narrow.
_DEVIATIONS = 2.4


@dataclass(frozen=True)
class Requirement:
    spacing_khz: int
    resource_blocks: int
    layers: int
    antennas: int
    model: str
    doppler_hz: int
    mcs: int
    reference_channel: str
    required_snr_db: float  # of all layers together

    def profile(self) -> NrProfile:
        spacing = 1e3 * self.spacing_khz
        table = {
            "waveform": "nr",
            "carrier": {"subcarrier_spacing": spacing, "resource_blocks": self.resource_blocks},
            "array": {"rows": self.antennas, "columns": 1, "calibrated": False},
            "grants": [{"rnti": 1, "mcs": self.mcs, "dmrs_ports": list(range(self.layers))}],
        }
        profile: NrProfile = load_profile(table)
        return profile


@dataclass(frozen=True)
class Measurement:
    """`snr_db` and `margin_db` are None if the throughput never crossed 70%."""

    snr_db: float | None
    margin_db: float | None
    uncertainty_db: float | None  # half the 95% confidence interval
    passed: bool
    blocks: int
    slots: int


def requirements() -> list[Requirement]:
    lines = Path(__file__).with_name("required_snr.txt").read_text().splitlines()
    kinds = Requirement.__annotations__.values()
    rows = (zip(kinds, line.split(), strict=True) for line in lines if not line.startswith("#"))
    return [Requirement(*(kind(word) for kind, word in row)) for row in rows]


class HarqLink:
    """One user and its retransmissions. The receiver is told neither the noise nor the channel."""

    def __init__(self, row: Requirement, receiver: str, seed: int) -> None:
        self._profile, self._seed = row.profile(), seed
        self._transmitter = NrTransmitter(self._profile)
        self._receiver = SlotReceiver(self._profile, receiver)
        self._drop = ROUND_TRIP * len(REDUNDANCY_VERSIONS)
        fading = {"model": row.model, "max_doppler_hz": row.doppler_hz, "drop_frames": self._drop}
        self._channel = Channel(self._profile, 0, seed, aligned=True, **fading)  # type: ignore[arg-type]

    def send(self, block: int, snr_db: float) -> tuple[bool, int]:
        """Whether that block was delivered, and its transmissions. The SNR is of all layers."""
        profile, channel = self._profile, self._channel
        channel.ebn0_db = snr_db - 10 * math.log10(profile.users) - profile.snr_db(0)
        payload = np.random.default_rng([self._seed, block]).bytes(profile.payload_bits // 8)
        for sent, rv in enumerate(REDUNDANCY_VERSIONS):
            slot = block * self._drop + sent * ROUND_TRIP
            grants = [replace(profile.grants[0], rv=rv, new_data=not sent)]
            channel.restart(slot)
            arrival = channel.propagate(self._transmitter.samples([payload], slot, grants))
            result = self._receiver.decode(arrival.samples, arrival.truth, slot=slot, grants=grants)
            if result.blocks[0].crc_ok:
                return result.blocks[0].payload == payload, sent + 1
        return False, len(REDUNDANCY_VERSIONS)


def check_effort(precision_db: float, most_blocks: int) -> None:
    check_range("the precision in dB", precision_db, 0.01, 10)
    check_count("the most blocks of a row", most_blocks, _APPROACH + _FEWEST, 1_000_000)


def measure(
    row: Requirement,
    receiver: str = "ep-joint",
    seed: int = 0,
    precision_db: float = 0.5,
    most_blocks: int = 400,
) -> Measurement:
    """Sends blocks until the margin is known to `precision_db` and its verdicts are clear."""
    check_effort(precision_db, most_blocks)
    link, centre, slots = HarqLink(row, receiver, seed), row.required_snr_db - 2 * SPARE_DB, 0
    levels, scores = [], []
    for block in range(most_blocks):
        # An even dither gives the line its slope. A row that takes long has a shallow curve, and
        # needs a wider one.
        width = min(max(block / 40, 1), 2.5)
        level = centre + width * (2 * ((block * 0.6180339887 + 0.5) % 1) - 1)
        delivered, transmissions = link.send(block, level)
        slots += transmissions
        levels.append(level)
        scores.append(delivered - THROUGHPUT * transmissions)
        centre = min(centre - max(scores[-1], -1) * max(12 / (block + 5), 0.3), 60)
        if len(levels) >= _APPROACH + _FEWEST:
            snr_db, uncertainty = crossing(levels[_APPROACH:], scores[_APPROACH:])
            margin = row.required_snr_db - snr_db
            if uncertainty < min(precision_db, abs(margin), abs(margin - SPARE_DB)):
                break
    if not math.isfinite(uncertainty):
        return Measurement(None, None, None, False, len(levels), slots)
    return Measurement(snr_db, margin, uncertainty, margin >= 0, len(levels), slots)


def crossing(levels: list[float], scores: list[float]) -> tuple[float, float]:
    """Where the least-squares line is zero, and half the 95% interval (Fieller's) of that."""
    x, y = np.array(levels) - np.mean(levels), np.array(scores)
    slope = float(x @ y / (x @ x))
    bound = _DEVIATIONS**2 * float(np.sum((y - y.mean() - slope * x) ** 2)) / (len(x) - 2)
    certainty = slope**2 - bound / float(x @ x)
    if slope <= 0 or certainty <= 0:
        return math.nan, math.inf
    root = -float(y.mean()) / slope
    half = math.sqrt(bound * (certainty / len(x) + y.mean() ** 2 / (x @ x))) / certainty
    return float(np.mean(levels)) + root, half + abs(root) * (slope**2 / certainty - 1)
