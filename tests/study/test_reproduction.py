import shutil

from conftest import ROOT

from gnuradio.mumimo.study import reproduction

RESULTS = ROOT / "docs/results"


def test_the_stored_results_give_the_manuals_table_and_figures(tmp_path, monkeypatch):
    for path in RESULTS.glob("*.csv"):
        shutil.copy(path, tmp_path)
    monkeypatch.setattr(reproduction, "dask_client", None)  # nothing is left to measure
    monkeypatch.setattr(reproduction, "_draw_complexity", lambda folder: None)  # it times receivers
    found = reproduction.reproduce(tmp_path, False, None, None, lambda done, total: None)

    stored, made = ({path.name for path in folder.iterdir()} for folder in (RESULTS, tmp_path))
    assert stored - made == {"complexity.json", "complexity.png"}
    page = (ROOT / "docs/paper.md").read_text()
    for receiver in ("ep-qa-l", "ep-qa", "bp-ga", "bp-mf", "bp-mf-m", "ep-joint"):
        cells = []
        for figure in ("64x8-unit", "64x8-boost8", "16x8-unit", "16x8-boost8"):
            gap = found[figure][receiver]["from_bound_at_1e-5"]
            cells.append("{} ({} to {})".format(*("?" if x is None else f"{x:.2f}" for x in gap)))
        assert " | ".join(cells) in page
