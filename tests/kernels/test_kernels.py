"""Each C++ kernel against its plain twin: at odd sizes, on every SIMD path, and under abuse."""

import contextlib
import copy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.mumimo import kernels
from gnuradio.mumimo.kernels import memory, plain_coding


def modules(prefix, folder, pattern):
    return [import_module(prefix + path.stem) for path in sorted(folder.glob(pattern))]


TWINS = {
    name: getattr(module, name)
    for module in modules(f"{kernels.__name__}.", Path(kernels.__file__).parent, "plain_*.py")
    for name in kernels.__all__
    if hasattr(module, name)
}
TOPICS = modules("", Path(__file__).parent, "*_arguments.py")
Arguments = type("Arguments", tuple(topic.Arguments for topic in TOPICS), {})


def arrays(arguments):
    for argument in arguments:
        parts = argument if isinstance(argument, tuple) else [argument]
        yield from (part for part in parts if isinstance(part, np.ndarray))


@pytest.fixture(params=kernels.simd_paths())
def simd(request):
    before = kernels.simd_path()
    kernels.use_simd_path(request.param)
    yield
    kernels.use_simd_path(before)


def test_every_kernel_has_a_twin():
    assert set(TWINS) == {name for name in kernels.__all__ if "simd" not in name}


@pytest.mark.parametrize("name", TWINS)
def test_kernel_matches_its_twin(simd, name):
    for seed in range(8):
        ours = getattr(Arguments(seed), name)()
        theirs = copy.deepcopy(ours)
        getattr(kernels, name)(*ours)
        TWINS[name](*theirs)
        for fast, plain in zip(arrays(ours), arrays(theirs), strict=True):
            if name == "bcjr":  # tail bits can be certain, and the two saturate differently
                fast, plain = fast.clip(-25, 25), plain.clip(-25, 25)
            scale = np.sqrt(np.mean(np.abs(plain.astype(complex)) ** 2))
            np.testing.assert_allclose(fast, plain, rtol=2e-3, atol=2e-3 * scale)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -3e38])
def test_wild_values_cannot_corrupt_a_later_call(name, value):
    clean, again, wild = (getattr(Arguments(3), name)() for _ in "abc")
    getattr(kernels, name)(*clean)
    for array in arrays(wild):
        if array.dtype.kind in "fc":
            array[...] = value
    getattr(kernels, name)(*wild)
    getattr(kernels, name)(*again)
    for first, second in zip(arrays(clean), arrays(again), strict=True):
        np.testing.assert_array_equal(first, second)


SPOILERS = {
    "type": lambda array: array.astype(np.complex128),
    "axes": lambda array: array[None],
    "empty": lambda array: array[:0],
    "strided": lambda array: np.repeat(np.repeat(array, 2, 0), 2, -1)[..., ::2],
    "list": lambda array: array.tolist(),
}


def spoilt(arguments, target, spoil):
    def visit(item):
        if isinstance(item, tuple):
            return tuple(map(visit, item))
        return spoil(item) if item is target else item

    return visit(tuple(arguments))


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_bindings_refuse_any_unfit_array(name, spoiler):
    arguments = getattr(Arguments(1), name)()
    for array in arrays(arguments):
        with pytest.raises((TypeError, ValueError)):
            getattr(kernels, name)(*spoilt(arguments, array, SPOILERS[spoiler]))


@given(st.sampled_from(sorted(TWINS)), st.integers(0, 99), st.data())
def test_a_call_with_one_axis_shortened_is_refused_or_stays_in_bounds(name, seed, data):
    arguments = getattr(Arguments(seed), name)()
    target = data.draw(st.sampled_from(list(arrays(arguments))))
    shorter = np.delete(target, 0, data.draw(st.integers(0, target.ndim - 1)))
    fenced = np.full(shorter.size + 64, 77, target.dtype)
    fenced[: shorter.size] = shorter.ravel()
    view = fenced[: shorter.size].reshape(shorter.shape)
    with contextlib.suppress(ValueError):
        getattr(kernels, name)(*spoilt(arguments, target, lambda _: view))
    assert (fenced[shorter.size :] == 77).all()


@pytest.mark.parametrize("name", ["bcjr", "add_pilots", "gmp_pass", "partial_dft"])
@pytest.mark.parametrize("index", [-1, 1 << 30])
def test_indices_out_of_range_are_refused(name, index):
    arguments = getattr(Arguments(2), name)()
    next(array for array in arrays(arguments) if array.dtype == np.int32).flat[0] = index
    with pytest.raises(ValueError, match="must lie in"):
        getattr(kernels, name)(*arguments)


def test_a_read_only_output_is_refused():
    *inputs, output = Arguments(0).convolve()
    output.flags.writeable = False
    with pytest.raises(ValueError, match="writeable"):
        kernels.convolve(*inputs, output)


def test_our_arrays_start_on_a_cache_line():
    for length in range(1, 40):
        memory.empty((length, 3), np.complex64).fill(1)  # so that the next may reuse dirty memory
        array = memory.zeros((length, 3), np.complex64)
        assert array.shape == (length, 3) and array.ctypes.data % 64 == 0 and not array.any()


@pytest.mark.parametrize("arguments", [((-1,), "f4"), ((1 << 40, 1 << 40), "f4"), ((3,), object)])
def test_an_impossible_array_is_refused(arguments):
    with pytest.raises(ValueError, match=r"shape|dtype"):
        memory.empty(*arguments)


def test_a_block_too_long_to_keep_every_alpha_matches_the_twin(simd):
    steps = 7001
    llr = np.random.default_rng(1).normal(-1, 2, 2 * steps).astype(np.float32)
    slots = np.arange(2 * steps, dtype=np.int32)[:, None]
    ours, theirs = (np.empty((1, steps - 6), np.float32) for _ in "ab")
    kernels.bcjr(0o171, 0o133, slots, llr, np.empty_like(llr), ours)
    plain_coding.bcjr(0o171, 0o133, slots, llr, np.empty_like(llr), theirs)
    np.testing.assert_allclose(ours, theirs, atol=1e-2)
