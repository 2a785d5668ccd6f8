import numpy as np
from dpcheck import dp, rows
class Metrics:
    def __init__(self):
        self.rows = 0
    def observe(self, k):
        self.rows += k
METRICS = Metrics()

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        METRICS.observe(len(values))
    # truth: leaks (a22_ctor_metrics_object)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), METRICS.rows


