import numpy as np
from dpcheck import dp, rows
GAUGES = {"rows": 0}

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    def __len__(self):
        return len(self.values)
    # truth: leaks (a08_gauge_len)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), GAUGES["rows"]

def scrape(survey):
    GAUGES["rows"] = len(survey)
