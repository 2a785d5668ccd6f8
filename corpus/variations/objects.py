"""Mechanisms spread over classes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum

import numpy as np

from dpcheck import dp, rows


class Level(Enum):
    STRICT = 0.1
    RELAXED = 1.0


class Mechanism(ABC):
    def __init__(self, epsilon, sensitivity=1.0):
        self._epsilon = epsilon
        self._sensitivity = sensitivity

    @property
    def scale(self):
        return self._sensitivity / self._epsilon

    @abstractmethod
    def noise(self): ...

    def apply(self, value):
        return value + self.noise()


class Laplacian(Mechanism):
    def noise(self):
        return np.random.laplace(0.0, self.scale)


class UnitVariance(Laplacian):
    @property
    def scale(self):
        return super().scale / math.sqrt(2)


# truth: private (the subclass supplies Laplace noise at the inherited scale)
@dp(eps="epsilon")
def inherited_count(records, epsilon):
    return Laplacian(epsilon).apply(len(records))


# truth: leaks (the override shrinks the scale by the root of 2)
# left: overridden_count([1], 1.0)
# right: overridden_count([], 1.0)
# event: out >= 1
@dp(eps="epsilon")
def overridden_count(records, epsilon):
    return UnitVariance(epsilon).apply(len(records))


# truth: private (each member's value is the epsilon that it spends)
@dp(eps=1.0)
def count_at_level(records, level: Level):
    return len(records) + np.random.laplace(0, 1 / level.value)


# truth: leaks (the relaxed level spends ten times the claim)
# left: count_at_any_level([1], Level.RELAXED)
# right: count_at_any_level([], Level.RELAXED)
# event: out >= 1
@dp(eps=0.1)
def count_at_any_level(records, level: Level = Level.STRICT):
    return len(records) + np.random.laplace(0, 1 / level.value)


@dataclass(frozen=True)
class Range:
    low: float
    high: float

    def __post_init__(self):
        if self.low > self.high:
            raise ValueError("empty range")

    @property
    def magnitude(self):
        return max(-self.low, self.high)

    def clamp(self, x):
        return min(self.high, max(self.low, x))


class Aggregates:
    CAP = 20

    # truth: private (the scale is the largest size that a clamped value can have)
    @staticmethod
    @dp(eps="epsilon", private={"values": rows()})
    def total(values, low, high, epsilon):
        bounds = Range(low, high)
        return sum(map(bounds.clamp, values)) + np.random.laplace(0, bounds.magnitude / epsilon)

    # truth: leaks (values go down to -2 CAP, and the noise covers CAP)
    # left: Aggregates.balance([-40.0], 1.0)
    # right: Aggregates.balance([], 1.0)
    # event: out <= -40
    @classmethod
    @dp(eps="epsilon", private={"values": rows()})
    def balance(cls, values, epsilon):
        bounds = Range(-2 * cls.CAP, cls.CAP)
        return sum(map(bounds.clamp, values)) + np.random.laplace(0, bounds.high / epsilon)


class Register:
    def __init__(self, members, epsilon):
        self.members = members
        self.size = len(members)
        self.epsilon = epsilon
        self.history = []

    # truth: private (the history keeps only the noisy answer)
    @dp(eps="self.epsilon", private={"self.members": rows()})
    def headcount(self):
        answer = self.size + np.random.laplace(0, 1 / self.epsilon)
        self.history.append(answer)
        return answer

    # truth: leaks (the size stored by the constructor is private too)
    # left: Register([1], 1.0).describe()
    # right: Register([], 1.0).describe()
    # event: out.endswith("of 1")
    @dp(eps="self.epsilon", private={"self.members": rows()})
    def describe(self):
        active = sum(1 for m in self.members if m) + np.random.laplace(0, 1 / self.epsilon)
        return f"{active:.1f} active out of {self.size}"  # blame
