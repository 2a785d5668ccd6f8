"""Comprehensions, generator expressions and `yield`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import libcst as cst

from dpcheck.lowering.data.objects import Scope, Stream
from dpcheck.lowering.data.values import NONE, Cell, Dict, External, List, Unusable, Value, next_serial
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.iterating import Consumer, for_each, gather, source_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.source.bindings import identifier, target_leaves
from dpcheck.lowering.syntax.assignments import assign
from dpcheck.lowering.syntax.dispatch import evaluate, lowers
from dpcheck.lowering.syntax.expressions import test
from dpcheck.lowering.syntax.managed import Block


def _run(
    m: Machine,
    scope: Scope,
    first: cst.CompFor,
    source: Value,
    produce: Callable[[Scope], object],
    appends_to: tuple[Cell, ...] = (),
) -> None:
    names: set[str] = set()
    clause: cst.CompFor | None = first
    while clause:
        names.update(identifier(leaf) for leaf in target_leaves(clause.target) if isinstance(leaf, cst.Name))
        clause = clause.inner_for_in
    inner = replace(
        scope, parent=scope, names=frozenset(names), global_names=frozenset(), building=None, serial=next_serial()
    )

    def loop(clause: cst.CompFor, source: Value) -> None:
        def passing(position: int) -> None:
            if position < len(clause.ifs):
                m.branch(test(m, inner, clause.ifs[position].test), lambda: passing(position + 1))
            elif clause.inner_for_in:
                loop(clause.inner_for_in, evaluate(m, inner, clause.inner_for_in.iter))
            else:
                produce(inner)

        def consume(item: Value) -> None:
            assign(m, inner, clause.target, item)
            passing(0)

        for_each(m, source, consume, appends_to)

    loop(first, source)


@lowers(cst.ListComp, cst.SetComp)
def _list_comprehension(m: Machine, scope: Scope, node: cst.ListComp | cst.SetComp) -> Value:
    source = evaluate(m, scope, node.for_in.iter)

    def produce(consume: Consumer, appends_to: tuple[Cell, ...]) -> None:
        _run(m, scope, node.for_in, source, lambda inner: consume(m.stamped(evaluate(m, inner, node.elt))), appends_to)

    result = m.new(List(gather(m, produce)))
    return result if isinstance(node, cst.ListComp) else protocols.call(m, External("builtins.set"), [result])


@lowers(cst.DictComp)
def _dict_comprehension(m: Machine, scope: Scope, node: cst.DictComp) -> Value:
    source, result = evaluate(m, scope, node.for_in.iter), m.new(Dict(()))

    def write(inner: Scope) -> None:
        key = evaluate(m, inner, node.key)
        protocols.set_item(m, result, key, evaluate(m, inner, node.value))

    _run(m, scope, node.for_in, source, write)
    return result


@lowers(cst.GeneratorExp)
def _generator(m: Machine, scope: Scope, node: cst.GeneratorExp) -> Value:
    def produce(m: Machine, consume: Consumer, source: Value) -> None:
        _run(m, scope, node.for_in, source, lambda inner: consume(evaluate(m, inner, node.elt)))

    return m.new(Stream(produce, (source_of(m, evaluate(m, scope, node.for_in.iter)),), is_generator=True))


@lowers(cst.Yield)
def _yield(m: Machine, scope: Scope, node: cst.Yield) -> Value:
    consume = scope.frame.on_yield
    if consume is None or (scope.frame.protected and not isinstance(consume, Block)):
        m.give_up("`yield` inside `try` or `with` is not modelled", "Yield outside the block.")
    if isinstance(node.value, cst.From):
        for_each(m, evaluate(m, scope, node.value.item), consume)
        return NONE
    consume(m.stamped(evaluate(m, scope, node.value)) if node.value else NONE)
    return Unusable("what a caller may `send` into a generator is not modelled")
