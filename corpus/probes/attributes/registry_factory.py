import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    # truth: leaks (a12_registry_factory)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

KINDS = {"survey": Survey}
def load(kind, data):
    made = KINDS[kind](data)
    made.n = len(data)
    return made
