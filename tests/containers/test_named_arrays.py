"""Arrays written by NumPy, SciPy and h5py are read back the same, in any piece."""

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.mumimo import InputError
from gnuradio.mumimo.containers import open_array, open_arrays


def save_hdf5(path, values, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/taps", data=values, **options)
        file["run"].attrs["rate"] = 5e6


def save_v73(path, values):
    """As MATLAB does: axes reversed, and here in a cell within a struct."""
    if values.dtype.kind == "c":
        values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["#refs#/a"] = values.T
        file.create_dataset("rec/cells", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def cell(*values):
    cells = np.empty(len(values), object)
    for index, value in enumerate(values):
        cells[index] = value
    return cells


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda p, v: np.save(p, np.asfortranarray(v, v.dtype.newbyteorder(">"))),
    "plain.npz": lambda p, v: np.savez(p, taps=v, other=np.ones(3), note="text"),
    "packed.npz": lambda p, v: np.savez_compressed(p, taps=v, objects=cell({}, 1)),
    "v5.mat": lambda p, v: scipy.io.savemat(p, {"note": "text", "taps": v, "H": np.eye(3)}),
    "struct.mat": lambda p, v: scipy.io.savemat(
        p, {"a": {"name": "x", "b": {"taps": v, "fs": 3}}, "H": np.eye(3)}, do_compression=True
    ),
    "cell.mat": lambda p, v: scipy.io.savemat(p, {"c": cell("x", {"taps": v}, np.eye(2))}),
    "v73.mat": save_v73,
    "plain.h5": save_hdf5,
    "packed.data": lambda p, v: save_hdf5(p, v, compression="gzip"),
}


def numbers(shape, dtype, seed=0):
    values = np.random.default_rng(seed).integers(0, 100, (*shape, 2))
    return (values @ [1, 1j] if np.dtype(dtype).kind == "c" else values[..., 0]).astype(dtype)


@pytest.mark.parametrize("name", WRITERS)
@given(
    shape=st.lists(st.integers(1, 5), min_size=2, max_size=5).filter(lambda s: max(s) > 1),
    dtype=st.sampled_from(["c8", "c16", "f4", "f8", "i2", "u1", "i8"]),
    piece=st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 4)),
)
def test_any_piece_of_any_array(tmp_path_factory, name, shape, dtype, piece):
    path, values = tmp_path_factory.mktemp("arrays") / name, numbers(shape, dtype)
    WRITERS[name](path, values)
    array = open_array(path, "taps")
    assert (array.shape, array.dtype) == (values.shape, values.dtype)
    first, count, axis = *piece[:2], piece[2] % len(shape)
    expected = values[(slice(None),) * axis + (slice(first, first + count),)]
    np.testing.assert_array_equal(array.read(first, count, axis), expected)
    np.testing.assert_array_equal(list(array), values)
    np.testing.assert_array_equal(array[::-2], values[::-2])


@pytest.mark.parametrize("name", ["c.npy", "fortran.npy"])
def test_arrays_longer_than_one_block(tmp_path, name):
    values = numbers((9000, 3, 40), "c8")
    WRITERS[name](tmp_path / name, values)
    array = open_array(tmp_path / name, "taps")
    np.testing.assert_array_equal(array.read(8000, 300), values[8000:8300])
    np.testing.assert_array_equal(array.read(7, 2, axis=2), values[..., 7:9])


@pytest.mark.parametrize("name", ["c.npy", "v5.mat", "plain.h5"])
def test_pairs_and_axes_of_length_one(tmp_path, name):
    path, values = tmp_path / name, numbers((3, 4, 2, 5), "c8")
    for axis in (0, -1):
        WRITERS[name](path, np.stack([values.real, values.imag], axis).astype(np.int16))
        np.testing.assert_array_equal(open_array(path, "taps", 4)[1:], values[1:])
    WRITERS[name](path, values[None, :, None])
    np.testing.assert_array_equal(open_array(path, "taps", 4)[2], values[2])
    WRITERS[name](path, values[0])
    expected = values[0, ..., None] if name.endswith("mat") else values[:1]
    np.testing.assert_array_equal(open_array(path, "taps", 4).read(), expected)


@pytest.mark.parametrize("names", ["h_re h_im", "hReal hImag", "h/I h/Q", "h.real h.imag"])
def test_parts_in_separate_arrays_are_joined(tmp_path, names):
    values = numbers((4, 3), "c8")
    np.savez(
        tmp_path / "h.npz", **dict(zip(names.split(), (values.real, values.imag), strict=True))
    )
    np.testing.assert_array_equal(open_array(tmp_path / "h.npz", "h").read(), values)


def test_names(tmp_path):
    path, one = tmp_path / "a.mat", np.ones((2, 2))
    runs = np.array([(one,), (2 * one,)], [("x", object)])
    scipy.io.savemat(path, {"runs": runs, "c": cell(one, "text", 3 * one)})
    assert list(open_arrays(path)) == ["runs(1).x", "runs(2).x", "c{1}", "c{3}"]
    assert open_array(path, "runs(2)/x").read()[0, 0] == 2
    with pytest.raises(InputError, match=r"several arrays named 'x': runs\(1\)"):
        open_array(path, "x")
    with pytest.raises(InputError, match=r"no array named 'taps', only: runs"):
        open_array(path, "taps")


def test_limits(tmp_path):
    with h5py.File(tmp_path / "vast.h5", "w") as file:
        file.create_dataset("taps", (10**6, 10**6), "c8", chunks=(4, 4))[0, 0] = 1
        file["loop"] = file["/"]
    vast = open_array(tmp_path / "vast.h5", "taps")
    with pytest.raises(InputError, match="over the limit of 2 GB"):
        vast.read()
    with h5py.File(tmp_path / "loop.h5", "w") as file:
        looped = file.create_dataset("c", (1,), h5py.ref_dtype)
        looped[0] = looped.ref
    with pytest.raises(InputError, match="nested more than"):
        open_arrays(tmp_path / "loop.h5")
    np.save(tmp_path / "cut.npy", numbers((5, 3), "c8"))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        open_array(tmp_path / "cut.npy", "taps")
