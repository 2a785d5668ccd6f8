import numpy as np
from dpcheck import dp, rows
CONFIG = {"upper": 1.0}

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    # truth: leaks (a29_two_step_pipeline)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), CONFIG["upper"]

class Job:
    def read(self, text):
        self.data = [float(x) for x in text.split()]
    def tune(self):
        CONFIG["upper"] = max(self.data)
    def start(self):
        return Survey(self.data)
