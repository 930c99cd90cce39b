"""The profile: one frozen, validated description of a link."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .. import limits, settings
from ..coding.constellation import MODULATIONS, Constellation
from ..coding.convolutional import Code
from ..errors import InputError, check_choice, check_count, check_range
from .codecs import Codec, InterleavedCodec, LdpcCodec
from .layout import FrameLayout, layout_of
from .packets import PacketFormat
from .sections import Array, Framing, Multipath, Ofdm, Pilots

FORMAT = 1
T = TypeVar("T")


@dataclass(frozen=True)
class Profile:
    """A link. The defaults are the paper's 64 x 8 system; docs/profiles.md lists every setting."""

    name: str = "custom"
    users: int = 8
    modulation: str | tuple[str, ...] = "16qam"
    sample_rate: float = 1.92e6
    array: Array = field(default_factory=Array)
    ofdm: Ofdm = field(default_factory=Ofdm)
    channel: Multipath = field(default_factory=Multipath)
    pilots: Pilots = field(default_factory=Pilots)
    code: Code = field(default_factory=Code)
    frame: Framing = field(default_factory=Framing)

    def __post_init__(self) -> None:
        check_count("users", self.users, 1, limits.USERS)
        self._settle_modulation()
        check_range("sample_rate", self.sample_rate, 1, 1e12)
        if self.channel.window > self.ofdm.prefix:
            margins = " with early and late" if self.channel.window > self.channel.taps else ""
            raise InputError(
                f"channel.taps{margins} is {self.channel.window}, longer than the "
                f"{self.ofdm.prefix}-sample prefix (ofdm.prefix)"
            )
        self._check_memory()
        for codec in self.codecs:
            if codec.payload_bits < 1:
                raise InputError(
                    f"a frame's {codec.coded_bits} coded bits leave no room for a payload; "
                    "raise ofdm.symbols or ofdm.subcarriers"
                )

    def __hash__(self) -> int:
        """Tables are looked up by profile many times in a frame, so this takes few fields."""
        return hash((self.name, self.users, self.layout.length))

    def __str__(self) -> str:
        return self.name

    def _settle_modulation(self) -> None:
        names = [
            name.lower().replace("-", "") for name in self._each("modulation", self.modulation)
        ]
        for name in names:
            check_choice("modulation", name, MODULATIONS)
        object.__setattr__(self, "modulation", tuple(names) if len(set(names)) > 1 else names[0])

    def _each(self, name: str, setting: T | tuple[T, ...]) -> tuple[T, ...]:
        """[user], from a setting that is given once or for each user."""
        if not isinstance(setting, tuple | list):
            return (setting,) * self.users
        if len(setting) != self.users:
            raise InputError(
                f"{name} takes one value, or one for each of the {self.users} users, "
                f"not {len(setting)}"
            )
        return tuple(setting)

    def _common(self, name: str, values: Iterable[T]) -> T:
        first, *others = set(values)
        if others:
            raise InputError(f"the users of profile {self.name} differ in their {name}")
        return first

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
        """Like the sizes of a code word below, this is for users who all have the same."""
        return self._common("modulation", (codec.constellation for codec in self.codecs))

    @cached_property
    def layout(self) -> FrameLayout:
        return layout_of(self.users, self.ofdm, self.channel, self.pilots, self.frame)

    @cached_property
    def codecs(self) -> tuple[Codec, ...]:
        """One for each group of users who share a modulation and a code."""
        groups: dict[tuple[str, float], list[int]] = {}
        each = self._each("modulation", self.modulation), self._each("code.rate", self.code.rate)
        for user, scheme in enumerate(zip(*each, strict=True)):
            groups.setdefault(scheme, []).append(user)
        kind = LdpcCodec if self.code.kind == "ldpc" else InterleavedCodec
        symbols, packets = self.data_symbols, self.frame.packets
        return tuple(
            kind(tuple(users), MODULATIONS[name], self.code, rate, symbols, packets)
            for (name, rate), users in groups.items()
        )

    def codec_of(self, user: int) -> Codec:
        check_count("user", user, 0, self.users - 1)
        return next(codec for codec in self.codecs if user in codec.users)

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
        return self._common("information bits", (codec.information_bits for codec in self.codecs))

    @property
    def packet_format(self) -> PacketFormat:
        return PacketFormat(self.information_bits)

    @cached_property
    def payload_sizes(self) -> tuple[int, ...]:
        """[user]: the bits that it delivers in a frame."""
        return tuple(self.codec_of(user).payload_bits for user in range(self.users))

    @property
    def payload_bits(self) -> int:
        """The length of each user's row of payload bits. A shorter payload lies at its start."""
        return max(self.payload_sizes)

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
            fields, lengths = codec.packet_format.unpack_each(codec.users, words)
            bits[list(codec.users), : 8 * fields.shape[1]] = np.unpackbits(fields, axis=1)
            for user, own, length in zip(codec.users, fields, lengths, strict=True):
                packets[user] = None if length is None else own[:length].tobytes()
        return bits, packets if self.frame.packets else None

    def snr_db(self, ebn0_db: float) -> float:
        """SNR of one user at one antenna on a used subcarrier: eta R Q (Eb/N0) / M.

        R Q is the mean over the users, who all send at one power.
        """
        per_symbol = sum(codec.efficiency * len(codec.users) for codec in self.codecs) / self.users
        bits = self.data_symbols / self.frame_length * per_symbol
        return ebn0_db + 10 * math.log10(bits / self.antennas)

    def noise_variance(self, ebn0_db: float) -> float:
        """Variance of a complex noise sample at each antenna. The pilot boost plays no part."""
        check_range("Eb/N0 in dB", ebn0_db, *limits.EBN0_DB)
        return self.ofdm.amplitude**2 * 10 ** (-self.snr_db(ebn0_db) / 10)

    def to_table(self) -> dict[str, Any]:
        """Plain values for TOML or JSON, which `load_profile` reads back."""
        table = {"format": FORMAT, **settings.to_table(self)}
        if self.code.kind != "ldpc":
            del table["code"]["rate"]
        return table

    def changed(self, changes: Mapping[str, Any]) -> "Profile":
        """A copy with other settings, named as in `{"array.rows": 8}`."""
        table = settings.to_table(self)
        names = [*settings.flatten(table), "array.spacing"]
        changes = settings.flatten(changes)
        if changes.get("code.kind", self.code.kind) != self.code.kind:
            del table["code"]["rate"]
        for key, value in changes.items():
            check_choice("setting", key, names)
            section, _, name = key.rpartition(".")
            for target in ("row_spacing", "column_spacing") if name == "spacing" else (name,):
                (table[section] if section else table)[target] = value
        return settings.build(Profile, table)
