"""Each C++ kernel against its plain twin: at odd sizes, on every SIMD path, and under abuse."""

import contextlib
import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import complex_noise

from gnuradio.mumimo import Gaussian, Natural, kernels
from gnuradio.mumimo.kernels import (
    memory,
    plain_coding,
    plain_detection,
    plain_estimation,
    plain_waveform,
)

TWINS = {
    name: getattr(module, name)
    for module in (plain_coding, plain_detection, plain_estimation, plain_waveform)
    for name in kernels.__all__
    if hasattr(module, name)
}


class Arguments:
    """Random arguments for the kernel of the same name."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.T, self.N, self.M = (int(random.integers(1, top)) for top in (6, 11, 38))
        self.M = 32 if seed == 7 else self.M  # whole vectors take a path of their own
        self.K = int(random.choice([2, 7, 12, 16, 30, 32, 45, 64]))
        self.S, self.L = (int(random.integers(1, self.K + 1)) for _ in "SL")
        self.Q = int(random.choice([2, 4, 6, 8]))
        self.bins = np.sort(random.permutation(self.K)[: self.S]).astype(np.int32)

    def shape(self, axes):
        return [int(axis) if axis.isdigit() else getattr(self, axis) for axis in axes]

    def complex(self, axes):
        return complex_noise(self.random, *self.shape(axes))

    def real(self, axes, low=0.2, high=1.0):
        return self.random.uniform(low, high, self.shape(axes)).astype(np.float32)

    def gaussian(self, axes, high=0.5):
        return Gaussian(self.complex(axes), self.real(axes, high / 10, high))

    def natural(self, axes, high=1.0):
        return Natural(self.real(axes, high / 10, high), self.complex(axes))

    def misfit(self):
        return np.zeros((2, self.M), np.float32)

    def code(self):
        memory = int(self.random.integers(1, 9))
        feedback, forward = self.random.integers(0, 1 << memory, 2).tolist()
        if self.random.random() < 0.3:
            return 0o171, 0o133, 6
        return feedback | 1 | 1 << memory, forward | 1, memory

    def encode(self):
        *masks, memory = self.code()
        bits = self.random.integers(0, 2, (self.N, self.M), np.uint8)
        return *masks, bits, np.zeros((self.N, 2 * (self.M + memory)), np.uint8)

    def bcjr(self):
        *masks, memory = self.code()
        self.B = self.M + 2 * memory + 2
        self.X = 2 * self.B * self.N
        slots = self.random.permutation(self.X).astype(np.int32).reshape(-1, self.N)
        return *masks, slots, self.real("X", -4, 4), self.real("X"), self.real("NM")

    def demap(self):
        return self.natural("NTS", 9), self.real("QNTS", -6, 6), self.real("QNTS")

    def symbol_moments(self):
        return *self.demap()[:2], self.gaussian("NTS"), self.gaussian("NTS")

    def assess(self):
        llrs, scores = [self.real("NK", -5, 5) for _ in "ab"], np.zeros(4, np.float32)
        return self.natural("NTS"), *llrs, self.complex("LNM"), scores

    def symbol_quality(self):
        return self.Q, self.real("TS"), self.natural("NTS"), self.complex("NTS"), self.real("2N")

    def observation_nodes(self):
        beliefs = self.gaussian("SNM"), self.gaussian("NTS")
        edges = self.real("STN6M", -1, 1)
        edges[:, :, :, 0, ::3] = 40  # too much to divide out
        edges[:, :, :, 3] **= 2
        sums = self.natural("NTS"), self.natural("SNM")
        return (
            0.7 * (self.T % 2),
            self.complex("TSM"),
            self.real("M"),
            *beliefs,
            edges,
            *sums,
            self.misfit(),
        )

    def match_users(self):
        mean, variance = self.gaussian("SNM")
        channel = Gaussian(mean, variance[: 1 if self.T % 2 else None])
        state = self.complex("NTS"), self.real("2NS"), self.complex("TSM")
        outputs = self.complex("TSM"), self.real("SM"), self.complex("NNS"), self.complex("NTS")
        return self.complex("TSM"), self.real("M"), channel, *state, *outputs

    def separate_users(self):
        channel = self.complex("SNM")
        gram = np.einsum("knm,kjm->njk", channel.conj(), channel).copy()
        prior = self.gaussian("NTS")
        prior.variance.flat[:: 3 if self.L % 2 else 1] = 1e-8 if self.L % 2 else 0.7
        outputs = self.natural("NTS"), self.complex("NTS"), self.complex("NNS")
        return gram, self.complex("NTS"), prior, *outputs

    def renew_priors(self):
        evidence = self.natural("NTS")
        evidence.precision.flat[::5] = 40
        return 0.8, evidence, *(self.gaussian("NTS") for _ in "abc"), self.real("2NS")

    def channel_messages(self):
        root = self.complex("NNS") / 8
        covariance = np.einsum("nik,jik->njk", root, root.conj()).copy()
        inputs = self.complex("TSM"), self.real("SM"), self.complex("SNM"), self.complex("NTS")
        return *inputs, covariance, self.natural("SNM"), self.complex("TSM"), self.misfit()

    def add_pilots(self):
        heard, links = (
            self.random.integers(0, count * self.S, self.K, np.int32) for count in (self.T, self.N)
        )
        inputs = self.complex("K"), self.complex("TSM"), self.real("M")
        return heard, links, *inputs, self.natural("SNM")

    def gmp_pass(self):
        state = self.gaussian("LNM"), self.complex("LNM"), self.complex("SNM"), self.complex("SNM")
        inputs = self.natural("SNM"), self.real("LNM")
        return self.K, self.bins, *inputs, *state, self.gaussian("SNM")

    def match_taps(self):
        inputs = self.natural("SNM"), self.complex("LNM"), self.complex("SNM")
        return self.K, self.bins, *inputs, self.natural("LNM")

    def solve_taps(self):
        inputs = self.natural("SNM"), self.natural("LNM", 9)
        return self.K, self.bins, *inputs, self.gaussian("LNM"), self.gaussian("SNM")

    def learn_prior(self):
        self.M = self.T * self.Q
        state = self.real("NTQ"), self.real("LN")
        return 3, bool(self.N % 2), self.natural("LNM", 9), *state, self.gaussian("LNM")

    def partial_dft(self):
        outputs = self.random.integers(0, self.K, self.L, np.int32)
        return self.K, 0.5, self.bins, outputs, self.complex("SM"), self.complex("LM")

    def beam_transform(self):
        return bool(self.S % 2), self.complex("MTN"), self.complex("MTN")

    def column_energy(self):
        return self.complex("KM"), self.real("M")

    def convolve(self):
        received = np.zeros((self.K + self.L - 1, self.M), np.complex64)
        return self.complex("KN"), self.complex("LNM"), received

    def lag_coherence(self):
        samples = complex_noise(self.random, 16 * self.T + self.K, self.M) + 3
        samples[:, 0] = 1  # a dead antenna
        return 16, self.K, samples, self.complex("T")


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
