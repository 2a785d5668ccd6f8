import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    def __len__(self):
        return len(self.values)
    # truth: leaks (a14_registry_len)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

SURVEYS = {}
def register(name, survey):
    SURVEYS[name] = survey
def refresh(name):
    SURVEYS[name].n = len(SURVEYS[name])
