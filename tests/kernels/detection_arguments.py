import numpy as np
from random_arrays import RandomArrays

from gnuradio.mumimo import Gaussian


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def assess(self):
        return self.real("K", -5, 5), self.real("K", -5, 5), self.real("2")

    def decoded_errors(self):
        self.P = 1 << self.Q
        bits = (self.real(axes).round().astype("u1") for axes in ("QNS", "M"))
        places = self.indices(self.K, self.N, self.S), self.indices(self.M, *self.shape("QNS"))
        return *places, *bits, self.complex("P"), self.natural("K"), self.real("N")

    def symbol_errors(self):
        return self.Q, self.natural("NS"), self.gaussian("NS"), self.gaussian("NS"), self.real("4N")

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
        ends, channel = self.ends(), self.complex("GSNM")
        gram = np.einsum("gknm,gkjm->gnjk", channel.conj(), channel).copy()
        prior = self.gaussian("NTS")
        prior.variance.flat[:: 3 if self.L % 2 else 1] = 1e-8 if self.L % 2 else 0.7
        outputs = self.natural("NTS"), self.complex("NTS"), self.complex("GNNS")
        return ends, gram, self.complex("NTS"), prior, *outputs

    def renew_priors(self):
        evidence = self.natural("NTS")
        evidence.precision.flat[::5] = 40
        return 0.8, evidence, *(self.gaussian("NTS") for _ in "abc"), self.real("2NS")

    def channel_messages(self):
        root = self.complex("NNS") / 8
        covariance = np.einsum("nik,jik->njk", root, root.conj()).copy()
        inputs = self.complex("TSM"), self.real("SM"), self.complex("SNM"), self.complex("NTS")
        return *inputs, covariance, self.natural("SNM"), self.complex("TSM"), self.misfit()
