"""Encode, interleave, map, add pilots, and modulate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import ofdm
from .codecs import Codec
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
        codecs = [profile.codec_of(user) for user in self.users]
        self._formats = [codec.packet_format for codec in codecs]
        #: For each codec, the rows of its users, and a copy for just those.
        self._groups: list[tuple[list[int], Codec]] = []
        for codec in dict.fromkeys(codecs):
            rows = [row for row, own in enumerate(codecs) if own is codec]
            users = tuple(self.users[row] for row in rows)
            self._groups.append(
                (rows, codec if users == codec.users else replace(codec, users=users))
            )

    def send(self, bits: np.ndarray) -> np.ndarray:
        """One frame: payload bits [user, bit], each 0 or 1, to samples [sample, user].

        Bits beyond a user's own `profile.payload_sizes` are not sent.
        """
        bits = np.asarray(bits)
        shape = (len(self.users), self.profile.payload_bits)
        if bits.shape != shape:
            raise InputError(f"a frame takes bits of shape {shape} [user, bit], not {bits.shape}")
        if ((bits != 0) & (bits != 1)).any():
            raise InputError("bits must be 0 or 1, one to a byte; unpack bytes first")
        bits = bits.astype(np.uint8, copy=False)
        if self.profile.frame.packets:
            rows = zip(np.packbits(bits, axis=1), self._formats, strict=True)
            return self.send_packets([row[: form.capacity].tobytes() for row, form in rows])
        return self._modulate(bits)

    def send_packets(self, packets: Sequence[bytes | None]) -> np.ndarray:
        """One frame with a packet for each user, or None for a user that stays silent."""
        if not self.profile.frame.packets:
            raise InputError(f"profile {self.profile.name} carries no packets (frame.packets)")
        if len(packets) != len(self.users):
            raise InputError(f"a frame takes {len(self.users)} packets, not {len(packets)}")
        each = zip(self._formats, self.users, packets, strict=True)
        samples = self._modulate([form.pack(user, packet or b"") for form, user, packet in each])
        samples[:, [packet is None for packet in packets]] = 0
        return samples

    def _modulate(self, information: np.ndarray | list[np.ndarray]) -> np.ndarray:
        profile, layout = self.profile, self.profile.layout
        symbols = np.empty((len(self.users), profile.data_symbols), np.complex64)
        for rows, codec in self._groups:
            words = np.array([information[row][: codec.information_bits] for row in rows])
            symbols[rows] = codec.constellation.map(codec.encode(words))
        grid = layout.pilots[self.users].transpose(1, 2, 0).copy()
        grid[layout.is_data] = symbols.T
        samples = ofdm.modulate(layout, grid, profile.ofdm.amplitude)
        if profile.ofdm.clip:
            samples /= np.maximum(np.abs(samples) * np.float32(1 + 1e-6), 1)
        return samples
