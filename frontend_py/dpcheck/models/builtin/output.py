"""`print`, `logging`, `warnings`, and functions that only turn values into text."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.program import Channel, Sample, walk
from crse.ir.terms import Term
from dpcheck.lowering.data import mappings, sequences, texts
from dpcheck.lowering.data.objects import Derived, Stream
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Dict,
    External,
    List,
    Num,
    Pair,
    S,
    Str,
    Text,
    Tuple,
    Union,
    Value,
    contents,
    integer,
    map_fields,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag, given, message
from dpcheck.lowering.runtime.formatting import format_value, joined, percent
from dpcheck.lowering.runtime.iterating import Consumer, for_each
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, observe
from dpcheck.lowering.runtime.registry import CONSTANTS, HARMLESS, function, method

_LEVELS = {"debug": 10, "info": 20, "warning": 30, "warn": 30, "error": 40, "exception": 40, "critical": 50}
_STREAMS = (External("sys.stdout"), External("sys.stderr"))


@function("builtins.print", split=False)
def _print(
    m: Machine, *objects: Value, sep: Value = NONE, end: Value = NONE, file: Value = NONE, flush: Value = NONE
) -> None:
    if given(file) and file not in _STREAMS:
        raise NotModelled
    pieces = [
        piece for value in objects for piece in (sep if given(sep) else string(" "), format_value(m, value, "s"))
    ][1:]
    text = joined(m, [*pieces, end if given(end) else string("\n")])
    _show(m, text, file)


def _show(m: Machine, text: Value, stream: Value) -> None:
    observe(m, Channel.PRINT, text, "print")
    if stream == External("sys.stderr"):  # which of the two streams has it can be seen too
        observe(m, Channel.WRITE, stream)


def _write(stream: Value, m: Machine, text: Value, /) -> Value:
    if not isinstance(m.view(text, "str"), Str | Text):
        raise NotModelled
    _show(m, format_value(m, text), stream)
    return message("a length", text)


for _stream in _STREAMS:
    function(f"{_stream.name}.write")(partial(_write, _stream))


@dataclass(frozen=True)
class Logger(Value):
    """Whatever its level and handlers, what it is given counts as seen."""

    name: Value


def _log(
    m: Machine, logger: Logger, level: str, msg: Value, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> None:
    template = texts.constant_text(m.view(msg))

    def spelled() -> Value:
        if keywords or level == "exception" or (arguments and template is None):
            raise NotModelled
        return percent(m, template or "", tuple_of(*arguments)) if arguments else format_value(m, msg, "s")

    hidden = message("a log record", *(m.freeze(m.resolve(value)) for value in (msg, *arguments, *keywords.values())))
    if level == "exception" or "exc_info" in keywords:
        hidden = message("a traceback", hidden, *m.handling)
    checkpoint = m.checkpoint()
    text = protocols.attempt(m, spelled, lambda: hidden)
    if any(isinstance(statement, Sample) for statement, _ in walk(m.statements[checkpoint.statements :])):
        m.give_up("formatting this draws noise, and logging may format it any number of times", "Format it first.")
    if len(m.jumps) > checkpoint.jumps:  # logging reports a format that fails, and goes on
        m.roll_back(checkpoint)
        text = hidden
    muted = any(_LEVELS[level] < threshold for threshold in _thresholds(m))
    observe(m, Channel.WRITE if muted else Channel.PRINT, text, "" if muted else "log")
    observe(m, Channel.WRITE, tuple_of(logger.name, string(level)))


def _at_level(level: str, m: Machine, logger: Logger, msg: Value, /, *arguments: Value, **keywords: Value) -> None:
    _log(m, logger, level, msg, arguments, keywords)


def _at_root(level: str, m: Machine, msg: Value, /, *arguments: Value, **keywords: Value) -> None:
    _log(m, Logger(NONE), level, msg, arguments, keywords)


for _level in _LEVELS:
    function(f"logging.{_level}", split=False)(partial(_at_root, _level))
    method(Logger, _level, split=False)(partial(_at_level, _level))

function("logging.getLogger")(lambda m, name=NONE: Logger(name))
function("logging.basicConfig", "warnings.simplefilter", "warnings.filterwarnings")(
    lambda m, *options, **named: _configure(m, *options, *named.values())
)

method(Logger, "addHandler")(lambda m, logger, handler: _configure(m, handler))
CONSTANTS.update({f"logging.{name.upper()}": integer(n) for name, n in _LEVELS.items() if name != "exception"})
SHAPES[Logger] = lambda m, logger, describe: node("opaque", describe(logger.name))
protocols.TRUTH.register(Logger)(lambda m, logger: Bool(b.TRUE))


def _thresholds(m: Machine) -> list[int]:
    """The levels that loggers were set to. A witness does not count on a record below any of them."""
    thresholds = m.scratch.setdefault(_thresholds, [])
    assert isinstance(thresholds, list)
    return thresholds


@method(Logger, "setLevel")
def _set_level(m: Machine, logger: Logger, level: Value) -> None:
    observe(m, Channel.WRITE, level)
    _thresholds(m).append(level.term.data if isinstance(level, Num) and level.term.is_constant else 100)


def _configure(m: Machine, *settings: Value) -> None:
    """Changes which messages show. A proof takes all of them as seen; a witness cannot."""
    if string("error") in settings and not m.importing:
        m.give_up("turning warnings into exceptions is not modelled")
    observe(m, Channel.WRITE, tuple_of(*settings))
    if not m.importing:
        m.no_witness_if(b.TRUE, "this changes which messages are shown")


@function("warnings.warn", split=False)
def _warn(m: Machine, message: Value, category: Value = NONE, stacklevel: Value = NONE) -> None:
    observe(m, Channel.PRINT, format_value(m, message, "s"), "warning")
    if given(category) or given(stacklevel) or not isinstance(m.view(message), Str | Text):
        observe(m, Channel.WRITE, tuple_of(category, stacklevel, message))


def _refused_by_json(m: Machine, value: Value) -> Term:
    """When `json` raises `TypeError` for the value. Of numpy's scalars it takes only floats and strings."""
    content = m.view(value)
    match content:
        case Num():
            return b.and_(content.numpy, b.not_(content.is_float))
        case Bool():
            return content.numpy
        case Str() | Text():
            return b.FALSE
        case Union():
            return b.or_(*(b.and_(case.guard, _refused_by_json(m, case.value)) for case in content.cases))
        case List() | Tuple():
            return sequences.some(content.parts, partial(_refused_by_json, m))
        case Dict(kind="set" | "frozenset"):
            return b.TRUE
        case Dict():
            return sequences.some(mappings.entries(content, m.impossible), partial(_refused_by_json, m))
        case Pair(key=key) if isinstance(m.view(key), Str | Text | Num | Bool):
            return b.or_(_refused_by_json(m, key), _refused_by_json(m, content.value))
    if content is not NONE:
        raise NotModelled
    return b.FALSE


