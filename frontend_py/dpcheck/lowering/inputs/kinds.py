"""Inputs of Python's own kinds: lists, tuples, mappings, records, callables and objects that nothing describes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from crse.ir import binders, shapes
from crse.ir import build as b
from crse.ir.program import Channel, Input
from crse.ir.shapes import Leaf, Node, Shape
from crse.ir.terms import Constant, Op, Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data import texts
from dpcheck.lowering.data.comparing import equal
from dpcheck.lowering.data.objects import Class, Instance
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Dict,
    Item,
    Lazy,
    List,
    Num,
    Opaque,
    Pair,
    Ref,
    Repeat,
    Str,
    Tuple,
    Value,
    at,
    integer,
    items,
    tuple_of,
)
from dpcheck.lowering.inputs.annotations import type_of_annotation, with_default
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place, argument_shape
from dpcheck.lowering.inputs.scalars import float_or_int
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.arbitrary import function_of
from dpcheck.lowering.runtime.coercing import constant_integer, message
from dpcheck.lowering.runtime.handlers import catches
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node, observe
from dpcheck.lowering.runtime.registry import method
from dpcheck.lowering.source.bindings import dotted, names_read

_SHARED = ("one", "l1", "l2")


def _item_type(place: Place, position: int = 0) -> Type:
    return place.type.arguments[position] if position < len(place.type.arguments) else Type()


def _sequence(place: Place) -> Value:
    index, count, present = place.extent()
    item = place.child(None, _item_type(place), (index, count))
    parts = (Repeat(index, count, (Item(present, item.value()),)),)
    return Tuple(parts) if place.kind == "variadic" else List(parts)


def _tuple(place: Place) -> Value:
    width = len(place.type.arguments) or guessed(place.m).guesses.widths[place.path]
    return tuple_of(*(place.child(position, _item_type(place, position)).value() for position in range(width)))


def expect_width(m: Machine, value: Value, width: int) -> None:
    """An input without annotation that is unpacked is a tuple of that width."""
    place = value.place if isinstance(value, Lazy) else None
    if isinstance(place, Place) and place.is_open and not (place.is_root and place.secret):
        guesses = guessed(m).guesses
        if place.path in guesses.unsized:
            return
        was_variadic = place.kind == "variadic" and place.built is not None
        guesses.widths.setdefault(place.path, width)
        if was_variadic and place.kind == "tuple":
            raise Reguess
        if place.type.kind is None:
            guesses.revise(place.path, "tuple")


def _mapping(place: Place) -> Value:
    m = place.m
    index, count, _ = place.extent()
    key_type = _item_type(place)
    hidden = place.secret is not None and (place.secret.kind in ("rows", "anything"))
    m.modes_differ = True
    m.no_witness_if(b.const(place.has_named_bounds), "the claim's bounds name keys of this mapping")
    if m.replayable and key_type.kind in (None, "str", "int"):
        key: Value = integer(index) if key_type.kind == "int" else Str(_label(m)(index))
    else:
        keys = place.child("keys", key_type, (index, count), public=not hidden)
        keys.is_key = place.kind == "dict"
        key = keys.value()
        if not hidden and not place.indices and key_type.kind in (None, "str", "int"):
            earlier = variable("i")
            repeated = binders.exists(earlier, index, equal(key, at(key, index, earlier)))
            m.assume(b.not_(binders.exists(index, count, repeated)))
    value = NONE if place.kind == "set" else place.child(None, _item_type(place, 1), (index, count)).value()
    return Dict((Repeat(index, count, items(Pair(key, value))),), _class_of(place))


def _class_of(mapping: Place) -> str:
    name = mapping.type.name.rpartition(".")[2]
    if mapping.kind == "set":
        return "frozenset" if name.lower() == "frozenset" else "set"
    return name if name in ("Counter", "OrderedDict") else "dict"


def _mapping_argument(place: Place) -> Shape:
    assert place.built
    mapping = place.m.outside[place.built.cell] if isinstance(place.built, Ref) else place.built
    assert isinstance(mapping, Dict)
    if place.kind == "set":
        plain = argument_shape(place.m, replace(mapping, kind="set"))
        return plain if mapping.kind == "set" else node("call", Node("source:frozenset"), plain)
    plain = argument_shape(place.m, replace(mapping, kind="dict"))
    return (
        plain
        if mapping.kind == "dict"
        else node("call", Node(f"source:__import__('collections').{mapping.kind}"), plain)
    )


def wanted_keys(m: Machine) -> list[str]:
    """Constant keys that the code looks up. A witness's mappings have these first."""
    keys = m.scratch.setdefault(wanted_keys, [])
    assert isinstance(keys, list)
    return keys


