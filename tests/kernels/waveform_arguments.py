import numpy as np
from random_arrays import RandomArrays


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def partial_dft(self):
        outputs = self.random.integers(0, self.K, self.L, np.int32)
        return self.K, 0.5, self.bins, outputs, self.complex("SM"), self.complex("LM")

    def demodulate(self):
        self.I, starts = self.K + 9, self.random.integers(0, 10, self.T, np.int32)
        return self.K, starts, self.bins, self.complex("IM"), self.complex("MTS")

    def beam_transform(self):
        return bool(self.S % 2), self.complex("MTN"), self.complex("MTN")

    def column_energy(self):
        return self.complex("KM"), self.real("M")
