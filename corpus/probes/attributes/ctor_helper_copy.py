import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.shown = 0
        self._setup(len(values))
    def _setup(self, k):
        self.size = k
    def publish(self):
        self.shown = self.size
    # truth: leaks (a23_ctor_helper_copy)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.shown


