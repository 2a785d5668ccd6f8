import numpy as np
from dpcheck import dp, rows
SKIPPED = 0

class Survey:
    def __init__(self, values: list[float]):
        self.values = values
    # truth: leaks (a15_reader_helper)
    @dp(eps=1, private={"self.values": rows()})
    def count(self):
        return len(self.values) + np.random.laplace(0, 1), SKIPPED

def parse(lines):
    global SKIPPED
    for line in lines:
        if line:
            yield float(line)
        else:
            SKIPPED += 1
def load(lines):
    return Survey(list(parse(lines)))
