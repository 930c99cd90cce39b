"""Imports point one way, and what the first release stored still opens."""

import ast

import numpy as np
from conftest import ROOT

from gnuradio import mumimo

LAYERS = [
    {"kernels", "containers", "workers"},
    {"coding"},
    {"link"},
    {"channel", "frontend"},
    {"receiver"},
    {"capture"},
]
LAYERS += [{"study"}, {"blocks"}, {"cli"}]
STORED = ROOT / "tests/stored"


def test_imports_point_one_way():
    package, rank = ROOT / "python/mumimo", {n: i for i, layer in enumerate(LAYERS) for n in layer}
    crossings = set()
    for path in package.glob("*/**/*.py"):
        home, *rest = path.relative_to(package).parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(rest) + 1:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                crossings |= {(home, name.partition(".")[0]) for name in names}
    assert ("cli", "study") in crossings
    assert [(a, b) for a, b in crossings if b in rank and rank[b] >= rank[a]] == []


def test_a_format_1_recording_and_profile(cli):
    cli("decode", STORED / "format-1.sigmf-meta", "--out", "got.npz")
    got, sent = np.load(cli.folder / "got.npz"), np.load(STORED / "format-1.npz")
    np.testing.assert_array_equal(got["bits"], sent["bits"])
    assert got["crc_ok"].all()
    samples = mumimo.Transmitter(STORED / "format-1.toml").send(sent["bits"][0])
    np.testing.assert_allclose(
        samples, mumimo.open_recording(STORED / "format-1").read(), atol=1e-6
    )


def test_format_1_sweep_results():
    from_json, from_csv = (
        mumimo.load_sweep(STORED / f"format-1.{kind}") for kind in ("json", "csv")
    )
    assert from_json.intact and from_csv.intact
    assert from_json.points[0].sums == from_csv.points[0].sums
    assert (from_csv.points[0].frames, len(from_csv.points[0].sums)) == (3, 2)
    assert mumimo.load_profile(from_csv.plan["profile"]).name == "paper-16x8"
