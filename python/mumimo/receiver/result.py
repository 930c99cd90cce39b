"""What a receiver says about one frame."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from .. import kernels
from ..kernels.messages import Gaussian, Natural
from ..link.layout import FrameLayout
from ..link.profile import Profile
from .observation import Observation, Scaling
from .training import users_present
from .turbo import Iterate


@dataclass
class Result:
    """Every number is finite, whatever the input was. The larger arrays are laid out on request."""

    bits: np.ndarray  # [user, payload bit]
    noise_variance: np.ndarray  # [antenna]
    sinr_db: np.ndarray  # [user]: the mean precision of the extrinsic symbols
    evm_db: np.ndarray  # [user]: of the extrinsic symbols, against the decided ones
    present: np.ndarray  # [user]: false for one that was silent, where the profile has packets
    packets: list[bytes | None] | None  # [user]: None where the CRC failed
    frequency_offset: np.ndarray  # [user], in subcarriers
    _evidence: Natural = field(repr=False)
    _taps: Gaussian = field(repr=False)
    _scaling: Scaling = field(repr=False)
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

    @cached_property
    def symbols(self) -> np.ndarray:
        """[user, data symbol]: the detector's extrinsic estimates."""
        layout = self._scaling.profile.layout
        return self._evidence.mean[:, layout.is_data[layout.detected]]

    @cached_property
    def taps(self) -> np.ndarray:
        """[antenna, user, tap]; delay 0 is at index channel.early."""
        return self._scaling.to_antennas(self._taps.mean)

    @cached_property
    def pdp(self) -> np.ndarray:
        """[user, tap]: the mean over antennas of |h|^2 + its variance."""
        gain = self._scaling.gain
        return np.einsum("lnm,m->nl", self._taps.energy, gain**-2 / len(gain))


def payload(profile: Profile, llr: np.ndarray) -> tuple[np.ndarray, list[bytes | None] | None]:
    """Decided payload bits [user, bit], and the packets if the profile has them."""
    bits = (llr > 0).view(np.uint8)
    if not profile.frame.packets:
        return bits, None
    unpacked = [profile.packet_format.unpack(user, row) for user, row in enumerate(bits)]
    bits = np.unpackbits([np.frombuffer(whole, np.uint8) for whole, _ in unpacked], axis=1)
    return bits, [None if length is None else whole[:length] for whole, length in unpacked]


@lru_cache(maxsize=16)
def _data_share(layout: FrameLayout) -> np.ndarray:
    return (layout.is_data[layout.detected] / layout.data_count).astype(np.float32)


def summarise(frame: Observation, iterate: Iterate, offsets: np.ndarray) -> Result:
    profile, evidence = frame.profile, iterate.symbols.evidence
    quality, share = np.empty((2, profile.users), np.float32), _data_share(profile.layout)
    kernels.symbol_quality(
        profile.constellation.bits, share, evidence, iterate.symbols.belief.mean, quality
    )
    sinr_db, evm_db = 10 * np.log10(np.fmin(np.fmax(quality, 1e-10), 1e10), dtype=float)
    bits, packets = payload(profile, iterate.llr)
    present = np.ones(profile.users, bool)
    if packets is not None and None in packets:
        present = users_present(frame) | [packet is not None for packet in packets]
    return Result(
        bits=bits,
        noise_variance=frame.noise * (profile.ofdm.amplitude / frame.scaling.gain) ** 2,
        sinr_db=sinr_db,
        evm_db=evm_db,
        present=present,
        packets=packets,
        frequency_offset=offsets,
        _evidence=evidence,
        _taps=iterate.taps,
        _scaling=frame.scaling,
    )
