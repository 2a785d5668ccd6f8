import numpy as np
from dpcheck import dp, rows
REQUESTS = 0
def hit():
    global REQUESTS
    REQUESTS += 1

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    def add(self, x):
        self.values.append(x)
    # truth: leaks (a20_constant_global_counter)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), REQUESTS

def post(survey, x):
    hit()
    survey.add(x)
