import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.pending = []
        self.received = 0
    def submit(self, x):
        self.received += 1
        self.pending.append(x)
    def flush(self):
        self.values.extend(self.pending)
        self.pending = []
    # truth: leaks (a17_staged)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.received


