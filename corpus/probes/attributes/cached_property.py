import numpy as np
from dpcheck import dp, rows
from functools import cached_property

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    @cached_property
    def size(self):
        return len(self.values)
    def warm(self):
        self.n = self.size
    # truth: leaks (a24_cached_property)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n


