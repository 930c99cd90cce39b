"""Modulation and coding schemes, and the size of a transport block (3GPP TS 38.214)."""

import math
from bisect import bisect_left

from ..errors import check_count
from .ldpc import MAX_BLOCK_BITS

#: Tables 5.1.3.1-1 to -3: for each number of bits in a symbol, 1024 times the code rates.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
#: Table 5.1.3.2-1, in bytes.
_SMALL_SIZES = (
    *range(3, 25), *range(26, 49, 2), 51, 54, 57, 60, 63, 66, 69, 72, 76, 80, 84, 88, 92, 96, 101,
    106, 111, 116, 123, 129, 133, 141, 145, 149, 153, 157, 161, 165, 169, 177, 185, 193, 201, 209,
    217, 225, 233, 241, 253, 261, 269, 277, 285, 301, 309, 317, 325, 333, 341, 349, 357, 372, 388,
    405, 421, 437, 453, 469, 478,
)  # fmt: skip


def modulation_and_rate(table: int, mcs: int) -> tuple[int, float]:
    """The bits in a symbol, and the target code rate."""
    check_count("mcs_table", table, 1, len(_RATES))
    schemes = [(bits, rate / 1024) for bits, rates in _RATES[table].items() for rate in rates]
    check_count(f"mcs in table {table}", mcs, 0, len(schemes) - 1)
    return schemes[mcs]


def transport_block_size(
    elements_per_prb: int, prbs: int, layers: int, bits_per_symbol: int, rate: float
) -> int:
    """In bits (6.1.4.2). `elements_per_prb` counts the data elements of one layer."""
    wanted = min(156, elements_per_prb) * prbs * layers * bits_per_symbol * rate
    if wanted <= 3824:
        step = 1 << max(3, int(wanted).bit_length() - 7)
        return 8 * _SMALL_SIZES[bisect_left(_SMALL_SIZES, step * (wanted // step) / 8)]
    step = 1 << int(wanted - 24).bit_length() - 6
    with_crc = max(3840, step * math.floor((wanted - 24) / step + 0.5)) + 24
    blocks = math.ceil(with_crc / (MAX_BLOCK_BITS[2 if rate <= 1 / 4 else 1] - 24))
    if rate > 1 / 4 and with_crc <= MAX_BLOCK_BITS[1]:
        blocks = 1
    return 8 * blocks * math.ceil(with_crc / (8 * blocks)) - 24
