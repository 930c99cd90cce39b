"""The examples compile and run, and so does the code in the manual."""

import hashlib
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
import stand_in_radio
from conftest import ROOT, Command
from stand_in_radio import running, wait_for
from support import radio_stream

import gnuradio
from gnuradio import mumimo, network
from gnuradio.mumimo.cli.grc import grc_environment

EXAMPLES, RELEASED = ROOT / "examples", ROOT / "tests/stored/release-1"


def python(*arguments, folder):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """Today's flowgraphs, and in `release-1` those of the first release that have changed since."""
    folder = tmp_path_factory.mktemp("compiled")
    for source, target in ((EXAMPLES, folder), (RELEASED, folder / RELEASED.name)):
        target.mkdir(exist_ok=True)
        command = [sys.executable, shutil.which("grcc"), "-o", target, *source.glob("*.grc")]
        subprocess.run(command, env=grc_environment(), capture_output=True, check=True)
    return folder


@pytest.fixture(params=[".", RELEASED.name], ids=["today", "first release"])
def either(request, compiled):
    return compiled / request.param


def test_every_example_of_the_first_release_is_still_tested():
    """Here, as it stands in examples/; or as a stored copy, for a test that takes `either`."""
    for line in (RELEASED / "examples.sha256").read_text().splitlines():
        digest, name = line.split()
        path = RELEASED / name if (RELEASED / name).exists() else EXAMPLES / name
        assert hashlib.sha256(path.read_bytes()).hexdigest() == digest, f"keep a copy of {name}"


def with_radios(monkeypatch, path, received=None):
    """The names in a compiled flowgraph, whose `uhd` is the stand-in."""
    uhd = stand_in_radio.module(received)
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", uhd)
    monkeypatch.setattr(gnuradio, "uhd", uhd, raising=False)
    return runpy.run_path(str(path))


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_two_usrp_users_send_datagrams_on_one_grid(compiled, monkeypatch, caplog):
    example = with_radios(monkeypatch, compiled / "uhd_transmitter.py")
    start_time, transmitter = time.time() + 1003.3, mumimo.Transmitter("testbed-16x4")
    ports = [free_port(socket.SOCK_DGRAM) for _ in range(2)]
    users = [
        example["uhd_transmitter"](user=n, port=ports[n], start_time=start_time * n) for n in (0, 1)
    ]
    for user, graph in enumerate(users):
        example["snippets_main_after_init"](graph)
        radio, earliest = (
            graph.radio,
            max(graph.radio.get_time_now().seconds + 0.05, start_time * user),
        )
        with running(graph), socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram in (bytes(358), b"hello"):
                sender.sendto(datagram, ("127.0.0.1", ports[user]))
            wait_for(lambda radio=radio: radio.bursts and not radio.in_burst)
        air, tick = stand_in_radio.on_the_air([radio])
        assert (
            tick / 1.92e6 >= earliest
            and tick % 1_920_000 % 2528 == 0
            and "tick" not in radio.faults
        )
        expected = transmitter.send_packets([b"hello"] * 4)[:, user]
        np.testing.assert_allclose(air[:, 0], np.pad(expected, (0, 32)), atol=1e-6)
    assert caplog.text.count("358 bytes is over") == 2


def test_a_usrp_that_rounds_the_rate_is_refused(compiled, monkeypatch, capsys):
    example = with_radios(monkeypatch, compiled / "uhd_transmitter.py")
    graph = example["uhd_transmitter"](port=free_port(socket.SOCK_DGRAM), master_clock=0)
    with pytest.raises(SystemExit):
        example["snippets_main_after_init"](graph)
    assert "rounded 1920000 S/s to 1923077" in capsys.readouterr().err


def test_the_first_releases_usrp_user_streams_from_its_start_time(compiled, monkeypatch):
    example = with_radios(monkeypatch, compiled / RELEASED.name / "uhd_transmitter.py")
    listen, port = network.socket_pdu, str(free_port(socket.SOCK_DGRAM))
    monkeypatch.setattr(network, "socket_pdu", lambda *a: listen(*a[:2], port, *a[3:]))
    graph = example["uhd_transmitter"](start_time=5)
    example["snippets_main_after_init"](graph)
    with running(graph), socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"hello", ("127.0.0.1", int(port)))
        wait_for(lambda: graph.radio.active_samples > 2500)
    assert graph.radio.start_time == 5 and len(graph.radio.bursts) == 1


def test_a_usrp_array_delivers_packets(either, monkeypatch):
    samples = np.pad(radio_stream(2, gap=300)[1], ((0, 3000), (0, 0)))
    graph = with_radios(monkeypatch, either / "uhd_receiver.py", samples)["uhd_receiver"]()
    graph.msg_connect(graph.receiver, "packets", graph.printer, "store")
    mumimo.run(graph, [graph.synchroniser, graph.receiver])
    packets = map(graph.printer.get_message, range(graph.printer.num_messages()))
    assert [pmt.to_python(pmt.car(packet))["crc_ok"] for packet in packets] == [True] * 8
    assert either.name == RELEASED.name or graph.radios.get_samp_rate() == 1.92e6


