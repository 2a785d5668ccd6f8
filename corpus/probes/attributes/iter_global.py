import numpy as np
from dpcheck import dp, rows
UPPER = 1.0

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    def __iter__(self):
        return iter(self.values)
    # truth: leaks (a09_iter_global)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), UPPER

def calibrate(survey: Survey):
    global UPPER
    UPPER = max(survey)
