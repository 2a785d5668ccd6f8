"""Tells without parsing whether a file may hold a claim, so that a project's many other files cost next to nothing."""

from __future__ import annotations

import re
import sys

from dpcheck.project.decoding import wide_encoding

# `dp` may come through another module, even under another name. A claim's keywords still give it away.
_DECORATOR = re.compile(rb"@[ \t]*(?:(?:\w+\.)*dp\b|[\w.]+[ \t]*\([^@]{0,200}?\b(?:eps|private)[ \t]*=)")
_OTHER_USE = re.compile(rb"dp(?<!\wdp)(?:[(,][^@]{0,200}?\b(?:eps|private)[ \t]*=|\([^()\n]{0,200}\)\(| as )")
_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+(\w*)\S*[ \t]+import|import(?=[ \t]+(\w+)))\s*(\([^)]*|.*)", re.MULTILINE)


def may_hold_claim(data: bytes, aliases: frozenset[bytes] = frozenset()) -> bool:
    """`aliases` are other names that `dp` is known to have."""
    if encoding := wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    if b"dpcheck" in data or b"import dp" in data or _DECORATOR.search(data) or _OTHER_USE.search(data):
        return True
    return bool(aliases) and re.search(rb"(?:@[\w. \t]*|import[\w\s,(]*)\b%s" % _any_of(aliases), data) is not None


def aliases_in(data: bytes, known: frozenset[bytes]) -> set[bytes]:
    """The names that a file gives to `dp` or to a `known` alias of it, by an import or an assignment."""
    names = _any_of(known | {b"dp"})
    renamed = re.findall(rb"\b%s[ \t]+as[ \t]+(\w+)" % names, data)
    assigned = re.findall(rb"^[ \t]*(\w+)[ \t]*(?::[^=\n]+)?=[ \t]*(?:\w+\.)*%s(?![.\[])" % names, data, re.MULTILINE)
    return {*renamed, *assigned}


def has_imported_decorator(text: str) -> bool:
    """Whether a decorator comes from a module that could hand on `dp` under any name."""
    decorators = {"*", *re.findall(r"^[ \t]*@[ \t]*(\w+)", text, re.MULTILINE)}
    return len(decorators) > 1 and any(
        (source or module) not in {*sys.stdlib_module_names, "pytest"}
        and not decorators.isdisjoint(re.findall(r"\w+|\*", names))
        for source, module, names in _IMPORT.findall(text)
    )


def _any_of(names: frozenset[bytes]) -> bytes:
    return rb"(?:%s)\b" % b"|".join(sorted(names))
