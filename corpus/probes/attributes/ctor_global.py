import numpy as np
from dpcheck import dp, rows
METRICS = {"rows": 0}

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        METRICS["rows"] = len(values)
    # truth: leaks (a01_ctor_global)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), METRICS["rows"]


