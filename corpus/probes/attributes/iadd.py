import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    def __iadd__(self, batch):
        self.values.extend(batch)
        return self
    # truth: leaks (a21_iadd)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

def ingest(survey, batch):
    survey.n += len(batch)
    survey += batch
