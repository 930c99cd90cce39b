"""Samples in HDF5, MATLAB structs and File Meta Sink files, and antenna files that differ."""

import gzip
import io
import pickle
import wave

import cloudpickle
import h5py
import numpy as np
import pmt
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from recording_files import write_sigmf
from support import vector_source

from gnuradio import blocks, gr, mumimo
from gnuradio.mumimo.blocks.ports import to_time
from gnuradio.mumimo.containers.signatures import identify

WHOLE = np.random.default_rng(0).integers(-100, 100, (600, 4, 2))
SAMPLES, DECOY = (WHOLE @ [1, 1j]).astype(np.complex64), np.eye(4, dtype=complex)
COLUMNS = {f"rx{m}": SAMPLES[:, m] for m in range(4)}


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for key, values in arrays.items():
            file[f"run/{key}"] = values
        file["H"] = DECOY


def cells(values):
    made = np.empty(len(values), object)
    for index, value in enumerate(values):
        made[index] = value
    return made


SAVERS = {
    "a.h5": save_hdf5,
    "hdf5.dat": save_hdf5,
    "a.npz": lambda path, arrays: np.savez(path, H=DECOY, **arrays),
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"rec": arrays, "H": DECOY}),
    "cell.mat": lambda p, a: scipy.io.savemat(
        p, {"c": cells([a]), "H": DECOY}, do_compression=True
    ),
}
#: The arrays in a file, and the full scale of their values.
LAYOUTS = {
    "complex": ({"y": SAMPLES}, 1),
    "turned": ({"y": SAMPLES.T}, 1),
    "pairs last": ({"y": WHOLE.astype("i2")}, 32768),
    "pairs first": ({"y": WHOLE.T.astype("f4")}, 1),
    "pairs between": ({"y": WHOLE.swapaxes(1, 2).astype("i1")}, 128),
    "offset binary": ({"y": (WHOLE + 128).astype("u1")}, 128),
    "python integers": ({"y": WHOLE}, 1),
    "columns": ({"y": WHOLE.reshape(600, 8).astype("f8")}, 1),
    "rows": ({"y": WHOLE.swapaxes(0, 1).reshape(4, 1200).astype("i2")}, 32768),
    "planes": ({"I": WHOLE[..., 0].astype("i2"), "Q": WHOLE[..., 1].astype("i2")}, 32768),
    "an array for each antenna": (COLUMNS, 1),
    "an array for each radio": ({"usrp1": SAMPLES[:, :2], "usrp2": SAMPLES[:, 2:]}, 1),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_container_beside_a_small_matrix(tmp_path, name, layout):
    arrays, scale = LAYOUTS[layout]
    SAVERS[name](tmp_path / name, arrays | {"Fs": 1.92e6, "center_freq": 2.4e9, "rate": 0.5})
    recording = mumimo.open_recording(tmp_path / name, 4)
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(250))) * scale, SAMPLES)
    np.testing.assert_array_equal(
        pickle.loads(cloudpickle.dumps(recording)).read(), recording.read()
    )
    assert (recording.sample_rate, recording.centre_frequency) == (1.92e6, 2.4e9)
    np.testing.assert_array_equal(
        mumimo.open_recording(tmp_path / name, 4, None, "H").read(), DECOY
    )


@pytest.mark.parametrize("fields", ["r,i", "I,Q", "imag,real", "pair"])
def test_hdf5_records_and_attributes(tmp_path, fields):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if fields == "pair":
            file.create_dataset("rx/iq", (600, 4), np.dtype((">i2", (2,))))[:] = WHOLE
        else:
            parts = np.moveaxis(WHOLE.astype(">i2"), 2, 0)[:: -1 if fields[0] == "i" else 1]
            file["rx/iq"] = np.rec.fromarrays(parts, names=fields)
        file.attrs["sample_rate"], file["rx/iq"].attrs["sample_rate"] = 1e6, 5e6
        file.attrs["note"] = "text"
    recording = mumimo.open_recording(tmp_path / "a.h5")
    np.testing.assert_array_equal(recording.read() * 32768, SAMPLES)
    assert recording.sample_rate == 5e6 and not recording.warnings


