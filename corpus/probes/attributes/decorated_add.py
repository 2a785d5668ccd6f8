import numpy as np
from dpcheck import dp, rows
import functools
CALLS = {"add": 0}
def counted(fn):
    @functools.wraps(fn)
    def wrapper(*a):
        CALLS["add"] += 1
        return fn(*a)
    return wrapper

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    @counted
    def add(self, x):
        self.values.append(x)
    # truth: leaks (a28_decorated_add)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), CALLS["add"]


