"""Observes how the claimed function ends: what it returns or raises, and what it leaves behind."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from crse.ir.program import Channel
from dpcheck.lowering.data.joining import cases_of, first_of
from dpcheck.lowering.data.objects import Class, Derived, Function, Instance, Module, Scope, Stream
from dpcheck.lowering.data.values import NONE, Cell, Container, Lazy, Opaque, Ref, Value, contents, integer
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.iterating import EXHAUSTED, for_each
from dpcheck.lowering.runtime.machine import Machine, PathEnded
from dpcheck.lowering.runtime.observing import observe
from dpcheck.lowering.runtime.store import Address, Path, by_exception
from dpcheck.results import Assumption

UNOBSERVED: set[type] = set()  # kinds of outside state whose changes nobody sees, such as a generator's


def observe_endings(
    m: Machine, call: Callable[[], Value], module: Module, inputs: Sequence[Place], held: Mapping[str, Value]
) -> None:
    """`held` are the arguments that a witness can give a name, by which its event then reads them."""

    def leave_behind() -> None:
        places = [place for root in inputs for place in root.descendants()]
        _observe_positions(m, places)
        _observe_writes(
            m, _names(m, module, held), {place.built.cell: place for place in places if isinstance(place.built, Ref)}
        )

    def hand_out(item: Value) -> None:
        observe(m, Channel.RETURN, item, "yield")
        leave_behind()
        m.yielded |= m.cells_within([item])

    def finish() -> None:
        result = call()
        if isinstance(m.view(result), Stream):
            m.modes_differ = True
            if not m.replayable:  # each item is seen as it comes, even if the generator never ends
                for_each(m, result, hand_out)
                result = NONE
        observe(m, Channel.RETURN, result)
        leave_behind()

    def raise_(group: list[Path]) -> None:
        with m.at(group[0].span or m.span):
            observe(m, Channel.RAISE, m.resume(group))
            leave_behind()

    _, jumps = m.collect(finish)
    for group in by_exception(jumps):
        m.collect(partial(raise_, [_lasting(m, path) for path in group]))
    unread.state_assumption(m)
    unread.remark_on_state(m)
    raise PathEnded


def _lasting(m: Machine, path: Path) -> Path:
    """The path without its variables, which need no merging unless a closure or a local class keeps them."""
    store = {a: v for a, v in path.store.items() if isinstance(a, Cell) or a in m.outside}
    for inner in contents((path.value, *store.values())):
        if (isinstance(inner, Function) and inner.scope.parent) or (
            isinstance(inner, Class) and not inner.info.options["global"]
        ):
            return path
    return replace(path, store=store)


def _observe_positions(m: Machine, inputs: Sequence[Place]) -> None:
    """A caller who passes an iterator can see how much of it is left."""
    for place in inputs:
        if place.iterator is None or place.secret or place.iterator.cell not in m.store:
            continue
        positions = []
        for case in cases_of(m.read(place.iterator.cell)):
            if isinstance(case.value, Derived):
                positions.append((case.guard, integer(-1 if case.value == EXHAUSTED else case.value.position)))
                continue
            positions.append((case.guard, integer(-2)))
            unseen = f"if `{place.name}` is an iterator, nobody sees how much of it is left"
            m.take_for_granted(Assumption("type", unseen, "Make a list of it first, or annotate it as a `Sequence`."))
        observe(m, Channel.WRITE, first_of(positions))


def _names(m: Machine, module: Module, held: Mapping[str, Value]) -> dict[Address, str]:
    """A Python expression for each variable and object that the caller can get at afterwards."""
    names: dict[Address, str] = {a: a[1] for a in m.outside if isinstance(a, tuple) and a[0] is module}
    pending = [*((name, m.outside[address]) for address, name in names.items()), *held.items()]
    for name, value in pending:
        if isinstance(value, Lazy) and isinstance(value.place, Place) and value.place.built:
            value = value.place.built
        if isinstance(value, Class):
            members = {(value.info.namespace, n): f"{name}.{n}" for n in value.info.members if not n.startswith("__")}
            names.update(members.items())
            pending += [(path, m.outside[a]) for a, path in members.items() if isinstance(m.outside.get(a), Ref)]
        elif isinstance(value, Ref) and not value.indices and value.cell not in names:
            names[value.cell] = name
            if isinstance(content := m.outside.get(value.cell), Instance):
                pending += [(f"{name}.{n}", inner) for n, inner in zip(content.names, content.values, strict=True)]
    return names


def _observe_writes(m: Machine, names: Mapping[Address, str], inputs: Mapping[Cell, Place]) -> None:
    for address, value in list(m.store.items()):
        old = m.outside.get(address)
        place = inputs.get(address) if isinstance(address, Cell) else None
        if old is None or old == value or type(old) in UNOBSERVED or (place and place.secret):
            continue
        with m.at(m.written.get(address, m.span)):
            if isinstance(old, Instance) and isinstance(value, Instance):
                for name, held in zip(value.names, value.values, strict=True):
                    if held != old.get(name):
                        observe(m, Channel.WRITE, held, f"{names[address]}.{name}" if address in names else "")
                continue
            in_closure = isinstance(address, tuple) and isinstance(address[0], Scope) and not address[0].building
            is_collection = isinstance(address, Cell) and isinstance(old, Container | Derived | Stream) and not place
            if in_closure or (is_collection and not isinstance(value, Opaque)):
                m.modes_differ = True
                if not m.replayable:
                    m.give_up(
                        "this changes an object that outlives the call, so earlier calls affect it",
                        "Make the object inside the function.",
                    )
            observe(m, Channel.WRITE, value, names.get(address, ""))