def _as_python(thing: S) -> S:
    """With Python's scalars for numpy's."""
    return replace(thing, numpy=b.FALSE) if isinstance(thing, Num | Bool | Str) else map_fields(thing, _as_python)


@function("json.dumps", split=False)
def _dumps(m: Machine, obj: Value, **options: Value) -> Value:
    frozen = m.freeze(m.resolve(obj))

    def modelled() -> Value:
        keys = {type(m.view(pair.key)) for pair in contents(frozen) if isinstance(pair, Pair)}
        unsortable = constant_flag(m, options.get("sort_keys")) and not keys <= {Str, Text}
        if not options.keys() <= {"indent", "sort_keys"} or unsortable:
            raise NotModelled
        indent = as_integer(m, options["indent"]) if given(options.get("indent")) else b.const(-1)
        m.fail_if(_refused_by_json(m, frozen), "TypeError", message("not JSON serializable", frozen))
        return format_value(m, message("JSON", _as_python(frozen), integer(indent), options.get("sort_keys", NONE)))

    return protocols.attempt(m, modelled, lambda: _telling_classes("json.dumps", m, frozen, **options))


def _telling_classes(name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    """Unread code that is known to tell numpy's scalars from Python's."""
    named = (part for keyword, value in keywords.items() for part in (string(keyword), value))
    return unread.call(
        m, name, [message(name, *map(m.freeze, map(m.resolve, arguments[:1]))), *arguments[1:], *named], changes=True
    )


for _name in ("json.dump", "pickle.dump", "pickle.dumps", "pprint.pprint", "pprint.pformat", "builtins.ascii"):
    function(_name, split=False)(partial(_telling_classes, _name.removeprefix("builtins.")))


@function("tqdm.tqdm", "tqdm.auto.tqdm")
def _progress(m: Machine, iterable: Value, *, desc: Value = NONE) -> Value:
    """A progress bar shows the length, if there is one, and how far the loop got."""

    def produce(m: Machine, consume: Consumer, source: Value) -> None:
        def step(item: Value) -> None:
            consume(item)
            observe(m, Channel.PRINT, message("progress"), "print")

        for_each(m, source, step)

    content = m.view(iterable, "sequence")
    sized = not isinstance(content, Stream | Derived) or content.reusable
    size = integer(protocols.length(m, iterable)) if sized else NONE
    observe(m, Channel.PRINT, message("a progress bar", size, desc), "print")
    return Stream(produce, (iterable,), reusable=True)


HARMLESS.update(
    (
        "float",
        "int",
        "str",
        "repr",
        "round",
        "len",
        "hash",
        "format",
        "statistics.median",
        "statistics.stdev",
        "statistics.variance",
    )
)
