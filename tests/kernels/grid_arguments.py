import numpy as np
from random_arrays import RandomArrays

from gnuradio.mumimo import Natural
from gnuradio.mumimo.kernels.tiles import TILE


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def moving_channel(self):
        ends, self.Q, self.R = self.ends(), self.Q // 2, 1 + self.L % 3
        self.Z, self.W = -(-self.S // TILE), TILE
        return ends, self.complex("NQMS"), self.real("NGQ", -1, 1)

    def match_streams(self):
        channel = *self.moving_channel(), self.real("NGM", 0, 0.2), self.real("M")
        state = self.gaussian("NTS"), self.complex("NTS"), self.complex("ZTMW")
        outputs = self.real("ZGMW"), self.complex("GNNS"), self.complex("NTS")
        return (
            *channel,
            self.complex("ZTMW"),
            *state[:2],
            state[2] if self.N % 3 else None,
            *outputs,
        )

    def mode_messages(self):
        channel = *self.moving_channel(), self.real("NGR", -1, 1), self.real("NRQ", -1, 1)
        root = self.complex("GNNS") / 8
        covariance = np.einsum("gnik,gjik->gnjk", root, root.conj()).copy()
        inputs = self.real("M"), self.real("ZGMW"), self.complex("ZTMW"), self.complex("NTS")
        evidence = Natural(self.real("NRS"), self.complex("NRMS"))
        return *channel, *inputs, covariance, evidence, self.complex("ZTMW"), self.real("2GM")

    def solve_delays(self):
        self.D = min(self.L, 20)
        lags = np.fft.ifft(self.real("TNK", 0, 5))[..., : self.D].astype(np.complex64)
        inputs = lags.copy(), self.real("M"), self.real("DNM"), self.complex("TDNM")
        return *inputs, self.complex("TDNM"), self.real("3DNM")

    def solve_shared_delays(self):
        lags, _, _, matched, mean, _ = self.solve_delays()
        return lags, self.real("DN"), matched, mean, self.real("3DN")

    def start_pdp(self):
        inputs = self.real("L"), self.real("TN"), self.complex("TLNQM")
        return 1.5, self.indices(4, self.N), *inputs, self.real("LN")

    def equalise(self):
        channel = self.complex("NMS"), self.real("NS").round(), self.complex("NT")
        rest = self.real("N", 0, 0.1), self.real("M"), self.real("T").round().astype(np.uint8)
        return 0.7, *channel, *rest, self.complex("MTS"), self.natural("NTS")
