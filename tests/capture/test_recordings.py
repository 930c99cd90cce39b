"""Every container, written by its own library, and damaged ones."""

import json
import pickle
import tarfile
import zipfile

import cloudpickle
import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from recording_files import encoded, write_sigmf
from support import radio_stream

from gnuradio import mumimo
from gnuradio.mumimo.channel.impairments import TESTBED
from gnuradio.mumimo.study.decoding import Decoding

SIGMF_TYPES = [
    f"c{k}_{end}" for k in ("f32", "f64", "i16", "u16", "i32", "u32") for end in ("le", "be")
]


def with_headers(folder, samples):
    captures = [{"core:sample_start": at, "core:header_bytes": 5} for at in (0, 30)]
    pieces = (encoded(part, "cf32_le") for part in np.split(samples, [30]))
    (folder / "other.bin").write_bytes(b"head:" + b"head:".join(pieces) + b"end")
    extra = {"core:dataset": "other.bin", "core:trailing_bytes": 3}
    return write_sigmf(folder / "rec", samples[:1], captures=captures, **extra)


def sigmf_per_antenna(folder, samples):
    return [write_sigmf(folder / f"rx{m}", samples[:, [m]]) for m in range(samples.shape[1])]


def collection(folder, samples):
    names = [path.name for path in sigmf_per_antenna(folder, samples[:, ::-1])][::-1]
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "all")
    return folder / "all.sigmf-collection"


def archive(folder, samples):
    meta = write_sigmf(folder / "rec", samples, captures=[{"core:sample_start": 0}])
    sigmf.fromfile(meta).archive(folder / "packed.sigmf")
    return folder / "packed.sigmf"


def packed_collection(folder, samples, suffix):
    collection(folder, samples)
    files, path = sorted(folder.iterdir()), folder / f"packed.sigmf.{suffix}"
    if suffix == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for file in files:
                packed.write(file, file.name)
    else:
        with tarfile.open(path, f"w:{suffix}") as packed:
            for file in files:
                packed.add(file, file.name if file.stem == "all" else f"{file.stem}/{file.name}")
    return path


def raw(folder, samples, suffix, datatype, split):
    parts = samples.T[:, :, None] if split else [samples]
    for index, part in enumerate(parts):
        (folder / f"rx{index}.{suffix}").write_bytes(encoded(part, datatype))
    return sorted(folder.glob("rx*"))  # as a shell sorts them: 10 before 2


def saved(name, save):
    def write(folder, samples):
        save(folder / name, samples)
        return folder / name

    return write


def save_v73(path, samples):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([samples.real, samples.imag], names="real,imag")


CONTAINERS = {
    **{t: lambda f, s, t=t: write_sigmf(f / "rec", s, t) for t in [*SIGMF_TYPES, "ci8", "cu8"]},
    "header bytes": with_headers,
    "sigmf per antenna": sigmf_per_antenna,
    "collection": collection,
    "archive": archive,
    **{f"archive {x}": lambda f, s, x=x: packed_collection(f, s, x) for x in ("gz", "xz", "zip")},
    **{
        f"{suffix} {split=}": lambda f, s, a=(suffix, datatype, split): raw(f, s, *a)
        for suffix, datatype in {"dat": "cf32_le", "sc16": "ci16_le", "sc8": "ci8"}.items()
        for split in (False, True)
    },
    **{
        f"{name} {turned=}": saved(
            name, lambda p, s, w=save, t=turned: w(p, s.T.copy() if t else s)
        )
        for name, save in {
            "c.npy": np.save,
            "fortran.npy": lambda p, s: np.save(p, np.asfortranarray(s, ">c16")),
            "plain.npz": lambda p, s: np.savez(p, rate=1.0, signal=s),
            "packed.npz": lambda p, s: np.savez_compressed(p, iq=s, taps=s[:2]),
            "v5.mat": lambda p, s: scipy.io.savemat(p, {"note": "text", "y": s}),
            "v7.mat": lambda p, s: scipy.io.savemat(
                p, {"y": s.astype(complex)}, do_compression=True
            ),
            "v73.mat": save_v73,
        }.items()
        for turned in (False, True)
    },
}


