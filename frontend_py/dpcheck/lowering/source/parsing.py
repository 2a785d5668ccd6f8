"""Text to a libcst tree, with positions on demand."""

from __future__ import annotations

import re
from pathlib import Path

import libcst as cst

from crse.ir.spans import Span
from dpcheck.lowering.source.positions import Positions
from dpcheck.project.lexing import logical_lines
from dpcheck.project.screening import interpreter_objection, screen
from dpcheck.results import InputError

_ODD_INDENTATION = re.compile(r"^[ \t]*(?:\f|\\\n)", re.MULTILINE)
_INDENTATION = re.compile(r"(?:[ \t\f]*\\\n)*[ \t\f]*")
_BRACKETED_TARGET = re.compile(r"(?P<indent>[ \t]*)(?P<target>\(+ *(?P<name>[\w.]+) *\)+)(?= *:)")
# What an older Python says of newer syntax. It has no other name for it.
_VAGUE_OBJECTIONS = ("invalid syntax", "expected '('", "f-string", "multiple exception types")


class ParsedModule:
    def __init__(self, path: Path, tree: cst.Module) -> None:
        self.path = path
        self.tree = tree
        self._positions = Positions(tree)

    def span(self, node: cst.CSTNode) -> Span:
        """Without surrounding brackets or decorators. Raises KeyError for a node of another tree."""
        return Span(str(self.path), *self._positions.of(node))


_recent: dict[tuple[Path, str], ParsedModule] = {}  # least recently used first


def parse(path: Path, text: str) -> ParsedModule:
    """Raises InputError for a syntax error or a file over the limits. Equal arguments give the same tree."""
    module = _recent.pop((path, text), None) or _parse(path, text)
    _recent[path, text] = module
    return module


def remembered() -> list[tuple[Path, str]]:
    return list(_recent)


def forget_oldest(keep_characters: int) -> None:
    """For use between claims only, since a claim may tell nodes apart by identity."""
    total = sum(len(text) for _, text in _recent)
    for key in remembered()[:-1]:
        if total <= keep_characters:
            break
        total -= len(key[1])
        del _recent[key]


def _parse(path: Path, text: str) -> ParsedModule:
    screen(str(path), text)
    objection = interpreter_objection(str(path), text)
    if objection and not _may_be_newer_syntax(text, objection):
        raise _syntax_error(path, objection.lineno, objection.msg)
    try:
        return ParsedModule(path, cst.parse_module(_respell(text)))
    except (cst.ParserSyntaxError, cst.CSTValidationError, cst.CSTLogicError) as error:
        line = _line_of(error, text)
        # If libcst got past the interpreter's objection, that was only newer syntax.
        if objection and (line is None or line <= (objection.lineno or 0)):
            raise _syntax_error(path, objection.lineno, objection.msg) from None
        if objection:
            raise _syntax_error(path, line, "invalid syntax") from None
        raise InputError(
            str(path), line, "Python accepts this spelling, but libcst cannot read it; respell it"
        ) from None


def _may_be_newer_syntax(text: str, objection: SyntaxError) -> bool:
    lines = text.split("\n")
    line = lines[min(objection.lineno or 1, len(lines)) - 1]
    if "too many nested" in objection.msg:
        return False
    # Python 3.12 freed f-strings, which older versions misread in every way.
    has_f_string = re.search(r"""\b[rR]?[fFtT][rR]?["']""", line) is not None
    return has_f_string or objection.msg.startswith(_VAGUE_OBJECTIONS) or "unpacking cannot be used" in objection.msg


def _syntax_error(path: Path, line: int | None, message: str) -> InputError:
    return InputError(str(path), line, f"syntax error: {message}")


def _line_of(error: Exception, text: str) -> int | None:
    if not isinstance(error, cst.ParserSyntaxError):
        return None
    place = re.search(r"error at (\d+):(\d+)", error.message)
    if place is None:
        return None if (error.raw_line, error.raw_column) == (1, 0) else error.raw_line  # 1:0 stands for no place
    # A libcst that words its error this way names the token after the bad one, which may be lines further on.
    lines = (text + "\n").split("\n")[: int(place[1])]
    lines[-1] = lines[-1][: int(place[2])]
    return max((number for number, line in enumerate(lines, 1) if line.partition("#")[0].strip()), default=1)


def _respell(text: str) -> str:
    """Rewrites, line for line, the few spellings that libcst refuses or loses."""
    if _ODD_INDENTATION.search(text):
        text = "".join(map(_plain_indentation, logical_lines(text)))
    if re.search(r"^[ \t]*\([\w.() ]+\) *:", text, re.MULTILINE):
        text = "".join(map(_plain_target, logical_lines(text)))
    return text


def _plain_indentation(line: str) -> str:
    """A form feed resets the indentation, and the first indented backslash fixes it."""
    lead = _INDENTATION.match(line)
    assert lead is not None
    widths = [part.rpartition("\f")[2] for part in lead[0].split("\\\n")]
    return "\n" * (len(widths) - 1) + next(filter(None, widths), "") + line[lead.end() :]


def _plain_target(line: str) -> str:
    """`(x): int` becomes `x  : int`."""
    found = _BRACKETED_TARGET.match(line)
    return found["indent"] + found["name"].ljust(len(found["target"])) + line[found.end() :] if found else line
