"""The examples compile and run, and so does the code in the manual."""

import os
import re
import shlex
import socket
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT, Command

from gnuradio import mumimo

EXAMPLES = ROOT / "examples"


def python(*arguments, folder):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    for path in EXAMPLES.glob("*.grc"):
        Command(folder)("grc", path, "--compile", ".")
    return folder


@pytest.mark.parametrize("name", ["uhd_receiver", "uhd_transmitter"])
def test_the_radio_examples_compile(compiled, name):
    assert "--device" in python(f"{name}.py", "--help", folder=compiled)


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


def test_live_view_follows_its_controls(compiled):
    good, bad, bound = map(float, python("-c", LIVE, folder=compiled).splitlines()[:3])
    assert good == bound == 0 and bad > 0.1


def test_file_to_packets(compiled):
    Command(compiled)(
        "simulate", "--profile=testbed-16x4", "--snr=10", "--frames=2", "--record=capture"
    )
    assert python("file_to_packets.py", folder=compiled).count("(crc_ok . #t)") == 8


def test_two_processes_over_zeromq(compiled):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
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
    assert len(names) == 9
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
    for kind, code in re.findall(r"```(python|console|toml)\n(.*?)```", page.read_text(), re.S):
        if kind == "toml" or re.match(r"# \S+\.py\n", code):
            (cli.folder / code.split()[1]).write_text(code)
        elif kind == "python":
            python("-c", code, folder=cli.folder)
        else:
            for line in re.findall(r"^\$ mumimo (.*)", code.replace("\\\n", " "), re.M):
                cli(*shlex.split(line))
