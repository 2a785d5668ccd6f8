import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.removed = 0
    def forget(self, x):
        if x in self.values:
            self.values.remove(x)
            self.removed += 1
    # truth: leaks (a26_forget)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.removed


