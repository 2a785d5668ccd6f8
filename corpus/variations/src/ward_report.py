"""Claims whose noise lives in a package under src/."""

import clinic.noise
from clinic import bounded_total as total

from dpcheck import dp


# truth: private (a clipped sum and a count at half the budget each)
@dp(eps="epsilon")
def bed_days(stays, epsilon):
    return total(stays, 30, epsilon / 2), len(stays) + clinic.noise.draw(1, epsilon / 2)


# truth: leaks (epsilon is not passed on, so the package's default is spent)
# left: bed_days_default([30], 0.25)
# right: bed_days_default([], 0.25)
# event: out >= 30
@dp(eps="epsilon")
def bed_days_default(stays, epsilon):
    return total(stays, 30)
