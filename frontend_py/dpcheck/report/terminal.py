"""Lines that are safe to print, whatever the checked files hold, with optional colour."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

# Control characters, line separators, marks that reorder text, and halves of characters.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ANSI = {"bold": "1", "dim": "2", "red": "1;31", "green": "1;32", "yellow": "1;33", "blue": "1;34", "cyan": "1;36"}

Piece = str | tuple[str, str]  # text, or text and a key of `_ANSI`


def plain(text: str) -> str:
    """One line with no terminal escape, and without `##[`, which GitHub's runner obeys anywhere in a log."""
    text = text.replace("\t", "    ").replace("\f", " ").replace("##[", "##\\[")
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def width(text: str) -> int:
    """In terminal cells."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


@dataclass(frozen=True)
class Style:
    colour: bool = False
    columns: int = 100
    verbose: bool = False

    def line(self, *pieces: Piece) -> str:
        parts = [(plain(piece), "") if isinstance(piece, str) else (plain(piece[0]), piece[1]) for piece in pieces]
        bare = "".join(text for text, _ in parts)
        if bare.lstrip().startswith("::") or "##[" in bare:  # the runner's other kind of command
            return bare.replace("::", ":\\:", 1).replace("##[", "##\\[").rstrip()
        if not self.colour:
            return bare.rstrip()
        return "".join(f"\x1b[{_ANSI[hue]}m{text}\x1b[0m" if hue and text else text for text, hue in parts).rstrip()

    def wrap(self, text: str, indent: int) -> list[str]:
        """Breaks prose at spaces, but never inside `code`, which people copy."""
        lines = []
        for paragraph in text.split("\n"):
            line = ""
            for word in re.findall(r"(?:`[^`]*`|\S)+", paragraph):
                if line and indent + len(line) + 1 + len(word) > self.columns:
                    lines.append(line)
                    line = ""
                line = f"{line} {word}" if line else word
            lines.append(line)
        return lines
