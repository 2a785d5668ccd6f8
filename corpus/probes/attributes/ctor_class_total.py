import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        Survey.loaded += len(values)
    loaded = 0
    # truth: leaks (a02_ctor_class_total)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), Survey.loaded


