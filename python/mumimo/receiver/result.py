"""What a receiver says about one frame."""

from dataclasses import dataclass, field

import numpy as np

from ..kernels.messages import power
from ..link.profile import Profile
from .observation import Observation
from .supervisor import Judged
from .training import users_present


@dataclass
class Result:
    """Every number is finite, whatever the input was."""

    bits: np.ndarray  # [user, payload bit]
    symbols: np.ndarray  # [user, data symbol]: the detector's extrinsic estimates
    taps: np.ndarray  # [antenna, user, tap]; delay 0 is at index channel.early
    pdp: np.ndarray  # [user, tap]: the mean over antennas of |h|^2 + its variance
    noise_variance: np.ndarray  # [antenna]
    sinr_db: np.ndarray  # [user]: the mean precision of the extrinsic symbols
    evm_db: np.ndarray  # [user]: of the extrinsic symbols, against the decided ones
    present: np.ndarray  # [user]: false for one that was silent, where the profile has packets
    packets: list[bytes | None] | None  # [user]: None where the CRC failed
    frequency_offset: np.ndarray  # [user], in subcarriers
    iterations: int = 0
    diverged: bool = False  # if so, this is the best iterate before it did
    bad_samples: int = 0  # NaN or infinite, and taken as zero
    cpu_seconds: float = 0.0
    #: (bits, taps) after each iteration, if asked for.
    history: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    @property
    def crc_ok(self) -> np.ndarray | None:
        """[user], or None if the profile has no CRC."""
        if self.packets is None:
            return None
        return np.array([packet is not None for packet in self.packets])


def payload(profile: Profile, llr: np.ndarray) -> tuple[np.ndarray, list[bytes | None] | None]:
    """Decided payload bits [user, bit], and the packets if the profile has them."""
    bits = (llr > 0).view(np.uint8)
    if not profile.frame.packets:
        return bits, None
    unpacked = [profile.packet_format.unpack(user, row) for user, row in enumerate(bits)]
    bits = np.unpackbits([np.frombuffer(whole, np.uint8) for whole, _ in unpacked], axis=1)
    return bits, [None if length is None else whole[:length] for whole, length in unpacked]


def summarise(frame: Observation, judged: Judged, offsets: np.ndarray) -> Result:
    profile, iterate = frame.profile, judged.iterate
    data = np.flatnonzero(profile.layout.is_data[profile.layout.detected])

    def on_data(values: np.ndarray) -> np.ndarray:
        values = values.reshape(profile.users, -1)
        return values if len(data) == values.shape[1] else values.take(data, axis=1)

    evidence = iterate.symbols.evidence
    equalised = on_data(judged.equalised)
    decided = profile.constellation.nearest(on_data(iterate.symbols.belief.mean))
    bits, packets = payload(profile, iterate.llr)
    present = np.ones(profile.users, bool)
    if packets is not None:
        present = users_present(frame) | [packet is not None for packet in packets]
    return Result(
        bits=bits,
        symbols=equalised,
        taps=frame.to_antennas(iterate.taps.mean),
        pdp=np.einsum("lnm,m->nl", iterate.taps.energy, frame.gain**-2 / profile.antennas),
        noise_variance=frame.noise_variances(),
        sinr_db=_decibels(on_data(evidence.precision).mean(axis=1)),
        evm_db=_decibels(power(equalised - decided).mean(axis=1)),
        present=present,
        packets=packets,
        frequency_offset=offsets,
    )


def _decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio.astype(float).clip(1e-10, 1e10))
