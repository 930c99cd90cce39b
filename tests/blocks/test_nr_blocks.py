"""The NR receiver in flowgraphs."""

import json
import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from nr_support import cell, over_the_air
from support import vector_source

from gnuradio import blocks, gr, mumimo
from gnuradio.mumimo.blocks.nr_receiver import nr_receiver

TABLES = [
    {"slot": slot, "rnti": rnti, "mcs": 4 + slot, "dmrs_ports": [rnti], "first_prb": rnti}
    for slot in range(4)
    for rnti in (1, 2)
]


def messages(samples, receiver, port="packets"):
    graph, store = gr.top_block(), blocks.message_debug()
    graph.connect(vector_source(samples), receiver)
    graph.msg_connect(receiver, port, store, "store")
    mumimo.run(graph, [receiver])
    return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def payloads(pdus):
    return {
        (about["slot"], about["rnti"]): data.tobytes() for about, data in pdus if about["crc_ok"]
    }


def test_a_bad_grant_on_the_port_costs_only_itself(caplog):
    profile = cell(6, grants=[{"rnti": 9, "mcs": 1, "dmrs_ports": [1]}])
    samples, sent = over_the_air(
        np.random.default_rng(1), profile, TABLES, range(4), 20, 777, 2.3, 0.4
    )
    receiver, lines = nr_receiver(profile, threads=1), list(map(json.dumps, TABLES))
    text = "\n".join([lines[4], '{"rnti": ', lines[5]]).encode()
    for message in (
        pmt.to_pmt(TABLES[0]),
        pmt.to_pmt(TABLES[0] | {"rnti": 5}),
        pmt.intern(lines[1]),
        pmt.from_long(3),
        pmt.to_pmt([TABLES[2], TABLES[2] | {"ptrs": True}, TABLES[3]]),
        pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(text), list(text))),
        pmt.cons(pmt.to_pmt(TABLES[6]), pmt.init_u8vector(0, [])),
        pmt.to_pmt(TABLES[7] | {"dmrs_ports": np.array([2], np.int32)}),
    ):
        receiver.to_basic_block()._post(pmt.intern("grants"), message)
    assert payloads(messages(samples, receiver)) == sent
    assert (
        receiver.refused_grants == 4 and "already taken" in caplog.text and "PT-RS" in caplog.text
    )
    receiver.handle_grants(pmt.to_pmt(TABLES[0] | {"dmrs_ports": [0]}))
    assert "slot 0 has passed" in caplog.text


def test_a_grants_file_reports_and_a_pcap(tmp_path):
    profile, unused = cell(6, spacing=60e3), {(1, 2)}
    samples, sent = over_the_air(np.random.default_rng(2), profile, TABLES, range(4), unused=unused)
    (tmp_path / "grants.jsonl").write_text("\n".join(map(json.dumps, TABLES)))
    files = {"grants": tmp_path / "grants.jsonl", "pcap": tmp_path / "out.pcap"}
    reports = messages(samples, nr_receiver(profile, aligned=True, **files), "report")
    assert [report["start"] for report in reports] == [profile.slot_start(n) for n in range(4)]
    silent = {(r["slot"], g["rnti"]) for r in reports for g in r["grants"] if g["silent"]}
    assert silent == unused
    assert all(payload in files["pcap"].read_bytes() for payload in sent.values())


@pytest.mark.parametrize("make", [mumimo.turbo_receiver, lambda p: nr_receiver(p, outputs="bits")])
def test_the_other_blocks_serve_a_cell(make):
    profile = mumimo.load_profile("nr-4x2", {"carrier.resource_blocks": 6})
    source, counter = mumimo.random_payload(profile, 5), mumimo.error_counter(profile)
    chain = [source, mumimo.multiuser_transmitter(profile), mumimo.channel_emulator(profile, 25)]
    chain += [make(profile)]
    graph = gr.top_block()
    graph.connect(*chain, (counter, 1))
    graph.connect(source, (counter, 0))
    mumimo.run(graph, [*chain, counter])
    summary = counter.summary()
    assert (summary["frames"], summary["bit_errors"]) == (5, 0)


LIVE = """
import time
from PyQt5 import Qt
from nr_cell import nr_cell

app, view = Qt.QApplication([]), nr_cell()
view.set_slot_rate(200)
view.set_receiver_name("lmmse")
view.set_snr_db(15)
view.start()
view.show()

def await_slots(count, failing):
    while True:
        view.receiver.reset()
        while (summary := view.receiver.summary())["frames"] < count:
            app.processEvents()
            time.sleep(0.01)
        if (summary["bler"] > 0.5) == failing:
            return

await_slots(3, failing=False)
view.set_speed_kmh(1500)
await_slots(3, failing=True)
view.stop()
view.wait()
"""


def test_the_live_cell_follows_its_controls(cli):
    cli("grc", "nr_cell", "--compile", ".")
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(cli.folder)}
    command = [sys.executable, "-c", LIVE]
    done = subprocess.run(command, cwd=cli.folder, env=environment, capture_output=True, timeout=90)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr
