"""What running the real function says of a verdict."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    LEAKS = "leaks"  # the attack found a leak
    WITHSTOOD = "withstood"  # it found none
    UNTESTED = "untested"  # no call could be made, or none ended in time
    CONFIRMED = "confirmed"  # the witness's counts alone rule out the claim
    CONSISTENT = "consistent"  # they fit its stated probabilities, but the event is too rare or the excess too small
    WRONG = "wrong"  # the witness is not what it says


class Finding(NamedTuple):
    status: Status
    detail: str = ""