@pytest.fixture(scope="module")
def signal():
    """Rounded to 8 bits, so that every container holds it exactly."""
    profile, samples, _, bits = radio_stream(2, **TESTBED)
    return profile, np.round(samples * 120 / np.abs(samples).max()) / 128, bits


@pytest.mark.parametrize("container", CONTAINERS)
def test_one_signal_in_every_container_gives_the_same_packets(tmp_path, signal, container):
    profile, samples, bits = signal
    recording = mumimo.open_recording(CONTAINERS[container](tmp_path, samples), 16)
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(1000))), samples)
    for_a_worker = cloudpickle.dumps(recording)
    np.testing.assert_array_equal(pickle.loads(for_a_worker).read(), samples)
    assert len(for_a_worker) < 50_000
    results = []
    Decoding(recording, profile, lambda result, _: results.append(result)).run()
    np.testing.assert_array_equal([result.bits for result in results], bits)
    assert all(result.crc_ok.all() for result in results) and not recording.warnings


TINY = (np.arange(120).reshape(40, 3) * (1 - 0.5j) / 128).astype(np.complex64)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_untidy_metadata_is_read(tmp_path, encoding):
    extra = {"lab:note": "25 °C", "core:num_channels": "3", "core:sample_rate": "fast"}
    captures = [{"core:sample_start": 0.0, "core:datetime": 7}, {"core:sample_start": 9000}]
    meta = write_sigmf(tmp_path / "rec", TINY, captures=captures, **extra)
    meta.write_bytes(json.dumps(json.loads(meta.read_text()), ensure_ascii=False).encode(encoding))
    for name in ("rec", "rec.sigmf-data", "rec.sigmf-meta"):
        np.testing.assert_array_equal(mumimo.open_recording(tmp_path / name).read(), TINY)


@pytest.mark.parametrize("captures", [None, 3, {"core:sample_start": 0}, [None]])
def test_captures_that_are_no_list_of_objects_do_no_harm(tmp_path, captures):
    meta = write_sigmf(
        tmp_path / "rec", TINY[:, :1], captures=captures, **{"core:num_channels": True}
    )
    np.testing.assert_array_equal(mumimo.open_recording(meta).read(), TINY[:, :1])


def test_other_peoples_sigmf(shared):
    assert mumimo.open_recording(shared / "sigmf/iqengine/0x1").length == 400
    for meta in (shared / "sigmf/iqengine/0x0.sigmf-meta", *shared.glob("sigmf/ni_usrp/*meta")):
        expected = np.fromfile(meta.with_suffix(".sigmf-data"), "<c8")
        np.testing.assert_array_equal(mumimo.open_recording(meta).read()[:, 0], expected)
    with pytest.raises(mumimo.InputError, match="real-valued"):
        mumimo.open_recording(shared / "sigmf/logo/sigmf_logo")


@pytest.mark.parametrize("container", ["cf32_le", "dat split=False", "c.npy turned=False"])
def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, container):
    paths = CONTAINERS[container](tmp_path, TINY)
    (data,) = (path for path in tmp_path.iterdir() if path.suffix != ".sigmf-meta")
    data.write_bytes(data.read_bytes()[:-30])
    recording = mumimo.open_recording(paths, 3)
    np.testing.assert_array_equal(recording.read(), TINY[:38])
    assert "cut short" in recording.warnings[0]


def test_a_jump_in_the_global_index_is_an_overflow(tmp_path, signal):
    profile, samples, _ = signal
    captures = [{"core:sample_start": a, "core:global_index": b} for a, b in ((0, 7), (1800, 9000))]
    recording = mumimo.open_recording(write_sigmf(tmp_path / "rec", samples, captures=captures))
    decoding = Decoding(recording, profile, None)
    decoding.run()
    assert (decoding.summary()["frames"], decoding.summary()["frames_lost_to_overflow"]) == (1, 1)


