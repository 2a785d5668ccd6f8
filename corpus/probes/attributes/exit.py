import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.errors = 0
    def __enter__(self):
        return self
    def __exit__(self, kind, error, tb):
        if kind:
            self.errors += 1
        return True
    def top(self):
        with self:
            return max(self.values)
    # truth: leaks (a25_exit)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.errors