def _label(m: Machine) -> Symbol:
    keys = wanted_keys(m)

    def evaluate(index: Constant) -> str:
        assert isinstance(index, int)
        return keys[index] if 0 <= index < len(keys) else f"key{index}"

    return Symbol("label", Role.FUNCTION, Sort.STR, evaluate=evaluate)


@dataclass(frozen=True)
class Record(Value):
    """An input whose fields are whichever the code reads: by key, by position or as attributes."""

    place: Place
    indices: tuple[Term, ...]

    def field(self, key: str | int) -> Value:
        place = self.place
        names = {*map(str, place.children), str(key)}
        if (
            len(names) > 1
            and any(name.endswith("?") for name in names)
            and place.secret
            and place.secret.kind in _SHARED
        ):
            raise NotModelled  # two names of one field would share a distance that counts only once
        declared = {f.name: f for f in place.type.cls.fields} if place.type.cls else {}
        known = (
            type_of_annotation(place.m, declared[key].scope, declared[key].annotation)
            if key in declared
            else _item_type(place, 1)
        )
        return at(place.child(key, known).value(), place.indices, self.indices)

    def lacks(self, name: str, *, is_tested: bool = False) -> Term:
        """A field is taken to be there, unless code anywhere is ready for it not to be."""
        place, optional = self.place, guessed(self.place.m).guesses.optional_fields
        if is_tested and f"{place.path}.{name}" not in optional:
            optional.add(f"{place.path}.{name}")
            if name in place.children:
                raise Reguess
        if f"{place.path}.{name}" not in optional:
            return b.FALSE
        self.field(name)
        return at(place.symbol(f"lacks_{name}", Sort.BOOL, structural=True), place.indices, self.indices)


def field_name(m: Machine, key: Value) -> str:
    """The column that a key names. A public string parameter names one of its own, which covers any it may equal."""
    content = m.view(key, "str")
    if (text := texts.constant_text(content)) is not None:
        return text
    if isinstance(content, Str) and content.term.op is Op.APPLY and not content.term.args:
        symbol = content.term.data
        if symbol.role is Role.INPUT and symbol not in m.private:
            m.modes_differ = True
            if not m.replayable:
                return f"{symbol.name}?"  # no other field, and no bounds, go by this name
            m.assume(b.eq(content.term, b.const(symbol.name)))
            return str(symbol.name)
    raise NotModelled


def _is_required(typed_dict: Class, name: str) -> bool:
    for owner in typed_dict.info.lineage:
        options = (
            {dotted(each.keyword): dotted(each.value) for each in owner.info.node.keywords} if owner.info.node else {}
        )
        for marks in (names_read(field.annotation) for field in owner.info.fields if field.name == name):
            return "Required" in marks or ("NotRequired" not in marks and options.get("total") != "False")
    return False