def test_a_cell_of_antennas_and_a_cell_of_captures(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"c": cells(list(COLUMNS.values()))})
    np.testing.assert_array_equal(mumimo.open_recording(tmp_path / "a.mat").read(), SAMPLES)
    scipy.io.savemat(tmp_path / "a.mat", {"c": cells([SAMPLES, -SAMPLES]), "H": DECOY})
    with pytest.raises(mumimo.InputError, match=r"several complex arrays \(c\{1\}, c\{2\}\)"):
        mumimo.open_recording(tmp_path / "a.mat", 4)
    second = mumimo.open_recording(tmp_path / "a.mat", 4, variable="c{2}")
    np.testing.assert_array_equal(second.read(), -SAMPLES)


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def record_with_meta_sink(path, detached, segment, tags=(), shorts=False):
    graph, extras = gr.top_block(), pmt.to_pmt({"site": "roof", "gains": np.ones(3, "f4")})
    if shorts:
        source, kind = (
            blocks.vector_source_s(WHOLE.ravel().tolist(), False, 8),
            blocks.GR_FILE_SHORT,
        )
    else:
        source, kind = vector_source(SAMPLES, tags), blocks.GR_FILE_FLOAT
    size = 16 if shorts else 32
    sink = blocks.file_meta_sink(
        size, str(path), 1e6, 1, kind, not shorts, segment, extras, detached
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("segment", [70, 100, 10**6])
def test_file_meta_sink(tmp_path, detached, segment):
    """As behind a radio in the Unix epoch that overflows, with other tags in between."""
    epoch, tags = 2_000_000 * 1_800_000_000, [tag(130, "other", pmt.to_pmt((1, 2j, "x")))]
    for offset, tick in {0: 0, 250: 250, 300: 1300, 455: 1456}.items():
        tags += [tag(offset, "rx_time", to_time(epoch + tick, 2e6))]
        tags += [tag(offset, "rx_rate", pmt.to_pmt(2e6)), tag(offset, "rx_freq", pmt.to_pmt(9e8))]
    record_with_meta_sink(
        tmp_path / "a.dat", detached, segment, sorted(tags, key=lambda t: t.offset)
    )
    recording = mumimo.open_recording(tmp_path.iterdir())
    np.testing.assert_array_equal(recording.read(), SAMPLES)
    assert (recording.sample_rate, recording.centre_frequency) == (2e6, 9e8)
    assert recording.breaks == [(300, epoch + 1300), (455, epoch + 1456)] and not recording.warnings

    record_with_meta_sink(tmp_path / "a.dat", detached, segment, shorts=True)
    recording = mumimo.open_recording(tmp_path / "a.dat")
    np.testing.assert_array_equal(recording.read() * 32768, SAMPLES)
    assert not recording.breaks


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_that_was_killed(tmp_path, detached):
    record_with_meta_sink(data := tmp_path / "a.dat", detached, 400)
    headers = tmp_path / "a.dat.hdr" if detached else data
    stated = b"bytes\x0b" + (200 * 32).to_bytes(8, "big")
    assert stated in headers.read_bytes()
    headers.write_bytes(headers.read_bytes().replace(stated, stated[:6] + bytes(8)))
    data.write_bytes(data.read_bytes()[:-40])
    recording = mumimo.open_recording(data)
    np.testing.assert_array_equal(recording.read(), SAMPLES[:598])
    assert "cut short" in recording.warnings[0]


def test_the_recording_source_tags_as_a_radio_does(tmp_path):
    captures = [{"core:sample_start": 0, "core:frequency": 9e8}]
    captures += [{"core:sample_start": 200, "core:global_index": 3_000_000}]
    meta = write_sigmf(tmp_path / "a", SAMPLES, captures=captures, **{"core:sample_rate": 2e6})
    profile = mumimo.load_profile("paper-16x8", {"array.rows": 4, "users": 2})
    graph, source, sink = (
        gr.top_block(),
        mumimo.recording_source(profile, meta),
        blocks.vector_sink_c(4),
    )
    graph.connect(source, sink)
    mumimo.run(graph, [source])
    np.testing.assert_array_equal(sink.data(), SAMPLES.ravel())
    tags = {(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()}
    assert tags == {(0, "rx_rate", 2e6), (0, "rx_freq", 9e8), (200, "rx_time", (1, 0.5))}


def wav():
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, 2, 48000, 0, "NONE", ""))
        sound.writeframes(bytes(4000))
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["dat", "fc32", "sc16"])
def test_a_known_signature_is_never_read_as_raw(tmp_path, suffix):
    path, text = tmp_path / f"a.{suffix}", "\n".join(f"{x.real},{x.imag}" for x in SAMPLES[:, 0])
    for cause, content in {
        "a WAV file": wav(),
        "unpack it first": gzip.compress(SAMPLES.tobytes()),
        "a Python pickle": pickle.dumps(SAMPLES),
        "pickle, not raw": pickle.dumps({"iq": SAMPLES}, 2),
        "is text": text.encode(),
        "text, not raw": text.encode("utf-16"),
    }.items():
        path.write_bytes(content)
        with pytest.raises(mumimo.InputError, match=cause):
            mumimo.open_recording(path, 4, "fc32")
    for save in (np.save, np.savez, lambda file, values: scipy.io.savemat(file, {"y": values})):
        with path.open("wb") as file:
            save(file, SAMPLES)
        np.testing.assert_array_equal(mumimo.open_recording(path, 4).read(), SAMPLES)