def test_unfit_files_name_the_cause(tmp_path):
    def refused(cause, paths):
        with pytest.raises(mumimo.InputError, match=cause):
            mumimo.open_recording(paths)

    refused("does not look like fc32", raw(tmp_path, TINY, "dat", "ci16_le", split=True))
    refused("real-valued", saved("real.npy", np.save)(tmp_path, TINY.real))
    refused("real-valued", CONTAINERS["v5.mat turned=True"](tmp_path, TINY.real))
    refused("several complex", saved("two.npz", lambda p, s: np.savez(p, a=s, b=s))(tmp_path, TINY))
    refused(r"shape \(2, 20, 3\)", saved("cube.npy", np.save)(tmp_path, TINY.reshape(2, 20, 3)))
    refused("no SigMF datatype", write_sigmf(tmp_path / "a", TINY, **{"core:datatype": "cf24"}))
    refused("1 to 1024", write_sigmf(tmp_path / "a", TINY, **{"core:num_channels": 10**12}))
    refused("No such file", tmp_path / "missing.sigmf-meta")
    refused("not a regular file", tmp_path)


@pytest.mark.parametrize(
    "name", ["../secret.bin", "/secret.bin", "a/../../secret.bin", "..\\secret.bin"]
)
def test_names_cannot_reach_outside(tmp_path, name):
    (tmp_path / "secret.bin").write_bytes(TINY.tobytes())
    (folder := tmp_path / "inner").mkdir()
    meta = write_sigmf(folder / "rec", TINY, **{"core:dataset": name})
    listing = folder / "all.sigmf-collection"
    listing.write_text(json.dumps({"collection": {"core:streams": [{"name": name}]}}))
    with tarfile.open(folder / "packed.sigmf", "w") as packed:
        packed.addfile(tarfile.TarInfo(name))
    for path in (meta, listing, folder / "packed.sigmf"):
        with pytest.raises(mumimo.InputError, match="outside its folder"):
            mumimo.open_recording(path)


def test_links_in_archives_and_mat_files_are_not_followed(tmp_path):
    meta = write_sigmf(tmp_path / "rec", TINY)
    with tarfile.open(tmp_path / "packed.sigmf", "w") as packed:
        packed.add(meta, meta.name)
        link = tarfile.TarInfo("rec.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "rec.sigmf-data")
        packed.addfile(link)
    with pytest.raises(mumimo.InputError, match="lacks"):
        mumimo.open_recording(tmp_path / "packed.sigmf")
    with h5py.File(tmp_path / "linked.mat", "w") as file:
        file.create_dataset("iq", (40, 3), "<c8", external=[(link.linkname, 0, 960)])
    with pytest.raises(mumimo.InputError, match="no array"):
        mumimo.open_recording(tmp_path / "linked.mat")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "b.npz", taps=np.array([Trap()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(mumimo.InputError):
            mumimo.open_recording(tmp_path / name)
        with pytest.raises(mumimo.InputError):
            mumimo.Channel("paper-64x8", taps=tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_a_damaged_hdf5_number_format_is_refused_before_it_is_converted(tmp_path):
    path = CONTAINERS["v73.mat turned=False"](tmp_path, TINY)
    single = bytes([23, 8, 0, 23, 127, 0, 0, 0])  # the exponent's and mantissa's fields; the bias
    path.write_bytes(path.read_bytes().replace(single, single[:5] + b"\1\0\0", 1))
    with pytest.raises(mumimo.InputError, match="damaged"):
        mumimo.open_recording(path)


@given(st.sampled_from(sorted(set(CONTAINERS) - set(SIGMF_TYPES[1:]))), st.randoms())
def test_a_corrupted_file_is_read_or_refused(tmp_path_factory, container, random):
    folder = tmp_path_factory.mktemp("fuzz")
    paths = CONTAINERS[container](folder, TINY)
    victim = paths[0] if isinstance(paths, list) else paths
    data = bytearray(victim.read_bytes())
    for _ in range(random.randint(1, 4)):
        data[random.randrange(min(len(data), random.choice([300, 1 << 20])))] = random.randrange(
            256
        )
    victim.write_bytes(data[: random.choice([None, None, random.randrange(len(data))])])
    try:
        recording = mumimo.open_recording(paths, 3)
        samples = recording.read(0, 100)
    except mumimo.InputError as error:
        assert folder.name in str(error)
    else:
        assert samples.shape == (min(recording.length, 100), recording.channels)
