import numpy as np
from random_arrays import RandomArrays

from gnuradio.mumimo import Natural


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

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

    def viterbi(self):
        *masks, slots, llr, _, posterior = self.bcjr()
        return *masks, slots.T.copy(), llr, np.zeros(posterior.shape, np.uint8)

    def symbol_evidence(self):
        """From vague to sharp, or else all sharp."""
        precision = self.real("NM", 0.7 * (self.M % 2), 2) * 2**self.Q
        return Natural(precision, precision * self.complex("NM"))

    def demap(self):
        if self.T % 2:
            return self.symbol_evidence(), None, self.real("QNM")
        return self.natural("NTS", 9), self.real("QNTS", -6, 6), self.real("QNTS")

    def symbol_moments(self):
        evidence, prior = self.natural("NS", 9), self.real("QNS", -6, 6)
        return evidence, prior, self.gaussian("NS"), self.gaussian("NS")

    def symbol_beliefs(self):
        return self.Q, self.symbol_evidence(), self.gaussian("NM")
