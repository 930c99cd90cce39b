from random_arrays import RandomArrays


class Arguments(RandomArrays):
    """Random arguments for the kernel of the same name."""

    def correlate_pilots(self):
        places = self.indices(self.Q, self.T), self.ends(), self.indices(self.K, self.N, self.S)
        inputs = self.complex("NTS"), self.complex("MQK")
        return *places, *inputs, self.complex("NGMS"), self.real("M")

    def snapshot_products(self):
        return self.indices(self.N * self.T, self.L, 2), self.complex("NTMS"), self.complex("LM")

    def combine_snapshots(self):
        inputs = self.complex("NQT"), self.real("M"), self.complex("NTMS")
        return self.indices(self.K, self.N, self.S), *inputs, self.complex("NQMK")
