"""The commands on NR profiles. They run in this process, which is quicker."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import tomli_w
from conftest import ROOT
from nr_support import cell, over_the_air, random_blocks
from support import complex_noise

from gnuradio import mumimo
from gnuradio.mumimo.cli import main
from gnuradio.mumimo.link.nr.schedule import Schedule
from gnuradio.mumimo.study import conformance
from gnuradio.mumimo.workers import pool

SMALL = ["--profile=nr-4x2", "--set=carrier.resource_blocks=6"]
DECODE = ["--profile=cell.toml", "--grants=grants.jsonl", "--packets-out=out.jsonl"]
TABLES = [
    {"slot": slot, "rnti": rnti, "mcs": 8 * rnti, "dmrs_ports": [rnti], "first_prb": rnti}
    for slot in (0, 1, 3)
    for rnti in (1, 2)
]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a command's JSON, or the message of one that is to be refused."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        return printed.err if status == 2 else json.loads(printed.out)

    return command


def save(profile, tables):
    Path("cell.toml").write_text(tomli_w.dumps(profile.to_table()))
    Path("grants.jsonl").write_text("".join(json.dumps(table) + "\n" for table in tables))


def lines(name="out.jsonl"):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def delivered(name="out.jsonl"):
    good = (line for line in lines(name) if line.get("crc_ok", True))
    return {(line["slot"], line["rnti"]): bytes.fromhex(line["payload"]) for line in good}


@pytest.mark.parametrize("ratio", [1, 5 / 4])
def test_decode_samples_with_a_line_for_every_grant(run, ratio):
    profile, random = cell(6), np.random.default_rng(1)
    samples, sent = over_the_air(
        random, profile, TABLES, range(4), 25, 3000, -1.4, 0.4, unused={(1, 2)}
    )
    save(
        profile.changed({"sample_rate": ratio * profile.sample_rate}),
        [*TABLES, TABLES[0] | {"slot": 90}],
    )
    np.save("capture.npy", scipy.signal.resample_poly(samples, round(4 * ratio), 4))
    summary = run("decode", "capture.npy", *DECODE, "--out=got.npz", *["--plot"] * (ratio == 1))
    assert delivered() == sent
    assert [line["status"] for line in lines()][2:] == [
        "decoded",
        "silent",
        *["decoded"] * 2,
        "missed",
    ]
    assert lines()[0]["start"] == pytest.approx(3000 * ratio, abs=8)
    assert (summary["frames"], summary["packets"], summary["silent"], summary["bler"]) == (
        4,
        5,
        1,
        0,
    )
    assert summary["users"][0]["frequency_offset"] == pytest.approx(-1.4, abs=0.01)
    assert summary["noise_variance"] == pytest.approx(0.04 * 10**-2.5, rel=0.5)
    got = np.load("got.npz")
    assert got["crc_ok"].sum() == 5 and np.packbits(got["bits"][3, 1]).tobytes() == sent[3, 2]


@pytest.mark.parametrize("flags", [[], ["--grid"]])
def test_transmit_then_decode_at_60_khz(run, flags):
    again = TABLES[-1] | {"slot": 4, "new_data": False, "rv": 1}
    save(cell(6, 2, 60e3), [*TABLES, again])
    run("transmit", *DECODE[:2], "--out=sent", "--packets-out=sent.jsonl", *flags)
    run("decode", "sent.npz" if flags else "sent.sigmf-meta", *DECODE, *flags)
    assert delivered() == delivered("sent.jsonl") and len(delivered()) == 7
    assert [line["repeat"] for line in lines()] == [False] * 6 + [True]


def test_harq_gives_the_same_on_any_number_of_workers(run, monkeypatch):
    monkeypatch.setattr(pool, "START_AFTER", {True: 0, False: 0})
    profile, random = cell(8, 1), np.random.default_rng(2)
    tables = [
        {"slot": n, "rnti": 1, "mcs": 16, "harq_process": n % 2, "rv": n & 2, "new_data": n % 4 < 2}
        for n in range(16)
    ]
    save(profile, tables)
    blocks = random_blocks(random, Schedule(profile.carrier, tables).grants(0) * 16)
    transmitter = mumimo.Transmitter(profile)
    grid = np.array([transmitter.grid([blocks[n & ~2]], n, [tables[n]]) for n in range(16)])
    np.savez("capture.npz", grid=grid + 0.6 * complex_noise(random, *grid.shape))
    outputs = []
    for threads in (1, 3):
        run("decode", "capture.npz", "--grid", *DECODE, "--threads", threads)
        outputs.append(Path("out.jsonl").read_text())
    assert outputs[0] == outputs[1]
    assert delivered() == {(n, 1): blocks[n - 2] for n in range(16) if n & 2}


def test_wireshark_reads_the_pcap(run):
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")
    profile, tables = cell(6, 1), [{"slot": 21, "rnti": 17921, "mcs": 9, "harq_process": 5}]
    save(profile, tables)
    size = Schedule(profile.carrier, tables).grants(21)[0].transport.size // 8
    grid = np.zeros((22, 1, 14, 72), np.complex64)
    # A short buffer status report of group 1 and index 5, and padding (TS 38.321).
    grid[21] = mumimo.Transmitter(profile).grid([b"\x3d\x25\x3f".ljust(size, b"\0")], 21, tables)
    np.save("capture.npy", grid)
    run("decode", "capture.npy", "--grid", *DECODE, "--pcap=out.pcap")
    expected = {"rnti": "0x4601", "direction": "0", "sfn": "1", "slot": "1", "harqid": "5"}
    expected |= {"ulsch.lcid": "0x3d,0x3f", "control.bsr.bs-lcg1": "5"}
    fields = [f"-emac-nr.{name}" for name in expected]
    command = ["tshark", "-n", "-r", "out.pcap", "--enable-heuristic=mac_nr_udp", "-Tfields"]
    command += [*fields, "-e_ws.malformed"]
    assert subprocess.check_output(command, text=True).split() == list(expected.values())


def test_the_stored_sample_of_format_1(run):
    stored = ROOT / "tests/stored"
    save(cell(4, 2), [])
    flags = ["--profile=cell.toml", f"--grants={stored}/format-1.grants.jsonl", "--grid"]
    run("transmit", *flags, "--out=sent")
    run("decode", "sent.npz", *flags, "--packets-out=out.jsonl")
    for old, new in zip(lines(stored / "format-1.blocks.jsonl"), lines(), strict=True):
        exact = {key: value for key, value in old.items() if not isinstance(value, float)}
        assert exact.items() <= new.items() and old.keys() <= new.keys()


@pytest.mark.parametrize(
    ("change", "mirrored", "cause"),
    [
        ({"dmrs_id": 9}, False, "no_slots"),
        ({}, True, "mirror"),
        ({"scrambling_id": 9}, False, "crc"),
    ],
)
def test_decode_says_why_nothing_decodes(run, change, mirrored, cause):
    samples, _ = over_the_air(np.random.default_rng(3), cell(6), TABLES, range(2))
    save(cell(6), [table | change for table in TABLES[:4]])
    np.save("capture.npy", samples.conj() if mirrored else samples)
    (finding,) = run("decode", "capture.npy", *DECODE)["diagnosis"]
    assert finding["cause"] == cause and not delivered() and len(lines()) == 4
    assert all(key in finding["message"] for key in change)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--grid", "--profile=cell.toml"], "give --grants"),
        (["--grid"], "--grid is for 5G NR"),
        (["--grid", *DECODE, "--set=carrier.resource_blocks=7"], "[slot, antenna, 14, 84]"),
        (["--grid", *DECODE, "--set=array.rows=2"], "has 4 antennas"),
        (["--grid", *DECODE, "--set=carrier.resource_blocks=2"], "line 2: first_prb 2"),
        (["--grid", *DECODE, "--receiver=known-channel"], "needs ground truth"),
        (["--grid", *DECODE, "--pcap=grants.jsonl"], "is an input"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(run, flags, cause):
    save(cell(6), TABLES)
    np.savez("capture.npz", grid=np.zeros((1, 4, 14, 72), np.complex64))
    message = run("decode", "capture.npz", *flags, status=2)
    assert cause in message and len(message.splitlines()) == 1
    assert not Path("out.jsonl").exists()


def test_simulate_sweep_and_decode_count_the_same_blocks(run):
    flags = [*SMALL, "--snr=2.5", "--frames=8", "--seed=3", "--learn-noise"]
    simulated = run("simulate", *flags, "--record=capture", "--bits-out=sent.npz", "--threads=1")
    size = mumimo.load_profile("nr-4x2", {"carrier.resource_blocks": 6}).payload_bits
    assert 0 < simulated["bler"] < 1 and simulated["packets_wrong"] == 0
    assert simulated["throughput"] == pytest.approx(2 * size * 2000 * (1 - simulated["bler"]))
    for name in ("swept.csv", "swept.json"):
        run("sweep", *flags, "--workers=0", "--out", name)
        swept = mumimo.load_sweep(name)
        (point,) = swept.points
        assert swept.intact and point.bler().value == simulated["bler"]
        assert point.throughput().value == pytest.approx(simulated["throughput"])
        assert point.nmse_db().value == pytest.approx(simulated["nmse_db"], abs=0.01)
    for metric, value in ((None, simulated["bler"]), ("throughput", simulated["throughput"] / 1e6)):
        drawn = mumimo.plot("swept.csv", metric=metric).axes[0].lines[-1].get_xydata()
        np.testing.assert_allclose(drawn, [[2.5, value]])

    decoded = run("decode", "capture.sigmf-meta", "--out=got.npz")
    sent, got = np.load("sent.npz"), np.load("got.npz")
    assert decoded["frames"] == 8 and abs(decoded["packets"] - simulated["packets"]) <= 2
    np.testing.assert_array_equal(got["bits"][got["crc_ok"]], sent["bits"][got["crc_ok"]])


def test_simulate_searches_for_slots_that_have_gaps_and_offsets(run):
    impairments = ["--impair=gap=900", "--impair=common_offset=3"]
    summary = run("simulate", *SMALL, "--snr=20", "--frames=3", *impairments)
    assert summary["packets_delivered"] == 6 and summary["nmse_db"] is None


def test_the_conformance_rows_are_those_of_the_standard(shared):
    table = np.genfromtxt(
        shared / "tables/38104-required-snr.csv", None, delimiter=",", encoding=None
    )
    theirs = {(r[5], r[1].lower(), int(r[2]), int(r[3]), int(r[4]), float(r[6])) for r in table[1:]}
    assert theirs == {
        (
            r.reference_channel,
            r.model.replace("-", ""),
            r.doppler_hz,
            r.layers,
            r.antennas,
            r.required_snr_db,
        )
        for r in conformance.requirements()
    }


def test_the_staircase_finds_a_known_crossing(monkeypatch):
    """A block takes one transmission with chance p, and else two: 70% is p = 4/7."""

    class Link:
        def __init__(self, row, receiver, seed):
            self.random = np.random.default_rng(seed)

        def send(self, block, snr_db):
            return True, 1 + (snr_db - crossing + np.log(4 / 3) < self.random.logistic())

    monkeypatch.setattr(conformance, "HarqLink", Link)
    row = conformance.requirements()[0]
    for margin in (-2, 5):
        crossing = row.required_snr_db - margin
        found = [conformance.measure(row, seed=seed) for seed in range(50)]
        assert np.mean([each.margin_db for each in found]) == pytest.approx(margin, abs=0.2)
        assert sum(abs(each.margin_db - margin) < each.uncertainty_db for each in found) >= 43
        assert {each.passed for each in found} == {margin > 0}


def test_conformance_passes_a_row(run):
    rows = ["--prbs=24", "--layers=1", "--antennas=4", "--mcs=2"]
    (row,) = run("conformance", *rows, "--precision=1")["rows"]
    assert row["passed"] and 1.5 < row["margin_db"] < 5 and row["slots"] > row["blocks"]
    assert "choose from 24, 25" in run("conformance", "--prbs=23", status=2)
