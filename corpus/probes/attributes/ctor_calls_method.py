import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
        for _ in values:
            self.bump()
    def bump(self):
        self.n += 1
    # truth: leaks (a30_ctor_calls_method)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n


