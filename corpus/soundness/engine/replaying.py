"""Mechanisms on which a witness found over the reals could be wrong, or fail to replay."""

import math
import random
import secrets

import numpy as np

from dpcheck import anything, dp, within


# truth: private (the loop only turns the sign of the noise, however early it stops or late it starts)
@dp(eps=1, private={"x": within(1)})
def sign_turned_a_random_number_of_times(x: float):
    noise = np.random.laplace(0, 1)
    for turn in range(np.random.geometric(0.4) - 3):
        noise = -noise
        if turn == 1:
            break
    return x + noise


# truth: leaks (the loop halves the noise at least once)
# left: halved_a_random_number_of_times(1.0)
# right: halved_a_random_number_of_times(0.0)
# event: out >= 1
@dp(eps=1, private={"x": within(1)})
def halved_a_random_number_of_times(x: float):
    noise = np.random.laplace(0, 1)
    for turn in range(np.random.geometric(0.1)):
        noise = noise / 2
        if turn == 1:
            break
    return x + noise


# truth: private (the last digit of a wide integer is as likely odd as even)
@dp(eps=0.1, private={"bit": anything()})
def last_digits(bit: bool):
    digits = [random.randrange(10**30) % 10 for _ in range(3)]
    return bit if sum(digits) % 2 else not bit


# truth: leaks (the top bit is set once in four draws)
# left: top_bits(True)
# right: top_bits(False)
# event: out is False
@dp(eps=0.5, private={"bit": anything()})
def top_bits(bit: bool):
    return bit if secrets.randbits(64) >= 3 * 2**62 else not bit


# truth: leaks (the noise covers half of the change, and the power overflows on a third of the runs)
# left: logistic_score(300.0)
# right: logistic_score(-700.0)
# event: raised is None and out[0] > 300
@dp(eps=1, private={"change": within(1000)})
def logistic_score(change: float):
    noisy = change + np.random.laplace(0, 500)
    return noisy, 1 / (1 + math.exp(-noisy))


# truth: leaks (noise this small is lost when it is added to so large a number)
# left: lost_in_the_sum(1.0)
# right: lost_in_the_sum(0.0)
# event: out > 1e15 + 0.5
@dp(eps=1, private={"x": within(1)})
def lost_in_the_sum(x: float):
    return 1e15 + x + np.random.laplace(0, 0.01)


# truth: leaks (the argument is overwritten with too little noise)
# left: into_out(1.0, (buffer := [0.0]))
# right: into_out(0.0, (buffer := [0.0]))
# event: buffer[0] >= 1
@dp(eps=1, private={"x": within(1)}, assume="len(out) == 1")
def into_out(x: float, out: list[float]):
    out[0] = x + np.random.laplace(0, 0.5)


class Gauge:
    # truth: leaks (nearly every call stores the exact reading)
    # left: (gauge := Gauge()).read(1.0)
    # right: (gauge := Gauge()).read(0.0)
    # event: getattr(gauge, "last", None) == 1
    @dp(eps=1, private={"x": within(1)})
    def read(self, x: float):
        if random.random() < 0.9:
            self.last = x
        return x + np.random.laplace(0, 1)