def test_headless_link(compiled):
    assert "7 frames, 0 bit errors" in python(
        "link.py", "--frames", 7, "--ebn0-db", 13, folder=compiled
    )


LIVE = """
import time
from PyQt5 import Qt
from live_link import live_link

app = Qt.QApplication([])
view = live_link()
view.start()
view.show()
for name, ebn0_db in (("ep-joint", 16), ("lmmse", 5), ("mfb", 12)):
    view.set_receiver_name(name)
    view.set_ebn0_db(ebn0_db)
    for _ in range(2):  # the first round flushes frames from before the change
        view.counter.reset()
        while view.counter.summary()["frames"] < 18:
            app.processEvents()
            time.sleep(0.01)
    print(view.counter.summary()["ber"])
view.stop()
view.wait()
"""


def test_live_view_follows_its_controls(either):
    good, bad, bound = map(float, python("-c", LIVE, folder=either).splitlines()[:3])
    assert good == bound == 0 and bad > 0.1


def test_file_to_packets(compiled):
    Command(compiled)(
        "simulate", "--profile=testbed-16x4", "--snr=10", "--frames=2", "--record=capture"
    )
    assert python("file_to_packets.py", folder=compiled).count("(crc_ok . #t)") == 8


def test_two_processes_over_zeromq(compiled):
    address = f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    sender = subprocess.Popen(
        [sys.executable, "zmq_transmitter.py", "--address", address], cwd=compiled
    )
    try:
        python("zmq_receiver.py", "--address", address, "--frames", 10, folder=compiled)
    finally:
        sender.kill()
        sender.wait()
    sent = [mumimo.Scenario("testbed-16x4", seed=1).bits(frame).T for frame in range(10)]
    np.testing.assert_array_equal(np.fromfile(compiled / "bits.u8", np.uint8), np.ravel(sent))


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("source: paper-64x8", "source: paper-65x8", "neither a file"),
        ("outputs: taps", "outputs: taps\n    receiver: mfb", "truth_ports"),
        ("ebn0_db: ebn0_db", "ebn0_db: '999'", "ebn0_db <= 200"),
    ],
)
def test_grc_checks_parameters(cli, good, bad, cause):
    (cli.folder / "bad.grc").write_text((EXAMPLES / "link.grc").read_text().replace(good, bad))
    process = cli.start("grc", "bad.grc", "--compile", ".")
    assert cause in process.communicate()[1] and process.returncode == 1


def test_every_block_has_a_documented_grc_definition():
    import yaml

    from gnuradio import gr

    items = {name: getattr(mumimo, name) for name in mumimo.__all__}
    names = [
        n
        for n, item in items.items()
        if isinstance(item, type) and issubclass(item, gr.basic_block)
    ]
    assert len(names) >= 9
    for name in names:
        definition = yaml.safe_load((ROOT / f"grc/mumimo_{name}.block.yml").read_text())
        assert definition["documentation"] and definition["asserts"]


def test_the_remaining_blocks_compile_and_run_from_grc(cli):
    text = (EXAMPLES / "zmq_transmitter.grc").read_text().replace("testbed-16x4", "one.toml")
    (cli.folder / "one.toml").write_text("base = 'testbed-16x4'\nusers = 1")
    (cli.folder / "one.grc").write_text(text.replace("mumimo_multiuser_", "mumimo_user_"))
    cli("grc", "one.grc", "--compile", ".")
    script = "import zmq_transmitter as z; print(z.zmq_transmitter('tcp://127.0.0.1:0').transmitter.name())"
    assert "user_transmitter" in python("-c", script, folder=cli.folder)


def test_ten_lines(tmp_path):
    assert python(EXAMPLES / "ten_lines.py", folder=tmp_path).count("0 bit errors") == 3
    assert (tmp_path / "ber.png").exists()


def test_a_custom_detector_works_in_sweeps_and_on_the_command_line(cli):
    output = python(EXAMPLES / "custom_detector.py", folder=cli.folder)
    assert float(re.search(r"soft-ic 10.0 (\S+)", output)[1]) < 1e-3
    flags = ["--plugin", EXAMPLES / "custom_detector.py", "--receiver", "soft-ic", "--frames", 2]
    assert cli.json("simulate", *flags, "--ebn0", 14)["bit_errors"] == 0
    assert cli.json("sweep", *flags, "--ebn0", 14, "--out", "a.csv")["points"][0]["frames"] == 2


PAGES = [
    path
    for path in (ROOT / "docs").glob("*.md")
    if re.search("```(python|console)", path.read_text())
]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda path: path.name)
def test_the_manuals_examples(cli, page):
    """`console` and `python` blocks run in order; one that a comment names is saved as a file."""
    for kind, code in re.findall(
        r"```(python|console|toml|jsonl)\n(.*?)```", page.read_text(), re.S
    ):
        if kind in ("toml", "jsonl") or re.match(r"# \S+\.py\n", code):
            (cli.folder / code.split()[1]).write_text(code)
        elif kind == "python":
            python("-c", code, folder=cli.folder)
        else:
            for line in re.findall(r"^\$ mumimo (.*)", code.replace("\\\n", " "), re.M):
                cli(*shlex.split(line))
