"""Writes a witness's two calls as Python expressions."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Program, Rows
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Repeat, Shape, terms_of
from crse.semantics import Evaluator, TooLarge, Values, approximate
from dpcheck.diagnosis.witnesses.contents import Plain, parts

SHORTEST_RUN = 5  # of equal items that are written as a product
_SPECIAL = {"None": "None", "inf": "math.inf", "-inf": "-math.inf", "nan": "math.nan"}


class Unwritable(Exception):
    """No Python call passes exactly these inputs."""


class Calls:
    def __init__(self, program: Program, call: Shape) -> None:
        self.program, self.call = program, call
        declared = {each.symbol: each for each in program.inputs}
        pending = [symbol for term in terms_of(call) for symbol in term.symbols]
        found = set()
        while pending:
            if (symbol := pending.pop()) in declared and symbol not in found:
                found.add(symbol)
                pending += [inner for extent in declared[symbol].extents for inner in extent.symbols]
        self.settable = frozenset(found)

    def write(self, left: Values, right: Values, names: Collection[str] = ()) -> tuple[str, str]:
        """The arguments with these `names` are bound to them, for an event to read afterwards."""
        try:
            calls = [_settled(Evaluator(self.program, values).shape(self.call)) for values in (left, right)]
        except TooLarge:
            raise Unwritable from None
        asked = [[node for node in _nodes(call) if node.kind == "query"] for call in calls]
        counted = any(isinstance(each, Rows) and each.present for each in self.program.adjacencies)
        queries = [_query(first, second, counted) for first, second in zip(*asked, strict=True)]
        first, second = (_write(_unnamed(call, names), iter(queries)) for call in calls)
        return first, second


def _nodes(shape: Shape | Part) -> Iterator[Node]:
    if isinstance(shape, Node):
        yield shape
    inner: Sequence[Shape | Part] = shape.parts if isinstance(shape, Node | Repeat) else ()
    if isinstance(shape, Item | Choice):
        inner = (shape.value,) if isinstance(shape, Item) else (shape.then, shape.otherwise)
    for child in inner:
        yield from _nodes(child)


def _unnamed(shape: Plain, kept: Collection[str]) -> Plain:
    kind, _, name = shape.kind.partition(":")
    if kind not in ("named", "call", "method", "keyword"):
        return shape
    children = [_unnamed(child, kept) for child in _children(shape)]
    return (
        children[0]
        if kind == "named" and name not in kept
        else Node(shape.kind, tuple(Item(b.TRUE, x) for x in children))
    )


def _settled(shape: Shape) -> Plain:
    if isinstance(shape, Choice) or any(item.guard is not b.TRUE for item in parts(shape)):
        raise Unwritable
    return shape


def _children(shape: Plain) -> list[Plain]:
    return [_settled(item.value) for item in parts(shape)]


def _write(shape: Plain, queries: Iterator[str]) -> str:
    if isinstance(shape, Leaf):
        return _leaf(shape)
    kind, _, detail = shape.kind.partition(":")
    children = _children(shape)
    if kind == "query":
        return next(queries)
    if kind == "ndarray":
        return _array(shape)
    if kind in ("dict", "Counter", "defaultdict", "OrderedDict", "Series", "DataFrame", "object"):
        return _keyed(shape, queries)
    texts = [_write(child, queries) for child in children]
    match kind:
        case "source":
            return detail
        case "call":
            return f"{texts[0]}({', '.join(texts[1:])})"
        case "method":
            return f"{texts[0]}.{detail}"
        case "named":
            return f"({detail} := {texts[0]})"
        case "keyword":
            return f"{detail}={texts[0]}"
        case "list":
            return listed(texts, shared=all(map(_immutable, children)))
        case "generator":
            return f"iter({listed(texts, shared=False)})"
        case "tuple":
            return f"({texts[0]},)" if len(texts) == 1 else f"({', '.join(texts)})"
        case "set" if len(set(texts)) == len(texts):
            return f"{{{', '.join(texts)}}}" if texts else "set()"
    if shape.kind not in _SPECIAL:
        raise Unwritable
    return _SPECIAL[shape.kind]


def _leaf(leaf: Leaf) -> str:
    if leaf.kind == "float" and (value := approximate(leaf.term)) is not None:
        return repr(value)
    if not leaf.term.is_constant or isinstance(leaf.term.data, Fraction) or str(leaf.term.data).startswith("\0"):
        raise Unwritable
    return repr(leaf.term.data)


def _immutable(shape: Plain) -> bool:
    return (
        isinstance(shape, Leaf)
        or shape.kind in ("query", "None")
        or (shape.kind == "tuple" and all(map(_immutable, _children(shape))))
    )


def listed(texts: Sequence[str], shared: bool = True) -> str:
    """A list, with each long run of one item written once. Unless `shared`, the items stay separate objects."""
    pieces: list[str] = []
    loose: list[str] = []
    for text, run in itertools.groupby(texts):
        count = len(list(run))
        if count < (SHORTEST_RUN if len(text) < 12 else 2 if shared else 3):
            loose += [text] * count
            continue
        pieces += [f"[{', '.join(loose)}]"] * bool(loose)
        pieces.append(f"[{text}] * {count}" if shared else f"[{text} for _ in range({count})]")
        loose = []
    return " + ".join(pieces + [f"[{', '.join(loose)}]"] * bool(loose or not pieces))


def _nested(shape: Plain) -> str:
    return listed([_nested(child) for child in _children(shape)]) if shape.kind == "list" else _write(shape, iter(()))


def _array(shape: Plain) -> str:
    extents, entries = _children(shape)
    dtype, sizes = shape.kind.partition(":")[2], [_write(extent, iter(())) for extent in _children(extents)]
    if "0" not in sizes:
        return f"np.array({_nested(entries)})"
    size = sizes[0] if len(sizes) == 1 else f"({', '.join(sizes)})"
    return f"np.zeros({size})" if dtype == "float" else f"np.zeros({size}, dtype={dtype})"


def _keyed(shape: Plain, queries: Iterator[str]) -> str:
    kind, _, name = shape.kind.partition(":")
    keys, values = ([_children(pair)[half] for pair in _children(shape)] for half in (0, 1))
    labels = [_write(key, queries) for key in keys]
    texts = [_column(value) if kind == "DataFrame" else _write(value, queries) for value in values]
    if kind == "object":
        return f"{name}({', '.join(f'{label[1:-1]}={text}' for label, text in zip(labels, texts, strict=True))})"
    if kind == "Series":
        index = "" if labels == [str(k) for k in range(len(labels))] else f", index={listed(labels)}"
        index += ", dtype=str" * (name == "str" and "math.nan" in texts)
        return f"pd.Series({listed(texts)}{index})" if texts else f"pd.Series([], dtype={name or 'float'})"
    if len(set(labels)) < len(labels):
        raise Unwritable
    display = f"{{{', '.join(f'{label}: {text}' for label, text in zip(labels, texts, strict=True))}}}"
    wrappers = {"dict": "{}", "DataFrame": "pd.DataFrame({})"}
    wrappers |= {name: f"__import__('collections').{name}({{}})" for name in ("Counter", "OrderedDict")}
    if kind not in wrappers:
        raise Unwritable
    return wrappers[kind].format(display)


def _column(array: Plain) -> str:
    entries = _children(array)[1]
    if array.kind == "ndarray:str" and any(child.kind == "nan" for child in _children(entries)):
        return f"pd.Series({_nested(entries)}, dtype=str)"  # pandas would take nothing but nan for floats
    return _nested(entries) if parts(entries) else f"pd.Series([], dtype={array.kind.partition(':')[2]})"


def _size(data: Plain) -> int | None:
    children = _children(data)
    if data.kind == "DataFrame":
        return _size(_children(children[0])[1]) if children else None
    if data.kind.startswith("ndarray"):
        return _size(children[1])
    return len(children) if data.kind.partition(":")[0] in ("list", "tuple", "Series") else None


def _query(left: Node, right: Node, counted: bool) -> str:
    """A function with these two answers, which on no other adjacent inputs moves further than it does on these."""
    (first, data), (second, other) = _children(left), _children(right)
    assert isinstance(first, Leaf) and isinstance(second, Leaf)
    if first.term is second.term:
        return f"lambda d: {_leaf(first)}"
    size, other_size = _size(data), _size(other)
    if counted and size is not None and other_size is not None and abs(size - other_size) == 1:
        slope = (first.term.data - second.term.data) * (size - other_size)
        offset = first.term.data - slope * size
        scaled = "len(d)" if abs(slope) == 1 and offset else f"{float(abs(slope))!r} * len(d)"
        if not offset:
            return "lambda d: float(len(d))" if slope == 1 else f"lambda d: {'-' * (slope < 0)}{scaled}"
        return f"lambda d: {float(offset)!r} {'-' if slope < 0 else '+'} {scaled}"
    text = _write(data, iter(()))
    if text == _write(other, iter(())):
        raise Unwritable
    kind = data.kind.partition(":")[0]
    test = {"ndarray": "np.array_equal(d, {})", "Series": "d.equals({})", "DataFrame": "d.equals({})"}.get(
        kind, "d == {}"
    )
    return f"lambda d: {_leaf(first)} if {test.format(text)} else {_leaf(second)}"