@pytest.mark.parametrize("dtype", ["f4", "i2", "i1", "u1"])
@pytest.mark.parametrize(("mean", "spread"), [(0, 0), (0, 1), (0, 30), (64, 0), (64, 1)])
def test_raw_samples_have_no_signature(tmp_path, dtype, mean, spread):
    np.random.default_rng(0).normal(mean, spread, 9000).astype(dtype).tofile(tmp_path / "a")
    assert identify(tmp_path / "a") is None


@given(
    st.lists(
        st.lists(st.integers(0, 599), min_size=2, max_size=6, unique=True), min_size=4, max_size=4
    )
)
def test_antenna_files_are_read_at_the_instants_that_all_have(tmp_path_factory, edges):
    """Each radio records between its own pairs of edges, and over the middle."""
    folder, kept = tmp_path_factory.mktemp("radios"), np.zeros((4, 600), bool)
    for antenna, own in enumerate(edges):
        kept[antenna] = np.searchsorted(sorted(own), range(600), "right") % 2
        kept[antenna, 300:310] = True
        ticks = np.flatnonzero(kept[antenna])
        starts = np.flatnonzero(np.diff(ticks, prepend=-2) > 1).tolist()
        captures = [{"core:sample_start": at, "core:global_index": int(ticks[at])} for at in starts]
        if not ticks[0]:
            del captures[0]["core:global_index"]
        write_sigmf(folder / f"rx{antenna}", SAMPLES[ticks, antenna, None], captures=captures)
    recording, common = mumimo.open_recording(folder.iterdir()), np.flatnonzero(kept.all(axis=0))
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(37))), SAMPLES[common])
    assert recording.breaks == [(at, common[at]) for at in np.flatnonzero(np.diff(common) > 1) + 1]
    assert bool(recording.warnings) == (kept.sum(axis=1).max() > len(common))


def test_files_that_end_apart_or_whose_clocks_are_unrelated(tmp_path):
    for antenna in range(4):
        SAMPLES[: 600 - 7 * antenna, antenna].tofile(tmp_path / f"rx{antenna}.fc32")
        captures = [{"core:sample_start": 0, "core:global_index": 10**9 * antenna}]
        write_sigmf(tmp_path / f"rx{antenna}", SAMPLES[:, [antenna]], captures=captures)
    recording = mumimo.open_recording(tmp_path.glob("*.fc32"))
    np.testing.assert_array_equal(recording.read(), SAMPLES[:579])
    assert "rx3.fc32 has 579" in recording.warnings[0]
    recording = mumimo.open_recording(tmp_path.glob("*.sigmf-meta"))
    np.testing.assert_array_equal(recording.read(), SAMPLES)
    assert "do not overlap" in recording.warnings[0]


def test_sigmf_rules(tmp_path):
    def opened(captures=(), **extra):
        extra = {f"core:{key}": value for key, value in extra.items()}
        return mumimo.open_recording(
            write_sigmf(tmp_path / "a", SAMPLES, captures=captures, **extra)
        )

    jump = [{"core:sample_start": 0}, {"core:sample_start": 50, "core:global_index": 80}]
    assert opened(jump).breaks == [(50, 80)]
    assert opened([*jump, {"core:sample_start": 90}]).breaks == [(50, 80), (90, 90)]
    assert opened([{"core:sample_start": 70}], offset=70).first_index == 70
    vendor = {"name": "vendor", "version": "1.0.0", "optional": True}
    assert opened(extensions=[vendor, vendor | {"name": "mumimo", "optional": False}]).length == 600
    with pytest.raises(mumimo.InputError, match="requires the SigMF extension 'vendor'"):
        opened(extensions=[vendor | {"optional": False}])
    assert opened(metadata_only=True, dataset="a.sigmf-data").length == 600
    with pytest.raises(mumimo.InputError, match="metadata only"):
        opened(metadata_only=True, dataset="absent.bin")
