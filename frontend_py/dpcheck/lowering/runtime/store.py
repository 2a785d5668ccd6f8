"""Variables and heap cells, and how the stores of several paths become one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from crse.ir import build as b
from crse.ir.spans import Span
from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, UNBOUND, Cell, Ref, Value, map_refs, next_serial


@dataclass(frozen=True, eq=False)
class Namespace:
    """Something that has variables: a call, a class or a module."""

    serial: int = field(default_factory=next_serial, kw_only=True)


Address = Cell | tuple[Namespace, str]
Store = dict[Address, Value]


def age(address: Address) -> int:
    return address.serial if isinstance(address, Cell) else address[0].serial


@dataclass(frozen=True, eq=False)
class Target:
    """Where a jump goes: the end of a call, a loop or a round, or the nearest exception handler."""

    name: str


RAISE = Target("raise")


@dataclass(frozen=True)
class Path:
    """Where some executions stand: those for which `condition` holds."""

    condition: Term
    store: Store
    value: Value = NONE
    target: Target | None = None
    span: Span | None = None


def relative(condition: Term, known: Term) -> Term:
    """The condition without the conjuncts that `known` has too."""
    shared = set(b.conjuncts(known))
    return b.and_(*(part for part in b.conjuncts(condition) if part not in shared))


def merge(paths: Sequence[Path], outside: Store) -> Path:
    """One path for several that exclude each other. `outside` holds what a store has not written yet."""
    result = paths[-1]
    for position, path in reversed(list(enumerate(paths[:-1]))):
        condition = separating(path.condition, [later.condition for later in paths[position + 1 :]])
        other = _share_cells(path, result, outside)
        store = dict(path.store)
        for address in {**path.store, **other.store}:
            mine, theirs = path.store.get(address), other.store.get(address)
            if mine is theirs:
                continue
            default = outside.get(address, None if isinstance(address, Cell) else UNBOUND)
            mine, theirs = mine or default, theirs or default
            store[address] = join(condition, mine, theirs) if mine and theirs else mine or theirs or UNBOUND
        value = join(condition, path.value, other.value)
        result = Path(b.or_(path.condition, other.condition), store, value, path.target, path.span)
    return result


def by_exception(jumps: Sequence[Path]) -> list[list[Path]]:
    """Raising the same thing from two places is one outcome."""
    groups: list[list[Path]] = []
    for jump in jumps:
        group = next((group for group in groups if group[0].value == jump.value), None)
        if group is None:
            groups.append(group := [])
        group.append(jump)
    return groups


def separating(mine: Term, others: Sequence[Term]) -> Term:
    """A short condition that holds on my path and on none of the others."""
    needed: list[Term] = []
    own = set(b.conjuncts(mine))
    for theirs in others:
        if b.and_(*needed, theirs) is b.FALSE:
            continue
        denied = (b.not_(part) for part in b.conjuncts(theirs))
        found = next((part for part in denied if own.issuperset(b.conjuncts(part))), None)
        if found is None:
            found = next((part for part in b.conjuncts(mine) if b.and_(part, theirs) is b.FALSE), None)
        needed.append(relative(mine, theirs) if found is None else found)
    return b.and_(*needed)


def _share_cells(path: Path, other: Path, outside: Store) -> Path:
    """Renames the objects that only `other` made to like objects that only `path` made, so their contents can join."""
    renamed: dict[Cell, Cell] = {}

    def own(value: Value | None, store: Store, elsewhere: Store) -> Cell | None:
        if isinstance(value, Ref) and value.cell in store and value.cell not in elsewhere and value.cell not in outside:
            return value.cell
        return None

    pairs = [(path.value, other.value), *((value, other.store.get(address)) for address, value in path.store.items())]
    for left, right in pairs:
        if left is right:
            continue
        mine, theirs = own(left, path.store, other.store), own(right, other.store, path.store)
        free = mine and theirs and theirs not in renamed and mine not in renamed.values()
        if mine and theirs and free and type(path.store[mine]) is type(other.store[theirs]):
            renamed[theirs] = mine
    if not renamed:
        return other

    def rename(ref: Ref) -> Value:
        return Ref(renamed[ref.cell], ref.indices) if ref.cell in renamed else ref

    store: Store = {}
    for address, value in other.store.items():
        moved = renamed.get(address, address) if isinstance(address, Cell) else address
        store[moved] = value if value is path.store.get(address) else map_refs(value, rename)
    return Path(other.condition, store, map_refs(other.value, rename), other.target, other.span)
