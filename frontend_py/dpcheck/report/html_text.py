"""Text as HTML that stays text."""

from __future__ import annotations

import html
import re

from dpcheck.report.terminal import plain


def escaped(text: str) -> str:
    return html.escape(plain(text))


def prose(text: str) -> str:
    """Sets what stands between backticks as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", "<br>".join(map(escaped, text.split("\n"))))
