import numpy as np
from random_arrays import RandomArrays
from support import complex_noise


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def radio_samples(self, length):
        samples = complex_noise(self.random, length, self.M) + 3
        samples[:, 1:2] = 1  # a dead antenna
        return samples

    def periodogram(self):
        return self.real("M")[: self.L].copy(), self.complex("KM"), self.real("K")

    def lag_coherence(self):
        return 16, self.K, self.radio_samples(16 * self.T + self.K), self.complex("TM")

    def find_preamble(self):
        threshold = 0.3 / (self.T * self.M) ** 0.5
        return 16, self.K, self.T, threshold, self.radio_samples(600), self.real("2")

    def match_repeats(self):
        pattern = np.array([[0, 20, 0], [20, 33, 2], [33, 40, 1], [50, 55, 1]], np.int32)
        samples = self.radio_samples(55 + self.K + self.S)
        outputs = self.complex("2M"), self.complex("3M"), self.real("1")
        return self.K, self.S, pattern, samples, *outputs

    def pilot_spectra(self):
        starts, groups = self.indices(40, self.T), np.sort(self.indices(3, self.T))
        inputs = starts, groups, self.complex("2M"), self.radio_samples(40 + self.K)
        return 1.3, *inputs, self.complex("3KM"), self.complex("23K")

    def pilot_scores(self):
        kinds = self.indices(self.T, 3, 2), self.indices(self.K, 3)
        pairs = self.indices(3 * self.K, self.N, 2, self.L), self.complex("N2L")
        return *kinds, *pairs, self.complex("TKM"), self.real("NS")

    def delay_profile(self):
        weights = self.complex("NTK") * (self.real("NTK") > 0.5)
        return weights, self.complex("TKM"), self.real("LM")

    def sample_statistics(self):
        samples = self.radio_samples(150 * self.T)
        samples.real = samples.real.clip(2.5, 4)
        return samples, self.complex("4M")

    def derotate(self):
        return 0.21, self.complex("M"), self.complex("M"), self.complex("KM"), self.complex("KM")

    def interpolate(self):
        bank = self.random.normal(size=(self.T + 1, 2 * self.N)).astype(np.float32)
        positions = self.random.uniform(-3, 40, self.K)
        return bank, positions, self.radio_samples(50), self.complex("KM")