@protocols.GET_ITEM.register(Record)
def _record_item(m: Machine, record: Record, key: Value) -> Value:
    if record.place.kind == "row" and (position := constant_integer(m, key)) >= 0:
        return record.field(position)
    if record.place.kind != "record":
        guessed(m).guesses.revise(record.place.path, "array")
        raise NotModelled
    name = field_name(m, key)
    cls = record.place.type.cls
    expects_gap = not _is_required(cls, name) if cls else catches(m, "builtins.KeyError")
    secret = record.place.secret
    if record.place.type.arguments and secret and name not in secret.bounds:  # a mapping need have no other keys
        expects_gap = True
    m.fail_if(record.lacks(name, is_tested=expects_gap), "KeyError", key)
    return record.field(name)


@protocols.GET_ATTRIBUTE.register(Record)
def _record_attribute(m: Machine, record: Record, name: str) -> Value:
    if record.place.kind != "object":
        raise NotModelled
    methods = [key for key, child in record.place.children.items() if child.kind == "callable" and child.built]
    if methods and name in record.place.children and name not in methods:
        m.give_up(
            f"`{methods[0]}` is not modelled and may have changed `{name}`",
            f"Annotate `{record.place.path}` with its class.",
        )
    m.fail_if(record.lacks(name), "AttributeError", name)
    return record.field(name)


@protocols.SET_ITEM.register(Record)
@protocols.SET_ATTRIBUTE.register(Record)
def _change_record(m: Machine, record: Record, key: object, value: Value) -> None:
    m.give_up("this changes a record of the input in place", "Build a new record instead.")


@method(Record, "get")
def _record_get(m: Machine, record: Record, key: Value, default: Value = NONE) -> Value:
    if record.place.kind != "record":
        raise NotModelled
    name = field_name(m, key)
    return m.branch(record.lacks(name, is_tested=True), lambda: default, lambda: record.field(name))


@protocols.CONTAINS.register(Record)
def _record_contains(m: Machine, record: Record, key: Value) -> Value:
    if record.place.kind != "record":
        raise NotModelled
    return Bool(b.not_(record.lacks(field_name(m, key), is_tested=True)))


@protocols.TRUTH.register(Record)
def _record_truth(m: Machine, record: Record) -> Value:
    record.place.may_be_none()
    if record.place.kind == "object":
        return Bool(b.TRUE)
    is_empty = at(record.place.symbol("is_empty", Sort.BOOL, structural=True), record.place.indices, record.indices)
    m.no_witness_if(is_empty, "the record may be empty")
    return Bool(b.not_(is_empty))


def _record_shape(m: Machine, record: Record, describe: Describe) -> Shape:
    """The identity stands for the fields that no code reads."""
    identity = at(record.place.unmeasured("identity", Sort.INT), record.place.indices, record.indices)
    fields = [describe(record.field(key)) for key in list(record.place.children) if isinstance(key, str | int)]
    gaps = [Leaf("bool", record.lacks(key)) for key in record.place.children if isinstance(key, str)]
    return node("opaque", Leaf("int", identity), *fields, *gaps)


SHAPES[Record] = _record_shape


def _record_argument(place: Place) -> Shape:
    record = Record(place, place.indices)
    if place.kind == "row":
        for position in range(max((key for key in place.children if isinstance(key, int)), default=0) + 1):
            record.field(position)
        return node("tuple", *(place.children[position].argument() for position in range(len(place.children))))
    for declared in place.type.cls.fields if place.type.cls else ():
        record.field(declared.name)
    fields = {str(key): child.argument() for key, child in place.children.items()}
    if place.kind == "record":
        pairs = {name: node("pair", Leaf("str", b.const(name)), shape) for name, shape in fields.items()}
        return Node("dict", tuple(shapes.Item(b.not_(record.lacks(name)), pair) for name, pair in pairs.items()))
    keywords = (shapes.Item(b.not_(record.lacks(name)), node(f"keyword:{name}", fields[name])) for name in fields)
    return Node("call", (shapes.Item(b.TRUE, Node("source:__import__('types').SimpleNamespace")), *keywords))


