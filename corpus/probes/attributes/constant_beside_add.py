import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    def add(self, x):
        self.values.append(x)
    def tick(self):
        self.n += 1
    # truth: leaks (a19_constant_beside_add)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

def handle(survey, x):
    survey.tick()
    survey.add(x)
