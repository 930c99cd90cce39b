"""Results, tables and profiles as spreadsheets and editors save them."""

import csv
import io
import os
import re

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from support import small_profile

from gnuradio import mumimo
from gnuradio.mumimo.settings import parse_toml
from gnuradio.mumimo.tables import read_rows

STYLES = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t"),
        "point": st.sampled_from(".,"),
        "count": st.sampled_from(["{}", "{}.0", "{:,}", "{:.2f}"]),
        "digits": st.sampled_from([9, 15]),
        "title": st.sampled_from(["", "sep={}\n", "Résultats, été; 1{}\n\n"]),
        "encoding": st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
        "order": st.sampled_from([1, -1]),
    }
)


def saved_again(
    text, delimiter=";", point=",", count="{}", digits=15, title="", encoding="utf-8", order=1
):
    def shown(cell):
        if not re.fullmatch(r"-?\d+(\.\d+)?(e-?\d+)?", cell):
            return cell
        cell = count.format(int(cell)) if cell.isdigit() else f"{float(cell):.{digits}G}"
        return cell.translate(str.maketrans(".,", ",.")) if point == "," else cell

    header, *rows = csv.reader(io.StringIO(text))
    rows = [[*map(shown, row), ""] for row in rows[::order]]
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows([header, *rows, ["", ""]])
    return (title.format(delimiter) + file.getvalue()).encode(encoding)


def sweep(path, progress=None):
    options = {"max_frames": 8, "iterations": 2, "workers": 0, "progress": progress}
    return mumimo.sweep(small_profile(), ["ep-qa-l"], [1 / 3, 5], out=path, **options)


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """The file of a sweep that was interrupted, and the results that it should end with."""

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(path := tmp_path_factory.mktemp("sweep") / "a.csv", interrupt)
    return path.read_text(), sweep(None)


@given(STYLES)
def test_a_sweep_resumes_from_a_spreadsheets_copy(tmp_path_factory, begun, style):
    (path := tmp_path_factory.mktemp("copy") / "a.csv").write_bytes(saved_again(begun[0], **style))
    assert 0 < mumimo.load_sweep(path).completion < 1
    resumed = sweep(path)
    assert resumed.counts_checksum() == begun[1].counts_checksum()
    assert [p.ebn0_db for p in resumed.points] == [1 / 3, 5] and mumimo.load_sweep(path).intact
    assert resumed.points[0].nmse_db() == pytest.approx(begun[1].points[0].nmse_db(), abs=1e-5)


def edited(text, column, change, rows=slice(1, 2)):
    table = list(csv.reader(io.StringIO(text)))
    for row in table[rows]:
        row[table[0].index(column)] = str(change(row[table[0].index(column)]))
    csv.writer(file := io.StringIO()).writerows(table)
    return file.getvalue()


@pytest.mark.parametrize(
    ("column", "change", "cause"),
    [
        ("bit_errors", lambda cell: int(cell) + 1, "checksum fails"),
        ("frame_errors", lambda cell: int(cell) - 1, "checksum fails"),
        ("nmse_sum", lambda cell: float(cell) * 1.1, "checksum fails"),
        ("frames", lambda cell: 9, "row 4, column frames: damaged"),
        ("bits", lambda cell: "12.5", "row 3, column bits: '12,5' is not a whole number"),
        ("nmse_sum", lambda cell: "#VALUE!", "row 3, column nmse_sum: '#VALUE!' is not a number"),
        ("lost_frames", lambda cell: "", "row 3, column lost_frames: it is empty"),
        ("plan", lambda cell: cell[:50], "row 3, column plan"),
    ],
)
def test_a_changed_cell_is_refused_and_the_file_is_left(tmp_path, begun, column, change, cause):
    content = saved_again(edited(begun[0], column, change), title="Title\n")
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(mumimo.InputError, match=cause):
        sweep(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == content


def test_the_first_releases_results_saved_again(tmp_path):
    text, path = (ROOT / "tests/stored/format-1.csv").read_text(), tmp_path / "a.csv"
    path.write_bytes(saved_again(text, count="{}.0", title="sep={}\n"))
    assert mumimo.load_sweep(path).intact
    lines = {
        line.get_label(): line for line in mumimo.plot([path], tmp_path / "a.svg").axes[0].lines
    }
    assert lines["ep-joint"].get_ydata()[0] == 9647 / 42864
    path.write_bytes(saved_again(edited(text, "bit_errors", lambda cell: int(cell) + 1)))
    assert not mumimo.load_sweep(path).intact


def test_a_number_that_could_be_two_is_read_as_the_others_are():
    def first(*cells):
        return read_rows("\n".join(["a;b", *cells]), "file", "a")[0].number("a")

    assert (first("1,234;0,5"), first("1,234;0.5"), first("1\u202f234,5")) == (1.234, 1234, 1234.5)
    with pytest.raises(mumimo.InputError, match=r"row 2, column a.*decimals or thousands"):
        first("1,234;7")


@given(st.lists(st.sampled_from('ab,;"\n 1.e-#\0'), max_size=40).map("".join))
def test_any_text_is_a_table_or_is_refused(text):
    try:
        numbers = [row.number("a") for row in read_rows(f"a,b\n{text}", "file", "a")]
    except mumimo.InputError as error:
        assert str(error).startswith("file, row ")
    else:
        assert len(numbers) <= text.count("\n") + 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-32-be", "cp1252"])
def test_a_profile_in_any_encoding(tmp_path, caplog, encoding):
    (path := tmp_path / "a.toml").write_bytes("users = 2 # 25 °C\n".encode(encoding))
    assert mumimo.load_profile(path).users == 2 and not caplog.text
    path.write_bytes('users = 2\nname = "#2 à Genève"\n'.encode(encoding))
    assert mumimo.load_profile(path).name == "#2 à Genève"
    assert ("line 2 is not UTF-8" in caplog.text) == (encoding == "cp1252")


def test_an_accented_name_in_an_ascii_locale(cli):
    (cli.folder / "café.toml").write_text("users = 2")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert parse_toml(cli("profiles", "café.toml", env=ascii_only))["name"] == "café"
