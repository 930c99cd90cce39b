"""What test_examples.py cannot do for the tutorials and the installation by running their code."""

import re
import subprocess
import sys

import yaml
from conftest import ROOT

from gnuradio.mumimo.cli import doctor, installation


def test_the_first_flowgraph_is_the_one_that_its_tutorial_builds(cli):
    page = (ROOT / "docs/tutorial-flowgraph.md").read_text()
    rows = re.findall(r"^\| ([A-Z][^|]*) \|([^|]*)\|([^|]*)\|", page, re.M)[1:]
    described = {label: (name.strip(), value.strip(" `")) for label, name, value in rows}
    built = {}
    for block in yaml.safe_load((ROOT / "examples/first_flowgraph.grc").read_text())["blocks"][1:]:
        definition = yaml.safe_load((ROOT / f"grc/{block['id']}.block.yml").read_text())
        labels = {parameter["id"]: parameter["label"] for parameter in definition["parameters"]}
        changed = [(labels[k], v) for k, v in block["parameters"].items() if k != "profile"]
        (built[definition["label"]],) = changed or [("", "")]
    assert built == described
    cli("grc", "first_flowgraph", "--compile", ".")
    printed = subprocess.check_output([sys.executable, "first_flowgraph.py"], cwd=cli.folder)
    assert re.search("```text\n(.*)\n", page)[1] in printed.decode()


def test_a_package_outside_its_prefix_finds_its_blocks(tmp_path, monkeypatch):
    blocks, package = tmp_path / "prefix/share/gnuradio/grc/blocks", tmp_path / "gnuradio/mumimo"
    blocks.mkdir(parents=True)
    package.mkdir(parents=True)
    (blocks / "mumimo_profile.block.yml").touch()
    monkeypatch.setattr(installation, "_PACKAGE", package)
    assert installation.shared_folder("grc/blocks") is None
    (package / "prefix.txt").write_text(str(tmp_path / "prefix"))
    assert installation.shared_folder("grc/blocks") == blocks


def test_doctor_never_advises_pip_where_it_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor.sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    assert "pip install sigmf numpy==" in doctor._how_to_install("sigmf")
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    assert "pip" not in doctor._how_to_install("sigmf")
