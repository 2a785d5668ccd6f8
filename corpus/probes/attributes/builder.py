import numpy as np
from dpcheck import dp, rows
STATS = {"rows": 0}

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    # truth: leaks (a16_builder)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), STATS["rows"]

class Builder:
    def __init__(self):
        self.buffer = []
    def add(self, x):
        self.buffer.append(x)
        STATS["rows"] += 1
    def build(self):
        return Survey(list(self.buffer))
