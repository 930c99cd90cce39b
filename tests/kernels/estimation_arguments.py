import numpy as np
from random_arrays import RandomArrays


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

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
        self.P = 1 + self.L % 2
        self.M = self.P * self.T * self.Q
        state = self.real("NPTQ"), self.real("LN")
        return 3, bool(self.N % 2), self.natural("LNM", 9), *state, self.gaussian("LNM")
