import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    # truth: leaks (a18_closure_callback)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

def load(data, hooks):
    survey = Survey(data)
    def done():
        survey.n = len(data)
    hooks.append(done)
    return survey
