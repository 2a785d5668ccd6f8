"""Bytes to text, by Python's own rules for source files."""

from __future__ import annotations

import codecs
import io
import re
import tokenize

from dpcheck.results import InputError

_CODING_LINE = re.compile(rb"(?:[ \t\f]*(?:#.*)?\n)??[ \t\f]*#.*?coding[:=][ \t]*[-\w.]+")


def wide_encoding(data: bytes) -> str | None:
    """The codec of a file saved as UTF-16 or UTF-32, which Windows tools do and Python refuses."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(data) >= 4 and data[1] == data[3] == 0 and data[0] and data[2]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 and data[1] and data[3]:
        return "utf-16-be"
    return None


def decode_utf8(path: str, data: bytes) -> str:
    """For notebooks and settings, which are UTF-8 by definition."""
    _refuse_wide(path, data)
    return _decode(path, data.removeprefix(codecs.BOM_UTF8), "utf-8", "save it as UTF-8")


def decode_python(path: str, data: bytes) -> str:
    """Honours a byte-order mark and a coding line, and turns every kind of line ending into a newline."""
    _refuse_wide(path, data)
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    unmarked = data.removeprefix(codecs.BOM_UTF8)
    encoding = "utf-8"
    if _CODING_LINE.match(unmarked):
        # The two lines are searched as ASCII, since they may themselves use the encoding that they declare.
        head = data[: len(data) - len(unmarked)] + re.sub(rb"[\x80-\xff]", b"?", unmarked[:4096])
        try:
            encoding = tokenize.detect_encoding(io.BytesIO(head).readline)[0].removesuffix("-sig")
        except SyntaxError as error:
            raise InputError(path, 1, f"the coding line cannot be used: {error.msg}") from None
    text = _decode(path, unmarked, encoding, "save it as UTF-8, or name its encoding in a `# coding:` line")
    if "\0" in text:
        raise InputError(
            path, text.count("\n", 0, text.index("\0")) + 1, "the file holds a NUL byte, which Python refuses"
        )
    return text


def _refuse_wide(path: str, data: bytes) -> None:
    if encoding := wide_encoding(data):
        raise InputError(path, None, f"the file is saved as {encoding[:6].upper()}; save it as UTF-8")


def _decode(path: str, data: bytes, encoding: str, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(path, line, f"byte 0x{data[error.start]:02x} is not valid {encoding}; {remedy}") from None
    except (LookupError, UnicodeError):
        raise InputError(path, 1, f"{encoding} is not a text encoding; {remedy}") from None
