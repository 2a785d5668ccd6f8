"""Python's statements mean in the IR what they mean in CPython. tests/catalogue covers its functions and types."""

import textwrap
from pathlib import Path

import pytest

from harness import agrees

HEAD = """
import collections, functools, heapq, itertools, operator, statistics, copy, enum, asyncio
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
def f(xs: list[float], ks: list[int], ws: list[str], x: float, n: int, w: str, flag: bool):
"""

BLOCKS = Path(__file__).with_name("blocks.txt").read_text().split("---")
BODIES = [block.strip() for block in BLOCKS]


@pytest.mark.parametrize("adjacency", ["each(1)", "rows()"])
@pytest.mark.parametrize("body", BODIES, ids=lambda body: " ".join(body.split())[:60])
def test_agrees_with_cpython(body, adjacency):
    assert agrees(HEAD + textwrap.indent(body, "    "), f"dp(eps=1, private={{'xs': {adjacency}}})", trials=30)
