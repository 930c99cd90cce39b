"""Plain twins of the LDPC kernels.

A soft bit is int16: SOFT_UNIT ln P(0)/P(1). Each row of `edges` is (row, column, shift), and says
that check z of that row involves bit (z + shift) mod Z of that column.
"""

import numpy as np

SOFT_UNIT, SOFT_LIMIT = 48, 1000
FRESH, UNFINISHED, PASSED = 0, 1, 2
CORE_ROWS = 4


def _remainder(polynomial: int, bits: np.ndarray) -> int:
    degree, state = polynomial.bit_length() - 1, 0
    for bit in bits.tolist() + [0] * degree:
        state = state << 1 | bit & 1
        state ^= polynomial * (state >> degree)
    return state


def crc(polynomial: int, bits: np.ndarray, remainders: np.ndarray) -> None:
    """Of each row of bits [row, bit] times D^degree. Bit i of `polynomial` stands for D^i."""
    remainders[:] = [_remainder(polynomial, row) for row in bits]


def _rows(edges: np.ndarray, lifting: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each row, its edges' numbers and their bits [edge, check] in a flat code word."""
    places = edges[:, 1:2] * lifting + (edges[:, 2:] + np.arange(lifting)) % lifting
    rows = np.split(np.arange(len(edges)), np.flatnonzero(np.diff(edges[:, 0])) + 1)
    return [(row, places[row]) for row in rows]


def ldpc_encode(edges: np.ndarray, words: np.ndarray) -> None:
    """Solves each row in turn for the column of its last edge, in words [block, column, Z]."""
    flat = words.reshape(len(words), -1)
    for _, places in _rows(edges, words.shape[2]):
        flat[:, places[-1]] = np.bitwise_xor.reduce(flat[:, places[:-1]], axis=1)


def _box_plus(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """2 artanh(tanh(a / 2) tanh(b / 2)), with a parabola for ln(1 + exp(-x))."""
    near, far = np.maximum(128 - abs(a - b), 0), np.maximum(128 - (a + b), 0)
    return np.minimum(a, b) - (near**2 - far**2 >> 9)


def _replies(incoming: np.ndarray) -> np.ndarray:
    """The approximate-min* rule, on messages [edge, check]."""
    sizes, signs = abs(incoming), np.where(incoming < 0, -1, 1)
    weakest, remaining = sizes[:2].min(axis=0), np.minimum(sizes[:2].max(axis=0), SOFT_LIMIT)
    for size in sizes[2:]:
        remaining = _box_plus(remaining, np.maximum(weakest, size))
        weakest = np.minimum(weakest, size)
    size = np.where(sizes == weakest, remaining, _box_plus(remaining, weakest))
    return size * signs * signs.prod(axis=0)


def _odd(soft: np.ndarray) -> int:
    return int(((soft < 0).sum(axis=0) % 2).sum())


def ldpc_decode(
    edges: np.ndarray,
    polynomial: int,
    passes: int,
    most_passes: int,
    received: np.ndarray,
    messages: np.ndarray,
    extrinsic: np.ndarray,
    states: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Layered decoding of each block of `received` [block, column, Z] that has not PASSED.

    It makes `passes` passes, and up to `most_passes` while each leaves a sixteenth fewer checks
    unsatisfied. A block passes as soon as the core rows hold and so does the CRC that ends its
    `bits` [block, bit], none of which may be erased. After the last pass, a 24-bit CRC suffices.
    Any other block is left UNFINISHED with its `messages` [block, edge, Z] and their sums
    `extrinsic` [block, column, Z], from which the next call goes on.
    """
    rows = _rows(edges, received.shape[2])
    for block in np.flatnonzero(states != PASSED):
        resumed = states[block] != FRESH
        replies = messages[block].astype(int) * resumed
        totals = (received[block].astype(int) + extrinsic[block] * resumed).ravel()
        decided, before = totals[: bits.shape[1]], 2**31 - 1
        for count in range(1, most_passes + 1):
            unsatisfied = 0
            for row, places in rows:
                incoming = totals[places] - replies[row]
                replies[row] = _replies(incoming)
                totals[places] = incoming + replies[row]
                unsatisfied += _odd(incoming)
            bits[block] = decided < 0
            crc_holds = decided.all() and not _remainder(polynomial, bits[block])
            intact = crc_holds and not any(_odd(totals[places]) for _, places in rows[:CORE_ROWS])
            if intact or (count >= passes and unsatisfied >= before - before // 16):
                break
            before = unsatisfied
        states[block] = PASSED if intact or (crc_holds and polynomial >> 24) else UNFINISHED
        if states[block] == UNFINISHED:
            messages[block] = replies
            extrinsic[block] = totals.reshape(received[block].shape) - received[block]


def _quantise(llr: np.ndarray) -> np.ndarray:
    return np.rint(np.nan_to_num(llr.astype(float) * SOFT_UNIT).clip(-SOFT_LIMIT, SOFT_LIMIT))


def rate_dematch(
    runs: np.ndarray, llr: np.ndarray, scrambling: np.ndarray, received: np.ndarray
) -> None:
    """Adds LLRs to soft bits, with the other sign where `scrambling` is 1. All are flat.

    Each row of `runs` is (first LLR, first soft bit, length).
    """
    soft = _quantise(llr) * (1 - 2.0 * scrambling)
    for sent, coded, length in runs:
        target = received[coded : coded + length]
        target[:] = (target + soft[sent : sent + length]).clip(-SOFT_LIMIT, SOFT_LIMIT)


def rate_match_extrinsic(
    runs: np.ndarray,
    llr: np.ndarray,
    scrambling: np.ndarray,
    totals: np.ndarray,
    extrinsic: np.ndarray,
) -> None:
    """The way back: beside each LLR, what its soft bit among `totals` says without it."""
    for sent, coded, length in runs:
        span = slice(sent, sent + length)
        others = totals[coded : coded + length] * (1 - 2.0 * scrambling[span]) - _quantise(
            llr[span]
        )
        extrinsic[span] = (others / SOFT_UNIT).clip(-30, 30)
