import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    # truth: leaks (a13_class_parameter)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

def load(data, factory=Survey):
    made = factory(data)
    made.n = len(data)
    return made
