import numpy as np
from random_arrays import RandomArrays

from gnuradio.mumimo.coding.crc import CRC16, CRC24B
from gnuradio.mumimo.coding.ldpc import LdpcCode


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def random_bits(self, *shape):
        return self.random.integers(0, 2, shape, np.uint8)

    def ldpc_graph(self):
        lifting = int(self.random.choice([3, 7, 15, 32, 36, 104]))
        code = LdpcCode(int(self.random.integers(1, 3)), lifting)
        extensions = frozenset(code.core_columns + self.random.integers(0, 6, 4))
        return code, code.edges(extensions).copy(), code.core_columns + 6

    def crc(self):
        bits = self.random_bits(self.N, 9 * self.M)
        return int(self.random.integers(2, 1 << 25)), bits, np.zeros(self.N, np.uint32)

    def ldpc_encode(self):
        code, edges, columns = self.ldpc_graph()
        return edges, self.random_bits(self.T, columns, code.lifting)

    def ldpc_decode(self):
        """Blocks from hopeless to easy, and in each of the three states."""
        code, edges, columns = self.ldpc_graph()
        crc, length = (CRC16, CRC24B)[self.M % 2], code.information_columns * code.lifting
        words = code.encode(crc.attach(self.random_bits(5, length - crc.length)), columns)
        mean = np.array([30, 150, 250, 400, 400])[:, None, None]
        received = self.random.normal(mean * (1 - 2.0 * words), np.sqrt(96 * mean)).astype("i2")
        messages = self.random.integers(-9, 9, (5, len(edges), code.lifting), np.int16)
        extrinsic = self.random.integers(-9, 9, words.shape, np.int16)
        states, bits = np.array([1, 0, 1, 0, 2], np.uint8), np.zeros((5, length), np.uint8)
        return edges, crc.polynomial, 2, 6, received, messages, extrinsic, states, bits

    def rate_dematch(self):
        self.X, self.Y = 5 * self.M * self.N, 7 * self.M
        starts = self.random.integers(0, 2 * self.M, self.N)
        runs = [(5 * self.M * n, start, 5 * self.M - n % 3) for n, start in enumerate(starts)]
        soft = self.random.integers(-999, 999, self.Y, np.int16)
        return np.array(runs, np.int32), self.real("X", -25, 25), self.random_bits(self.X), soft

    def rate_match_extrinsic(self):
        return *self.rate_dematch(), self.real("X")
