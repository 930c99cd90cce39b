"""The decoders' and the demapper's speed, and the LDPC decoder's beside OCUDU's."""

from common import cpu_seconds, ratio  # isort: skip

import argparse
import re
import subprocess
from collections.abc import Callable
from statistics import median

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo import kernels
from gnuradio.mumimo.coding.crc import CRC16
from gnuradio.mumimo.coding.ldpc import LdpcCode
from gnuradio.mumimo.coding.mcs import modulation_and_rate, transport_block_size
from gnuradio.mumimo.coding.transport import TransportFormat
from gnuradio.mumimo.kernels.memory import empty

ROUNDS = 7
RANDOM = np.random.default_rng(1)
#: The peer's cases: base graph, and columns that are sent.
LDPC_CASES = ((1, 24), (1, 66), (2, 12), (2, 50))


def milliseconds(action: Callable[[], object], repeats: int) -> str:
    return f"{1e3 * median(cpu_seconds(action, repeats) for _ in range(ROUNDS)):.3f} ms"


def evidence(symbols: np.ndarray, snr_db: float) -> mumimo.Natural:
    precision = np.full(symbols.shape, 10 ** (snr_db / 10))
    noise = RANDOM.normal(size=(*symbols.shape, 2)) @ [1, 1j] / np.sqrt(2 * precision)
    return mumimo.Natural(precision, precision * (symbols + noise)).for_kernels()


def convolutional(name: str, profile: mumimo.Profile, repeats: int) -> None:
    (codec,) = profile.codecs
    bits = RANDOM.integers(0, 2, (profile.users, codec.information_bits), np.uint8)
    if codec.has_crc:
        bits = np.array([codec.packet_format.pack(user, b"") for user in codec.users])
    symbols = codec.constellation.map(codec.encode(bits))
    llr, times = empty((codec.constellation.bits, *symbols.shape), np.float32), []
    for snr_db in (14, 4):
        kernels.demap(evidence(symbols, snr_db), None, llr)
        times.append(milliseconds(lambda: codec.decoder().decode(llr), repeats))
    print(f"{name}, {len(bits)} words of {bits.shape[1]} bits: {times[0]} easy, {times[1]} hard")


def easy_slot() -> None:
    """273 resource blocks and 4 layers of 256QAM at rate 0.93, from equalised symbols to bytes."""
    planes, rate = modulation_and_rate(2, 27)
    size = transport_block_size(144, 273, 4, planes, rate)
    form = TransportFormat(size, rate, planes, 144 * 273 * 4, 4)
    bits = RANDOM.integers(0, 2, size, np.uint8)
    symbols, llr = form.modulate(bits)[None], empty((planes, 1, form.symbols), np.float32)

    def decode(heard: mumimo.Natural) -> None:
        kernels.demap(heard, None, llr)
        decoder = form.decoder()
        decoder.decode(llr)
        assert decoder.done[0] and len(decoder.payload) == size // 8

    for snr_db in (35, 27):
        heard = evidence(symbols, snr_db)
        whole = milliseconds(lambda heard=heard: decode(heard), 10)
        demapping = milliseconds(lambda heard=heard: kernels.demap(heard, None, llr), 10)
        print(f"A block of {size} bits at {snr_db} dB: {whole}, of which demapping {demapping}")
    print(f"Encoding and modulating it: {milliseconds(lambda: form.modulate(bits), 3)}")


def ldpc_rate(base_graph: int, sent_columns: int) -> float:
    """Mbit/s on the peer's terms: one block a call, lifting size 384, 6 passes, random signs."""
    code, columns = LdpcCode(base_graph, 384), sent_columns + 2
    edges = code.edges(frozenset(range(code.core_columns, columns)))
    received = RANDOM.choice(np.array([-100, 100], np.int16), (1, columns, 384))
    received[:, :2] = 0
    messages, extrinsic = empty((1, len(edges), 384), np.int16), np.empty_like(received)
    bits = np.empty((1, code.information_columns * 384), np.uint8)

    def decode() -> None:
        states = np.zeros(1, np.uint8)
        kernels.ldpc_decode(
            edges, CRC16.polynomial, 6, 6, received, messages, extrinsic, states, bits
        )

    return bits.size / cpu_seconds(decode, 200) / 1e6


def peer_rates(program: str) -> list[float]:
    """The median Mbit/s of each case."""
    flags = ["-T", kernels.simd_path(), "-L", "384", "-I", "6", "-R", "200"]
    output = subprocess.run([program, *flags], capture_output=True, text=True, check=True).stdout
    rows = re.findall(r"BG=\d.*?cb_len=(\d+)[^|]*\|\s*([\d.]+)", output)
    assert [int(length) for length, _ in rows] == [384 * sent for _, sent in LDPC_CASES], output
    return [float(rate) for _, rate in rows]


def ldpc(program: str | None) -> None:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append([ldpc_rate(*case) for case in LDPC_CASES])
        theirs.append(peer_rates(program) if program else [1.0] * len(LDPC_CASES))
    for (graph, sent), own, peer in zip(
        LDPC_CASES, np.transpose(ours), np.transpose(theirs), strict=True
    ):
        rate = LdpcCode(graph, 384).information_columns / sent
        beside = f", OCUDU {median(peer):.0f}: {ratio(zip(own, peer, strict=True))}"
        line = f"LDPC, base graph {graph}, rate {rate:.2f}: {median(own):.0f} Mbit/s"
        print(line + beside * bool(program))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ocudu", metavar="PROGRAM", help="the path of its ldpc_decoder_benchmark")
    peer_program = parser.parse_args().ocudu
    testbed = mumimo.load_profile("testbed-16x4")
    wide = testbed.changed({"ofdm.subcarriers": 4096, "ofdm.used": [[-1638, -1], [1, 1638]]})
    for path in kernels.simd_paths()[1:] or kernels.simd_paths():
        kernels.use_simd_path(path)
        print(f"SIMD path: {path}")
        convolutional("paper-64x8", mumimo.load_profile("paper-64x8"), 30)
        convolutional("testbed-16x4", testbed, 30)
        convolutional("3276 subcarriers", wide, 3)
        easy_slot()
        ldpc(peer_program)
