import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.queries = 0
    def per_value(self):
        return [self.count() for _ in set(self.values)]
    # truth: leaks (a05_claimed_called_per_group)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        self.queries += 1
        return len(self.values) + np.random.laplace(0, 1), self.queries


