import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.n = 0
    def __len__(self):
        return len(self.values)
    # truth: leaks (a07_injected_len)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), self.n

class Dashboard:
    def __init__(self, survey):
        self.survey = survey
    def refresh(self):
        self.survey.n = len(self.survey)