def _instance(place: Place) -> Value:
    cls = place.type.cls
    assert cls
    instance = Instance(cls)
    for declared in cls.fields:
        annotated = type_of_annotation(place.m, declared.scope, declared.annotation)
        made = declared.factory if isinstance(declared.factory, Class) and annotated.cls else None
        child = place.child(declared.name, with_default(place.m, annotated, declared.default or made))
        child.default = child.default or declared.default or declared.factory
        instance = instance.having(declared.name, child.value())
    return instance


def _instance_argument(place: Place) -> Shape:
    assert place.type.cls
    keywords = (node(f"keyword:{name}", child.argument()) for name, child in place.children.items())
    return node("call", Node(f"source:{place.type.cls.name}"), *keywords)


def _unknown_object(place: Place) -> Value:
    return Opaque(place.unmeasured("identity", Sort.INT), name=place.path)


@dataclass(frozen=True)
class Query(Value):
    """A function of the private input, of which the claim says only how far its answer moves."""

    answer: Term
    is_float: Term
    place: Place


# A handler for one of these shows that a query is expected to fail on some data.
_OF_QUERIES = [f"builtins.{name}Error" for name in ("ZeroDivision", "Arithmetic", "Value", "Index", "Key", "Type")]
QUERIED = "the arguments that queries may be asked about"


@protocols.CALL.register(Query)
def _ask(m: Machine, query: Query, arguments: Sequence[Value], keywords: protocols.Keywords) -> Value:
    subject = m.scratch[QUERIED]
    assert isinstance(subject, Place)
    given = [*arguments, *keywords.values()]
    data = m.resolve(subject.value())
    others = [value for value in given if not (value == subject.value() or value == data)]
    if len(others) != len(given) - 1 or (isinstance(data, Ref) and data.cell in m.store):
        m.give_up(
            f"a query is asked about something other than `{subject.path}` as it was passed",
            "Pass the private input itself.",
        )
    named = {name for handler in m.catching for name in handler.classes}
    for exception in (name for name in _OF_QUERIES if name in named):
        m.fail_if(function_of(m, "whether a query fails", given, Sort.BOOL), exception, message("a failure", *given))
    answer = _answer_given(m, query, others) if others else query.answer
    return Num(answer, query.is_float)


def _answer_given(m: Machine, query: Query, others: list[Value]) -> Term:
    """With further arguments, as in `utility(data, candidate)`, each call has an answer of its own."""
    m.no_witness_if(b.TRUE, "no example can be written for a query with several arguments")
    extents = tuple(count for _, count in m.ranges)
    if any(s.role is not Role.INPUT or s in m.private for extent in extents for s in extent.symbols):
        m.give_up("a query with several arguments is asked in a loop whose length is not a public input")
    observe(m, Channel.WRITE, tuple_of(*others))  # the bound holds only if they are the same in both runs
    symbol = Symbol(query.place.path, Role.INPUT, Sort.REAL)
    m.declare(Input(symbol, m.indices, extents, span=m.span))
    assert query.place.secret
    query.place.secret.symbols.append(symbol)
    m.private.add(symbol)
    return symbol(*m.indices)


protocols.TRUTH.register(Query)(lambda m, query: Bool(b.TRUE))


def _query_argument(place: Place) -> Shape:
    subject = place.m.scratch[QUERIED]
    assert isinstance(subject, Place)
    return node("query", Leaf("float", place.symbol("", Sort.REAL)), subject.argument())


_record = Builder(lambda place: Record(place, place.indices), _record_argument)
_unwritable = Builder(_unknown_object, lambda place: Node("None"))
BUILDERS.update(
    list=Builder(_sequence),
    variadic=Builder(_sequence),
    tuple=Builder(_tuple),
    dict=Builder(_mapping, _mapping_argument),
    set=Builder(_mapping, _mapping_argument),
    record=_record,
    row=_record,
    object=_record,
    instance=Builder(_instance, _instance_argument),
    callable=_unwritable,
    opaque=_unwritable,
    query=Builder(lambda place: Query(place.symbol("", Sort.REAL), float_or_int(place), place), _query_argument),
)
