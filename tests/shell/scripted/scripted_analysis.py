"""An analysis that misbehaves on request: each function's name says what checking it does."""

import ctypes
import os
import re
import sys
import time
from collections import namedtuple
from pathlib import Path

from dpcheck.results import InputError, Result, Verdict

Target = namedtuple("Target", "path function line claim position")
checked_before = []

if os.environ.get("SCRIPTED_WITHOUT_FORK"):
    del os.fork


def find_claims(path, sources, timeout):
    lines = sources.read(path).split("\n")
    if "def crashes_the_parser(): ..." in lines:
        ctypes.string_at(0)
    found = ((number, re.match(r"def (\w+)", line)) for number, line in enumerate(lines, 1))
    return [Target(path, name[1], number, None, 0) for number, name in found if name]


def find_lost_claims(path, sources):
    return []


def check_claim(target, sources, timeout, max_length, search):
    message = f"after {len(checked_before)} others"
    checked_before.append(target)
    if target.function == "segfaults":
        ctypes.string_at(0)
    elif target.function == "raises":
        raise KeyError("oops")
    elif target.function == "malformed":
        raise InputError(str(target.path), target.line, "eps is missing")
    elif target.function == "hangs":
        Path(target.path).with_suffix(".pid").write_text(str(os.getpid()))
        time.sleep(600)
    elif target.function == "hoards":
        bytearray(2**31)
    elif target.function == "recurses":
        message = f"depth {_depth(10_000)}"
    elif target.function == "prints":
        print("noise on standard output", flush=True)
        print("noise on standard error", file=sys.stderr)
    return Result(str(target.path), target.function, target.line, Verdict.PROVED, "DP000", message)


def _depth(levels):
    return sum(map(_depth, [levels - 1])) + 1 if levels else 0  # through C, so it takes real stack
