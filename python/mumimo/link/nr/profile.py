"""The profile of an NR cell. It answers what `Profile` answers, with a slot for a frame."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from ... import limits, settings
from ...errors import InputError, check_choice, check_count, check_range
from ..layout import FrameLayout
from ..profile import FORMAT
from ..sections import Array, Framing, Multipath, Ofdm, Pilots
from .carrier import PREFIX, SMALLEST_DFT, SYMBOLS, Carrier
from .grant_tables import KEYS, grant_table
from .grants import Grant
from .schedule import Schedule


@dataclass(frozen=True)
class NrProfile:
    """A carrier, an array and the standing grants. docs/nr-grants.md lists every setting.

    Each layer of the standing grants is a "user": a column of the transmitter's samples.
    """

    waveform: ClassVar[str] = "nr"
    frame: ClassVar[Framing] = Framing(preamble=False, packets=True)

    name: str = "custom"
    sample_rate: float = 0.0  # 0 becomes the carrier's default
    amplitude: float = 0.2  # I and Q then reach 1 at seven standard deviations or more
    carrier: Carrier = field(default_factory=Carrier)
    array: Array = field(default_factory=Array)
    grants: tuple[Grant, ...] = ()

    def __post_init__(self) -> None:
        carrier = self.carrier
        object.__setattr__(self, "sample_rate", self.sample_rate or carrier.default_sample_rate)
        occupied = carrier.subcarriers * carrier.subcarrier_spacing
        name = f"sample_rate for {carrier.resource_blocks} resource blocks"
        check_range(name, self.sample_rate, occupied, 1e12)
        check_range("amplitude", self.amplitude, 1e-6, 1e6)
        values = self.antennas * SYMBOLS * carrier.subcarriers
        check_count("antennas x elements in a slot", values, 1, limits.FRAME_VALUES)

    def __str__(self) -> str:
        return self.name

    @property
    def antennas(self) -> int:
        return self.array.antennas

    @property
    def users(self) -> int:
        return sum(grant.layers for grant in self.grants)

    @property
    def transmitters(self) -> list[int]:
        """[user]: which of the standing grants each layer belongs to."""
        return [index for index, grant in enumerate(self.grants) for _ in range(grant.layers)]

    @property
    def pilots(self) -> Pilots:
        """Only the boost applies: the largest among the standing grants."""
        return Pilots(boost=float(max((grant.cdm_groups for grant in self.grants), default=1)))

    @cached_property
    def standing(self) -> Schedule:
        """The schedule of the standing grants. It is shared: add nothing to it."""
        return Schedule(self.carrier, self.grants)

    def require_grants(self) -> None:
        if not self.grants:
            raise InputError(f"profile {self.name} has no standing grants ([[grants]]) to send")

    @property
    def has_whole_prefixes(self) -> bool:
        """False if a recording at this rate has to be resampled."""
        size = self.sample_rate / self.carrier.subcarrier_spacing
        return size % SMALLEST_DFT == 0 and size <= limits.SUBCARRIERS

    def for_recording(self, sample_rate: float) -> "NrProfile":
        """At that rate if slots can be decoded at it, and else at the carrier's default."""
        profile = replace(self, sample_rate=sample_rate)
        return profile if profile.has_whole_prefixes else replace(self, sample_rate=0.0)

    @cached_property
    def dft_size(self) -> int:
        if not self.has_whole_prefixes:
            step = SMALLEST_DFT * self.carrier.subcarrier_spacing
            raise InputError(
                f"only decode can resample from sample_rate {self.sample_rate:g}; NR symbols need "
                f"a multiple of {step:g}, up to {step * limits.SUBCARRIERS / SMALLEST_DFT:g}"
            )
        return round(self.sample_rate / self.carrier.subcarrier_spacing)

    @cached_property
    def ofdm(self) -> Ofdm:
        size, half = self.dft_size, self.carrier.subcarriers // 2
        prefixes = tuple(self.layout.prefixes.tolist())
        used = ((-half, half - 1),)
        return Ofdm(size, used, SYMBOLS, round(size * PREFIX), prefixes, self.amplitude)

    @cached_property
    def channel(self) -> Multipath:
        """For the paper's channel model and for stored taps: it spans the prefix."""
        taps = min(self.ofdm.prefix, limits.TAPS)
        return Multipath(taps, decay=taps / 8)

    def slot_layout(self, slot_number: int) -> FrameLayout:
        """Bins are lowest subcarrier first. Pilots change with the slot, and are not in it."""
        return _layout(self.carrier, self.dft_size, slot_number % 2)

    @property
    def layout(self) -> FrameLayout:
        return self.slot_layout(0)

    @property
    def frame_length(self) -> int:
        """Samples in a slot. At 60 kHz, odd slots are shorter than this."""
        return self.layout.length

    def slot_start(self, slot: int) -> int:
        """Samples from the start of a radio frame to this slot."""
        return (slot + 1) // 2 * self.frame_length + slot // 2 * self.slot_layout(1).length

    @property
    def slot_rate(self) -> float:
        """Slots a second."""
        return 1e3 * self.carrier.slots_in_subframe

    @cached_property
    def payload_sizes(self) -> tuple[int, ...]:
        """[user], in bits. A grant's first layer counts for its whole transport block."""
        return tuple(
            0 if layer else grant.transport.size
            for grant in self.grants
            for layer in range(grant.layers)
        )

    @property
    def payload_bits(self) -> int:
        """The largest transport block of the standing grants."""
        return max(self.payload_sizes, default=0)

    def snr_db(self, ebn0_db: float) -> float:
        """SNR of one layer at one antenna on one data element, with Eb counted as in `Profile`."""
        self.require_grants()
        bits = sum(self.payload_sizes) / self.users * self.slot_rate / self.sample_rate
        return ebn0_db + 10 * math.log10(bits / self.antennas)

    def noise_variance(self, ebn0_db: float) -> float:
        """Variance of a complex noise sample at each antenna."""
        check_range("Eb/N0 in dB", ebn0_db, *limits.EBN0_DB)
        return self.amplitude**2 * 10 ** (-self.snr_db(ebn0_db) / 10)

    def to_table(self) -> dict[str, Any]:
        """Plain values for TOML or JSON, which `load_profile` reads back."""
        table = {"format": FORMAT, "waveform": self.waveform, **settings.to_table(self)}
        if self.sample_rate == self.carrier.default_sample_rate:
            del table["sample_rate"]  # so that it follows a change of carrier
        return table | {"grants": [self._short(grant) for grant in self.grants]}

    def _short(self, grant: Grant) -> dict[str, Any]:
        """A grant of the whole carrier stays one, if the carrier is changed."""
        table = grant_table(grant)
        if grant.prbs == self.carrier.resource_blocks:
            del table["prbs"]
        return table

    def changed(self, changes: Mapping[str, Any]) -> "NrProfile":
        """A copy with other settings, named as in `{"array.rows": 8}`. "grants" replaces the
        standing grants, and a key such as "grants.mcs" changes every one of them."""
        table = self.to_table()
        del table["format"], table["waveform"]
        names = [*settings.flatten(table), "array.spacing", "sample_rate"]
        in_every_grant = {}
        for key, value in settings.flatten(changes).items():
            section, _, name = key.rpartition(".")
            if section == "grants" and name in KEYS:
                in_every_grant[name] = value
                continue
            check_choice("setting", key, dict.fromkeys(names))
            for target in ("row_spacing", "column_spacing") if name == "spacing" else (name,):
                (table[section] if section else table)[target] = value
        grants = table.pop("grants")
        if not isinstance(grants, list | tuple):
            raise InputError(f"grants must be a list of tables ([[grants]]), not {grants!r}")
        bare = settings.build(NrProfile, table)
        schedule = Schedule(
            bare.carrier, ({**g, **in_every_grant} if isinstance(g, Mapping) else g for g in grants)
        )
        if schedule.slots:
            raise InputError("a profile's grants are sent in every slot, and take no key 'slot'")
        return NrProfile(
            bare.name, bare.sample_rate, bare.amplitude, bare.carrier, bare.array, schedule.standing
        )


@lru_cache(maxsize=16)
def _layout(carrier: Carrier, size: int, slot_number: int) -> FrameLayout:
    shape = SYMBOLS, carrier.subcarriers
    return FrameLayout(
        size,
        (carrier.frequencies % size).astype(np.int32),
        np.rint(carrier.prefixes(slot_number) * size).astype(int),
        np.zeros((0, *shape), np.complex64),
        np.ones(shape, bool),
    )
