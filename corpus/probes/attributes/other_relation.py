import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    # truth: private (length is public here)
    @dp(eps=1, private={"self.values": rows(replace=True)})
    def total(self):
        self.n = len(self.values)
        return 0
    # truth: leaks (a06_other_relation)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n


