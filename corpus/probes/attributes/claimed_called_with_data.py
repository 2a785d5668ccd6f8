import numpy as np
from dpcheck import dp, rows


class Survey:
    def __init__(self, values: list[float]):
        self.values = values
        self.spent = 0.0
    def auto(self):
        return self.count(10 / (1 + len(self.values)))
    # truth: leaks (a04_claimed_called_with_data)
    @dp(eps="eps", private={"self.values": rows()})
    def count(self, eps: float):
        self.spent += eps
        return len(self.values) + np.random.laplace(0, 1 / eps), self.spent


