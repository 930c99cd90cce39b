from random_arrays import RandomArrays
from support import complex_noise


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def lag_coherence(self):
        samples = complex_noise(self.random, 16 * self.T + self.K, self.M) + 3
        samples[:, 0] = 1  # a dead antenna
        return 16, self.K, samples, self.complex("T")
