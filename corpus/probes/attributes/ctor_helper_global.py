import numpy as np
from dpcheck import dp, rows
LOADED = 0
def note(k):
    global LOADED
    LOADED += k

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        note(len(values))
    # truth: leaks (a03_ctor_helper_global)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), LOADED


