"""What the tests share: verdicts on snippets, and runs of the IR against CPython."""

from harness.comparison import Disagreement, agrees
from harness.snippets import check, lowered, verdict

__all__ = ["Disagreement", "agrees", "check", "lowered", "verdict"]
