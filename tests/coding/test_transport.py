"""The NR transport channel, against outside vectors and against the standard's formulas."""

import io
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from scipy.io import loadmat

from gnuradio.mumimo import InputError
from gnuradio.mumimo.coding.crc import CRC16, CRC24A, CRC24B
from gnuradio.mumimo.coding.gold import gold_sequence
from gnuradio.mumimo.coding.harq import HarqBuffers
from gnuradio.mumimo.coding.ldpc import LIFTING_SETS, LdpcCode
from gnuradio.mumimo.coding.mcs import modulation_and_rate, transport_block_size
from gnuradio.mumimo.coding.rate_matching import select_bits
from gnuradio.mumimo.coding.segmentation import segment
from gnuradio.mumimo.coding.transport import TransportFormat, largest_size
from gnuradio.mumimo.coding.transport_layout import label_planes


def vectors(archive, word, count):
    path = ROOT.parent / "shared/data/nr/coding" / archive
    if not path.exists():
        pytest.skip("the NR coding vectors in ../shared/data are absent")
    with zipfile.ZipFile(path) as files:
        names = [name for name in files.namelist() if word in name]
        assert len(names) == count
        for name in names:
            table = loadmat(io.BytesIO(files.read(name)))
            yield {
                key: value.item() if value.size == 1 else value
                for key, value in table.items()
                if key[0] != "_"
            }


def test_the_encoder_at_every_lifting_size():
    for vector in vectors("ldpc.zip", "encode", 102):
        code = LdpcCode(vector["bgn"], vector["Zc"])
        word = code.encode(vector["in"].clip(0), code.columns)[0, 2:]
        np.testing.assert_array_equal(word.ravel(), vector["dn"][0].clip(0))


def test_segmentation():
    for vector in vectors("ldpc.zip", "cbsegment", 8):
        cut, theirs = segment(vector["B"], vector["bgn"]), vector["cbs"]
        assert theirs.shape == (cut.blocks, cut.code.information_columns * cut.code.lifting)
        np.testing.assert_array_equal(cut.split(vector["in"]), theirs[:, : cut.block_bits])
        assert (theirs[:, cut.block_bits :] == -1).all()


