"""A grant: what one user is told to send in one slot, and what follows from it."""

from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ... import limits
from ...coding.mcs import modulation_and_rate, transport_block_size
from ...coding.transport import TransportFormat
from ...errors import InputError, check_count
from . import dmrs
from .carrier import BLOCK, MAX_RESOURCE_BLOCKS, SYMBOLS

MAX_LAYERS = 4
#: The first MCS of each table that gives only a modulation, for retransmissions. QPSK comes first.
_FIRST_RESERVED = {1: 29, 2: 28, 3: 29}
_RANGES = {
    "rnti": (0, 0xFFFF),
    "first_prb": (0, MAX_RESOURCE_BLOCKS - 1),
    "prbs": (1, MAX_RESOURCE_BLOCKS),
    "first_symbol": (0, SYMBOLS - 1),
    "symbols": (1, SYMBOLS),
    "mcs_table": (1, 3),
    "mcs": (0, 31),
    "dmrs_type": (1, 2),
    "dmrs_id": (0, 0xFFFF),
    "n_scid": (0, 1),
    "scrambling_id": (0, 1023),
    "rv": (0, 3),
    "harq_process": (0, limits.HARQ_PROCESSES - 1),
}


@dataclass(frozen=True)
class Grant:
    """The keys of a line of a grants file, but for `slot`. docs/nr-grants.md explains each."""

    rnti: int
    mcs: int
    prbs: int
    first_prb: int = 0
    first_symbol: int = 0
    symbols: int = SYMBOLS
    mcs_table: int = 1
    dmrs_type: int = 1
    dmrs_symbols: tuple[int, ...] = (2, 11)
    dmrs_ports: tuple[int, ...] = (0,)
    cdm_groups: int = 2
    dmrs_id: int = 0
    n_scid: int = 0
    scrambling_id: int = 0
    rv: int = 0
    harq_process: int = 0
    new_data: bool = True
    tb_bytes: int | None = None
    slot_number: int | None = None
    #: Not a key. A retransmission keeps the base graph that its first transmission's rate chose.
    first_rate: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            check_count(name, getattr(self, name), low, high)
        if self.first_symbol + self.symbols > SYMBOLS:
            raise InputError(
                f"first_symbol {self.first_symbol} and symbols {self.symbols} run past the "
                f"slot's {SYMBOLS} symbols"
            )
        if self.tb_bytes is not None:
            check_count("tb_bytes", self.tb_bytes, 3, 1 << 18)
        self._check_dmrs_symbols()
        self._check_ports()
        if not self.elements_in_block:
            raise InputError("the DMRS leave no element for data; raise symbols")

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the keys alone, and finds a grant that it has seen with its tables made."""
        return _restored, self._values

    @cached_property
    def _values(self) -> tuple[Any, ...]:
        return astuple(self)

    def _check_dmrs_symbols(self) -> None:
        symbols = self.dmrs_symbols
        if not symbols or list(symbols) != sorted(set(symbols)):
            raise InputError(f"dmrs_symbols must list one or more, each once, not {list(symbols)}")
        last = self.first_symbol + self.symbols - 1
        if symbols[0] < self.first_symbol or symbols[-1] > last:
            raise InputError(
                f"dmrs_symbols {list(symbols)} must lie within the grant's symbols, "
                f"{self.first_symbol} to {last}"
            )
        neighbours = {(symbol - 1 in symbols) + (symbol + 1 in symbols) for symbol in symbols}
        if neighbours not in ({0}, {1}):
            raise InputError(
                f"dmrs_symbols must be all single or all in adjacent pairs, not {list(symbols)}"
            )

    def _check_ports(self) -> None:
        ports, kind = self.dmrs_ports, self.dmrs_type
        if not 1 <= len(ports) <= MAX_LAYERS or len(set(ports)) < len(ports):
            raise InputError(
                f"dmrs_ports must list 1 to {MAX_LAYERS} different ports, one for each layer, "
                f"not {list(ports[:13])}"
            )
        groups = len(dmrs.CDM_GROUPS[kind])
        check_count(f"cdm_groups of DMRS type {kind}", self.cdm_groups, 1, groups)
        count = dmrs.single_symbol_ports(kind) * (1 + self.double_symbol)
        for port in ports:
            if not 0 <= port < count:
                length = "double" if self.double_symbol else "single"
                raise InputError(
                    f"dmrs_ports has port {port}, but {length}-symbol DMRS of type {kind} has "
                    f"ports 0 to {count - 1}"
                )
            if dmrs.cdm_group(kind, port) >= self.cdm_groups:
                raise InputError(
                    f"DMRS port {port} is in CDM group {dmrs.cdm_group(kind, port)}, which "
                    f"cdm_groups {self.cdm_groups} leaves to data"
                )

    @property
    def layers(self) -> int:
        return len(self.dmrs_ports)

    @property
    def double_symbol(self) -> bool:
        return self.dmrs_symbols[0] + 1 in self.dmrs_symbols

    @property
    def harq_key(self) -> tuple[int, int]:
        return self.rnti, self.harq_process

    @property
    def reserved_mcs(self) -> bool:
        return self.mcs >= _FIRST_RESERVED[self.mcs_table]

    @property
    def band(self) -> slice:
        """Its subcarriers, counted from the carrier's lowest."""
        return slice(BLOCK * self.first_prb, BLOCK * (self.first_prb + self.prbs))

    @property
    def span(self) -> slice:
        """Its symbols."""
        return slice(self.first_symbol, self.first_symbol + self.symbols)

    @property
    def elements_in_block(self) -> int:
        """Data elements in one resource block of one layer."""
        taken = self.cdm_groups * len(dmrs.CDM_GROUPS[self.dmrs_type][0])
        return BLOCK * self.symbols - taken * len(self.dmrs_symbols)

    def overlaps(self, other: "Grant") -> bool:
        pairs = (self.band, other.band), (self.span, other.span)
        return all(a.start < b.stop and b.start < a.stop for a, b in pairs)

    @cached_property
    def transport(self) -> TransportFormat:
        """How its transport block is coded."""
        if not self.reserved_mcs:
            bits, rate = modulation_and_rate(self.mcs_table, self.mcs)
        elif self.tb_bytes is None or self.first_rate is None:
            raise InputError(
                f"mcs {self.mcs} of table {self.mcs_table} is reserved for retransmissions: it "
                "needs new_data false, and an earlier grant of this rnti and harq_process"
            )
        else:
            bits, rate = 2 + 2 * (self.mcs - _FIRST_RESERVED[self.mcs_table]), self.first_rate
        elements = self.elements_in_block
        size = 8 * (self.tb_bytes or 0) or transport_block_size(
            elements, self.prbs, self.layers, bits, rate
        )
        return TransportFormat(
            size=size,
            rate=self.first_rate or rate,
            bits_per_symbol=bits,
            symbols=elements * self.prbs * self.layers,
            layers=self.layers,
            rv=self.rv,
            scrambling=(self.rnti << 15) + self.scrambling_id,
        )

    def is_data(self) -> np.ndarray:
        """[symbol, subcarrier of the grant], the same for each layer."""
        block = np.zeros((SYMBOLS, BLOCK), bool)
        block[self.span] = True
        without_data = np.ravel(dmrs.CDM_GROUPS[self.dmrs_type][: self.cdm_groups])
        block[np.array(self.dmrs_symbols)[:, None], without_data] = False
        return np.tile(block, self.prbs)

    def pilots(self, slot_number: int) -> np.ndarray:
        """[layer, DMRS symbol, subcarrier of the grant]. They take the power of the CDM groups
        without data. The grant's own `slot_number`, if it has one, comes first."""
        kind, number = self.dmrs_type, slot_number if self.slot_number is None else self.slot_number
        each = len(dmrs.CDM_GROUPS[kind][0])
        first, end = each * self.first_prb, each * (self.first_prb + self.prbs)
        values = np.zeros((self.layers, len(self.dmrs_symbols), BLOCK * self.prbs), np.complex64)
        for layer, port in zip(values, self.dmrs_ports, strict=True):
            places = dmrs.subcarriers(kind, port, self.prbs)
            for row, symbol in zip(layer, self.dmrs_symbols, strict=True):
                signs = dmrs.cover_code(kind, port, symbol - 1 in self.dmrs_symbols, end - first)
                sequence = dmrs.sequence(self.dmrs_id, self.n_scid, number, symbol, end)
                row[places] = sequence[first:] * signs * np.float32(self.cdm_groups**0.5)
        return values


@lru_cache(maxsize=1024)
def _restored(*values: Any) -> Grant:
    return Grant(*values)
