import numpy as np
from random_arrays import RandomArrays


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def convolve(self):
        received = np.zeros((self.K + self.L - 1, self.M), np.complex64)
        return self.complex("KN"), self.complex("LNM"), received
