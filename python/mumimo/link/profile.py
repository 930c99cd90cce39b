"""The profile: one frozen, validated description of a link."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import limits, settings
from ..coding.constellation import MODULATIONS, Constellation
from ..coding.convolutional import Code
from ..errors import InputError, check_choice, check_count, check_range
from .codecs import Codec
from .layout import FrameLayout, layout_of
from .packets import PacketFormat
from .sections import Array, Framing, Multipath, Ofdm, Pilots

FORMAT = 1


@dataclass(frozen=True)
class Profile:
    """A link. The defaults are the paper's 64 x 8 system; docs/profiles.md lists every setting."""

    name: str = "custom"
    users: int = 8
    modulation: str = "16qam"
    sample_rate: float = 1.92e6
    array: Array = field(default_factory=Array)
    ofdm: Ofdm = field(default_factory=Ofdm)
    channel: Multipath = field(default_factory=Multipath)
    pilots: Pilots = field(default_factory=Pilots)
    code: Code = field(default_factory=Code)
    frame: Framing = field(default_factory=Framing)

    def __post_init__(self) -> None:
        check_count("users", self.users, 1, limits.USERS)
        object.__setattr__(self, "modulation", self.modulation.lower().replace("-", ""))
        check_choice("modulation", self.modulation, MODULATIONS)
        check_range("sample_rate", self.sample_rate, 1, 1e12)
        if self.channel.window > self.ofdm.prefix:
            margins = " with early and late" if self.channel.window > self.channel.taps else ""
            raise InputError(
                f"channel.taps{margins} is {self.channel.window}, longer than the "
                f"{self.ofdm.prefix}-sample prefix (ofdm.prefix)"
            )
        self._check_memory()
        if self.payload_bits < 1:
            raise InputError(
                f"a frame's {self.coded_bits} coded bits leave no room for a payload; "
                "raise ofdm.symbols or ofdm.subcarriers"
            )

    def __str__(self) -> str:
        return self.name

    def _check_memory(self) -> None:
        ofdm = self.ofdm
        samples = ofdm.symbols * (ofdm.subcarriers + ofdm.prefix)
        check_count("users x samples in a frame", self.users * samples, 1, limits.USER_VALUES)
        values = self.antennas * self.frame_length
        check_count("antennas x samples in a frame", values, 1, limits.FRAME_VALUES)
        edges = self.antennas * self.layout.pilots.size
        check_count("antennas x users x used subcarriers x symbols", edges, 1, limits.EDGES)

    @property
    def antennas(self) -> int:
        return self.array.antennas

    @property
    def constellation(self) -> Constellation:
        return MODULATIONS[self.modulation]

    @cached_property
    def layout(self) -> FrameLayout:
        return layout_of(self.users, self.ofdm, self.channel, self.pilots, self.frame)

    @cached_property
    def codecs(self) -> tuple[Codec, ...]:
        """One for each group of users who share a modulation and a code."""
        users = tuple(range(self.users))
        return (Codec(users, self.constellation, self.code, self.data_symbols, self.frame.packets),)

    @property
    def frame_length(self) -> int:
        """Samples in a frame."""
        return self.layout.length

    @property
    def data_symbols(self) -> int:
        """QAM symbols that each user sends in a frame."""
        return self.layout.data_count

    @property
    def coded_bits(self) -> int:
        return self.data_symbols * self.constellation.bits

    @property
    def information_bits(self) -> int:
        return self.code.information_bits(self.coded_bits)

    @property
    def packet_format(self) -> PacketFormat:
        return PacketFormat(self.information_bits)

    @property
    def payload_bits(self) -> int:
        """Bits that each user delivers in a frame."""
        return 8 * self.packet_format.capacity if self.frame.packets else self.information_bits

    def payloads(
        self, information: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, list[bytes | None] | None]:
        """Payload bits [user, bit] and packets, from each codec's decoded bits [word, bit].

        Shorter payloads are padded with zeros. A packet whose CRC fails is None, and so is the
        whole list if the profile has no packets.
        """
        bits = np.zeros((self.users, self.payload_bits), np.uint8)
        packets: list[bytes | None] = [None] * self.users
        for codec, words in zip(self.codecs, information, strict=True):
            if not self.frame.packets:
                bits[list(codec.users), : words.shape[1]] = words
                continue
            for user, word in zip(codec.users, words, strict=True):
                field, length = codec.packet_format.unpack(user, word)
                bits[user, : 8 * len(field)] = np.unpackbits(np.frombuffer(field, np.uint8))
                packets[user] = None if length is None else field[:length]
        return bits, packets if self.frame.packets else None

    def snr_db(self, ebn0_db: float) -> float:
        """SNR of one user at one antenna on a used subcarrier: eta R Q (Eb/N0) / M."""
        efficiency = self.data_symbols / self.frame_length
        bits = efficiency * self.code.rate * self.constellation.bits
        return ebn0_db + 10 * math.log10(bits / self.antennas)

    def noise_variance(self, ebn0_db: float) -> float:
        """Variance of a complex noise sample at each antenna. The pilot boost plays no part."""
        check_range("Eb/N0 in dB", ebn0_db, *limits.EBN0_DB)
        return self.ofdm.amplitude**2 * 10 ** (-self.snr_db(ebn0_db) / 10)

    def to_table(self) -> dict[str, Any]:
        """Plain values for TOML or JSON, which `load_profile` reads back."""
        return {"format": FORMAT, **settings.to_table(self)}

    def changed(self, changes: Mapping[str, Any]) -> "Profile":
        """A copy with other settings, named as in `{"array.rows": 8}`."""
        table = settings.to_table(self)
        names = [*settings.flatten(table), "array.spacing"]
        for key, value in settings.flatten(changes).items():
            check_choice("setting", key, names)
            section, _, name = key.rpartition(".")
            for target in ("row_spacing", "column_spacing") if name == "spacing" else (name,):
                (table[section] if section else table)[target] = value
        return settings.build(Profile, table)
