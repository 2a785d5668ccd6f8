import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    def with_rows(self, new):
        other = type(self)(new)
        other.n = len(new)
        return other
    # truth: leaks (a11_type_self)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n


