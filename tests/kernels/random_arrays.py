"""Arrays of odd sizes, by the letters of their axes."""

import numpy as np
from support import complex_noise

from gnuradio.mumimo import Gaussian, Natural


class RandomArrays:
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

    def indices(self, limit, *shape):
        return self.random.integers(0, limit, shape).astype(np.int32)

    def ends(self):
        """Of G segments of the T symbols."""
        ends = np.union1d(self.random.integers(1, self.T + 1, 2), [self.T]).astype(np.int32)
        self.G = len(ends)
        return ends

    def misfit(self):
        return np.zeros((2, self.M), np.float32)