def test_bit_selection():
    for vector in vectors("ldpc.zip", "ratematch", 5):
        planes, buffer = vector["Qm"], vector["dn"][0]
        sent, nulls = np.zeros((planes, vector["E"] // planes), int), np.flatnonzero(buffer < 0)
        fillers = range(nulls[0], nulls[-1] + 1) if len(nulls) else range(0)
        runs = select_bits(range(vector["Ncb"]), fillers, vector["k0"], *sent.shape)
        for plane, symbol, bit, length in runs:
            sent[plane, symbol : symbol + length] = buffer[bit : bit + length]
        np.testing.assert_array_equal(sent.T.ravel(), vector["fe"][0])


def test_whole_transport_blocks_and_their_sizes():
    for vector in vectors("ulsch.zip", "ULSCH", 134):
        bits, planes, layers = vector["trblk_out"][0], vector["Qm"], vector["NumLayers"]
        rate, prbs = vector["TargetCodeRateby1024"] / 1024, np.size(vector["PRBSet"])
        symbols = vector["codeword_out"].shape[1] // planes
        assert transport_block_size(symbols // layers // prbs, prbs, layers, planes, rate) == len(
            bits
        )
        if vector["mcstableidx"] in (2, 3):
            assert modulation_and_rate(vector["mcstableidx"], vector["imcs"]) == (planes, rate)
        for rv, theirs in zip(np.ravel(vector["rv_out"]), vector["codeword_out"], strict=True):
            ours = TransportFormat(len(bits), rate, planes, symbols, layers, int(rv)).encode(bits)
            assert np.array_equal(ours ^ gold_sequence(0, len(ours)), theirs)


def test_crcs_have_their_catalogued_check_values():
    message = np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None]
    checks = [np.packbits(crc.attach(message)[0, 72:]).tobytes() for crc in (CRC24A, CRC24B, CRC16)]
    assert [check.hex() for check in checks] == ["cde703", "23ef52", "31c3"]


@pytest.mark.parametrize("length", [1, 447, 448, 5000])
def test_the_gold_sequence_follows_its_recurrence(length):
    c_init = 0x5A5A1234
    first, second = [1] + [0] * 30, [c_init >> n & 1 for n in range(31)]
    for n in range(1600 + length):
        first.append(first[n + 3] ^ first[n])
        second.append(sum(second[n : n + 4]) % 2)
    expected = np.bitwise_xor(first, second)[1600 : 1600 + length]
    np.testing.assert_array_equal(gold_sequence(c_init, length), expected)


def block_of(size, rate, planes, layers=1, seed=0):
    symbols = layers * round(size / rate / planes / layers)
    bits = np.random.default_rng(seed).integers(0, 2, size, np.uint8)
    return TransportFormat(size, rate, planes, symbols, layers, scrambling=4660 << 15), bits


@pytest.mark.parametrize("planes", [2, 4, 6, 8])
def test_symbols_follow_the_formula_of_38_211(planes):
    form, bits = block_of(800, 0.5, planes)
    signs, axes = 1 - 2.0 * form.encode(bits).reshape(-1, planes // 2, 2), 1.0
    for level in range(1, planes // 2):
        axes = 2**level - signs[:, -level] * axes
    expected = signs[:, 0] * axes @ [1, 1j] / np.sqrt(2 * (2**planes - 1) / 3)
    np.testing.assert_allclose(form.modulate(bits), expected, atol=1e-6)


def llrs(form, bits, mean, seed=1):
    """As a binary Gaussian channel would give them, whose Es/N0 is mean / 4."""
    planes = np.empty((form.bits_per_symbol, 1, form.symbols), np.float32)
    signs = 1 - 2.0 * form.encode(bits).reshape(form.symbols, -1).T
    noisy = np.random.default_rng(seed).normal(mean * signs, np.sqrt(2 * mean))
    planes[label_planes(form.bits_per_symbol), 0] = noisy
    return planes


def decoded(form, llr, earlier=None):
    decoder = form.decoder(earlier)
    decoder.decode(llr, final=True)
    return decoder


def test_noisy_blocks_decode_at_every_lifting_size_that_a_block_can_have():
    seen = set()
    for rate, sizes in ((0.2, range(24, 3825)), (0.75, range(293, 8425))):
        for size in sizes:
            code = segment(size + (24 if size > 3824 else 16), 1 if rate > 0.5 else 2).code
            if code not in seen:
                seen.add(code)
                form, bits = block_of(size, rate, 2)
                decoder = decoded(form, llrs(form, bits, 10))
                assert decoder.done[0] and np.array_equal(decoder.bits[0], bits), code
    assert len(seen) > 80 and {code.lifting for code in seen} == set(LIFTING_SETS) - {2, 3, 4, 5, 6}


@pytest.mark.parametrize(("size", "rate", "ebn0_db"), [(8424, 1 / 3, 0.6), (3824, 0.2, 0.2)])
def test_the_decoder_is_as_sensitive_as_belief_propagation(size, rate, ebn0_db):
    """These points are about 1.1 dB from the capacity of the binary channel."""
    form, bits = block_of(size, rate, 2)
    mean = 4 * rate * 10 ** (ebn0_db / 10)
    assert sum(decoded(form, llrs(form, bits, mean, seed)).done[0] for seed in range(40)) >= 38


@pytest.mark.parametrize(("size", "rate"), [(24, 0.1), (3000, 0.6), (25104, 0.8)])
def test_erasures_never_pass_for_zeros_but_zeros_decode(size, rate):
    form, zeros = block_of(size, rate, 4)[0], np.zeros(size, np.uint8)
    clean = llrs(form, zeros, 20)
    assert decoded(form, clean).done[0] and not decoded(form, clean).bits.any()
    few = np.where(np.arange(form.symbols) < 3, clean, 0)
    for llr in (0 * clean, 1e-5 * clean, np.nan * clean, few):
        assert not decoded(form, llr).done[0]


def test_noise_never_passes():
    form, random = block_of(24, 0.3, 2)[0], np.random.default_rng(2)
    noise = random.normal(0, 4, (2000, 2, 1, form.symbols)).astype(np.float32)
    assert not any(decoded(form, llr).done[0] for llr in noise)


def test_good_code_blocks_of_different_transport_blocks_fail_together():
    (form, bits), (_, others) = block_of(16008, 0.5, 2), block_of(16008, 0.5, 2, seed=9)
    ours = llrs(form, bits, 20)
    decoder = decoded(
        form, np.where(np.arange(form.symbols) < form.symbols // 2, ours, llrs(form, others, 20))
    )
    assert not decoder.done[0] and not decoder.blocks_ok.any()
    decoder.decode(ours)
    assert decoder.done[0] and decoder.payload == np.packbits(bits).tobytes()


@pytest.mark.parametrize(("size", "rate", "mean"), [(8424, 0.5, 2.0), (3824, 0.1, 0.3)])
def test_extrinsic_llrs_are_calibrated_and_leave_out_the_bits_own(size, rate, mean):
    form, bits = block_of(size, rate, 6)
    llr, signs = llrs(form, bits, mean), np.sign(llrs(form, bits, 1e4))
    decoder = form.decoder()
    decoder.decode(llr)
    opinion = (decoder.extrinsic() * signs).ravel()
    assert not decoder.done[0] and opinion.mean() > 0.1
    expected_errors = np.mean(1 / (1 + np.exp(abs(opinion))))
    assert np.mean(0.5 - np.sign(opinion) / 2) == pytest.approx(expected_errors, abs=0.02)
    assert abs(np.corrcoef(opinion, (llr * signs).ravel())[0, 1]) < 0.03
    decoder.decode(llrs(form, bits, 3 * mean))
    assert decoder.done[0]
    places, inverted = decoder.sources(np.arange(form.symbols)[None])
    np.testing.assert_array_equal(decoder.coded_bits()[places] ^ inverted, signs > 0)
    np.testing.assert_allclose(decoder.extrinsic(), 30 * signs, rtol=1e-6)


def test_messages_last_from_one_decoding_to_the_next(monkeypatch):
    monkeypatch.setattr("gnuradio.mumimo.coding.transport_decoder.TURBO_PASSES", (2, 2))
    form, bits = block_of(8424, 0.5, 2)
    llr, decoder, progress = llrs(form, bits, 3), form.decoder(), []
    for _ in range(8):
        decoder.decode(llr)
        progress.append(bool(decoder.done[0]))
    assert progress[-1] and not progress[1]


def test_harq_combines_what_no_transmission_gives_alone():
    form, bits = block_of(25104, 0.85, 6, layers=3)
    kept, outcomes = None, []
    for rv in (0, 2, 3, 1):
        again = replace(form, rv=rv)
        llr = llrs(again, bits, 1.3, seed=rv)
        assert not decoded(again, llr).done[0]
        decoder = decoded(again, llr, kept)
        kept = pickle.loads(pickle.dumps(decoder.soft_bits()))
        outcomes.append(bool(decoder.done[0]))
    assert not outcomes[1] and outcomes[3] and np.array_equal(decoder.bits[0], bits)


def test_harq_keeps_code_blocks_that_passed_as_bits():
    form, bits = block_of(25104, 0.85, 6)
    llr, late = llrs(form, bits, 20), np.arange(form.symbols) > 0.7 * form.symbols
    first = decoded(form, llr * ~late)
    assert first.blocks_ok.tolist() == [True, True, False]
    assert first.soft_bits().nbytes < form.symbols * 6 / 2
    second = decoded(form, llr * late, first.soft_bits())
    assert second.done[0] and np.array_equal(second.bits[0], bits)
    assert np.array_equal(np.sign(second.extrinsic()), np.sign(llrs(form, bits, 1e4)))
    with pytest.raises(InputError, match="cannot repeat"):
        block_of(800, 0.85, 6)[0].decoder(first.soft_bits())


def test_harq_buffers_drop_the_oldest():
    soft_bits, buffers = block_of(8424, 0.5, 2)[0].decoder().soft_bits(), HarqBuffers(100_000)
    for key in [*range(20), 19]:
        buffers.keep(key, soft_bits)
    assert (len(buffers), buffers.evicted) == (5, 15) and buffers.nbytes <= 100_000
    assert [buffers.take(key) for key in (14, 15, 15)] == [None, soft_bits, None]


def test_the_largest_size_can_be_sent():
    for coded_bits in (100, 7000, 7700, 16900, 170_001):
        size = largest_size(coded_bits, 0.5)
        assert 0.49 * coded_bits - 32 < TransportFormat(size, 0.5, 2, 9).size <= coded_bits / 2 - 16


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": 0}, "bits in a transport block"),
        ({"size": 20_008}, "equal code blocks"),
        ({"bits_per_symbol": 10}, "2, 4, 6 or 8"),
        ({"layers": 5}, "layers"),
        ({"layers": 3}, "divide among"),
        ({"rv": 4}, "rv"),
        ({"symbols": 1 << 40}, "symbols"),
    ],
)
def test_an_impossible_format_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(TransportFormat(800, 0.5, 2, 800), **change)
