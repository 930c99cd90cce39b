"""Encode, interleave, map, add pilots, and modulate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_count
from . import ofdm
from .keys import interleaver
from .nr.profile import NrProfile
from .nr.transmitter import NrTransmitter
from .profile_files import ProfileLike, load_profile


class Transmitter:
    """The transmitters of `users`, or of all the profile's users."""

    def __new__(cls, profile: ProfileLike | None = None, users: Sequence[int] | None = None) -> Any:
        if profile is not None and isinstance(loaded := load_profile(profile), NrProfile):
            return NrTransmitter(loaded, users)
        return super().__new__(cls)

    def __init__(self, profile: ProfileLike, users: Sequence[int] | None = None) -> None:
        self.profile = profile = load_profile(profile)
        self.users = list(range(profile.users) if users is None else users)
        for user in self.users:
            check_count("user", user, 0, profile.users - 1)
        length = profile.coded_bits
        self._order = np.array(
            [row * length + interleaver(user, length) for row, user in enumerate(self.users)]
        )

    def send(self, bits: np.ndarray) -> np.ndarray:
        """One frame: payload bits [user, bit], each 0 or 1, to samples [sample, user]."""
        bits = np.asarray(bits)
        shape = (len(self.users), self.profile.payload_bits)
        if bits.shape != shape:
            raise InputError(f"a frame takes bits of shape {shape} [user, bit], not {bits.shape}")
        if ((bits != 0) & (bits != 1)).any():
            raise InputError("bits must be 0 or 1, one to a byte; unpack bytes first")
        bits = bits.astype(np.uint8, copy=False)
        if self.profile.frame.packets:
            return self.send_packets([row.tobytes() for row in np.packbits(bits, axis=1)])
        return self._modulate(bits)

    def send_packets(self, packets: Sequence[bytes | None]) -> np.ndarray:
        """One frame with a packet for each user, or None for a user that stays silent."""
        if not self.profile.frame.packets:
            raise InputError(f"profile {self.profile.name} carries no packets (frame.packets)")
        if len(packets) != len(self.users):
            raise InputError(f"a frame takes {len(self.users)} packets, not {len(packets)}")
        pack = self.profile.packet_format.pack
        bits = [pack(user, packet or b"") for user, packet in zip(self.users, packets, strict=True)]
        samples = self._modulate(np.array(bits))
        samples[:, [packet is None for packet in packets]] = 0
        return samples

    def _modulate(self, information: np.ndarray) -> np.ndarray:
        profile, layout = self.profile, self.profile.layout
        sent = profile.code.encode(information).take(self._order)
        grid = layout.pilots[self.users].transpose(1, 2, 0).copy()
        grid[layout.is_data] = profile.constellation.map(sent).T
        samples = ofdm.modulate(layout, grid, profile.ofdm.amplitude)
        if profile.ofdm.clip:
            samples /= np.maximum(np.abs(samples) * np.float32(1 + 1e-6), 1)
        return samples
