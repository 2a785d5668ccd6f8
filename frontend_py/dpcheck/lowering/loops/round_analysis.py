"""Finds what one round of a loop hands to the next, by running the body until the templates fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Replacement, substitute
from crse.ir.program import State, Statement
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.joining import ReadsEarlier, cases_of
from dpcheck.lowering.data.objects import Instance
from dpcheck.lowering.data.values import (
    ABSENT,
    UNBOUND,
    Cell,
    Container,
    Dict,
    Earlier,
    Family,
    List,
    Opaque,
    Parts,
    Ref,
    Union,
    Unusable,
    Value,
    contents,
    map_refs,
    map_terms,
    next_serial,
)
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.loops.carried import Carried
from dpcheck.lowering.runtime.machine import Action, Machine, NotModelled
from dpcheck.lowering.runtime.store import RAISE, Address, Path, Store, age, by_exception, merge, separating

MAX_PASSES = 16
MAX_WIDENINGS = 5
STALE = Unusable("this variable may hold a value from an earlier loop round, or none")
_CHANGES_SHAPE = "this value changes its structure from one loop round to the next"


@dataclass
class Round:
    statements: list[Statement]
    exits: list[Path]
    raises: list[Path]
    value: Value
    states: list[State]
    continuing: dict[Symbol, Term]  # each state's next value when the round does not leave the loop
    appended: dict[Cell, Parts]
    goes_on: list[Term]  # the conditions of the paths that reach the next round
    families: Store  # what the round made and appended, by the cell that holds it for all rounds
    temporaries: Store  # variables that no round reads from the one before


class RoundAnalysis:
    def __init__(
        self, m: Machine, index: Term, count: Term | None, present: Term, appends_to: tuple[Cell, ...]
    ) -> None:
        self.m, self.index, self.present = m, index, present
        self.serial = next_serial()
        self.start = m.checkpoint()
        self.indices = (*m.indices, index)
        self.running = self._flag() if count is None else None
        self.count = Symbol("rounds", Role.STATE, Sort.INT, natural=True)(*m.indices) if count is None else count
        self.carried: dict[Address, Carried] = {}
        self.boxed: set[Address] = set()  # variables that hold a new object of their own in each round
        self.temporaries: dict[Address, None] = {}
        self.lost: dict[Address, None] = {}
        self.counters: dict[Symbol, Term] = {}
        self.families: dict[Cell, Cell] = {}
        for cell in appends_to:
            self._carry_appends(cell, m.read(cell))

    def _flag(self) -> Symbol:
        return Symbol("running", Role.STATE, Sort.BOOL)

    @property
    def is_running(self) -> Term:
        return self.running(*self.indices) if self.running else b.TRUE

    def bound(self, count: Term | None, counters: dict[Symbol, Term]) -> None:
        """Lets later passes use a count, and the values that counters have while the loop runs."""
        self.counters = counters
        if count is not None and count is not self.count:
            self.count, self.running = count, None

    def settle(self, body: Action) -> Round:
        for _ in range(MAX_PASSES):
            self.m.budget.check()
            try:
                round_ = self._run(body)
            except ReadsEarlier as need:
                if need.earlier.loop != self.serial:
                    raise
                self._make_readable(need)
                continue
            finally:
                self.m.roll_back(self.start)
            if round_:
                return round_
        self.m.give_up(_CHANGES_SHAPE)

    def install(self, store: Store, change: Callable[[Term], Term], appended: dict[Cell, Parts] | None = None) -> None:
        """Writes each carried value into a store, with `change` applied to its template."""
        for address, carried in self.carried.items():
            middle = appended.get(address, ()) if appended is not None and isinstance(address, Cell) else None
            value = carried.value(map_terms(carried.template, change), middle)
            value = value if appended is None else sequences.tidied(value)
            if address in self.boxed:
                store[cell := Cell()] = value
                value = Ref(cell)
            store[address] = value
        store.update(dict.fromkeys(self.lost, Unusable(_CHANGES_SHAPE)))

    def store_at_raise(self, store: Store, change: Callable[[Term], Term], appended: dict[Cell, Parts]) -> Store:
        result = dict(store)
        for address, value in store.items():
            if value is not self.start.store.get(address):
                result[address] = value = map_terms(value, change)
                if isinstance(value, Container) and isinstance(address, Cell) and address in appended:
                    mine = [isinstance(part, Earlier) and part.loop == self.serial for part in value.parts]
                    parts = [
                        appended[address] if is_mine else (p,) for p, is_mine in zip(value.parts, mine, strict=True)
                    ]
                    result[address] = replace(value, parts=sum(parts, ()))
        return result | {address: or_earlier(result.get(address, UNBOUND)) for address in self.temporaries}

    def _run(self, body: Action) -> Round | None:
        """One pass. None if it showed that the next must start from something more general."""
        m = self.m
        self.families = {}
        for earlier in (carried.earlier for carried in self.carried.values() if carried.earlier):
            earlier.tallies.clear()
        self.install(m.store, lambda term: term)
        m.store.update(dict.fromkeys(self.temporaries, UNBOUND))
        skipped = m.here(b.not_(b.and_(self.is_running, self.present)))
        m.store = dict(m.store)
        self.install(m.store, Replacement({s: lambda *_, v=v: v for s, v in self.counters.items()}))
        before, first_read = dict(m.store), len(m.reads)

        def guarded_body() -> Value:
            m.narrow(b.and_(self.is_running, self.present))
            return m.freeze(body() or ABSENT, self.serial)

        m.ranges.append((self.index, self.count))
        try:
            after, jumps = m.collect(guarded_body)
        finally:
            m.ranges.pop()
        statements = m.statements[self.start.statements :]
        exits = [jump for jump in jumps if jump.target is not RAISE or self._spends_up(jump, after)]
        raises = [jump for jump in jumps if all(jump is not other for other in exits)]
        stable = not exits or self.running is not None
        if not stable:
            self.running = self._flag()
        ended = [replace(self._frozen(path), value=ABSENT) for path in (*exits, *after)]
        executed = merge(ended, m.outside).store if ended else self._frozen(Path(b.TRUE, before)).store
        read = {
            address
            for address, value in m.reads[first_read:]
            if value is before.get(address, m.outside.get(address, UNBOUND))
        }
        stable &= self._classify(before, executed, read, [path.store for path in (*exits, *after)])
        if not stable:
            return None
        every = ended + ([self._frozen(skipped)] if skipped.condition is not b.FALSE else [])
        carried_only = [replace(p, store={a: p.store[a] for a in self.carried}, value=ABSENT) for p in every]
        following = merge(carried_only, m.outside).store if every else executed
        states, appended = self._fit(following)
        if states is None:
            return None
        continuing: dict[Symbol, Term] = {}
        for address, carried in self.carried.items() if after else ():
            continuing.update(carried.fit(ended[-1].store[address]) or {})
        onward = {self.index: b.add(self.index, b.ONE)}
        if any(continuing.get(symbol) is not substitute(value, onward) for symbol, value in self.counters.items()):
            self.counters = {}
            return None

        temporaries = {address: executed[address] for address in self.temporaries if address in executed}
        return Round(
            statements,
            [replace(jump, value=self._frozen(jump).value) for jump in exits],
            [merge(group, m.outside) for group in by_exception(raises)],
            after[0].value if after else ABSENT,
            states,
            continuing,
            appended,
            [path.condition for path in (*after, skipped)],
            {cell: executed[cell] for cell in self.families.values() if cell in executed},
            temporaries,
        )

    def _spends_up(self, jump: Path, after: list[Path]) -> bool:
        """A `raise` that the program itself makes once a carried number passes a limit ends the loop like a `break`."""
        carried = {symbol for each in self.carried.values() for symbol in each.holes if symbol not in self.counters}
        own = not any(isinstance(inner, Opaque) for inner in contents(jump.value))
        return own and not separating(jump.condition, [path.condition for path in after]).symbols.isdisjoint(carried)

    def _frozen(self, path: Path) -> Path:
        """The path without the cells that the round itself made. What it only appended to lists joins a family."""
        m = self.m
        m.store = path.store
        store = {a: value for a, value in path.store.items() if age(a) < self.serial or a in m.outside}
        changed = [address for address, value in store.items() if value is not self.start.store.get(address)]
        lists = [a for a in changed if a in self.carried and self.carried[a].earlier and isinstance(store[a], List)]
        scratch = [a for a in changed if a in self.temporaries or (a not in self.carried and self._entry(a) is UNBOUND)]
        handed_on = self._made([path.value, *(store[a] for a in changed if a not in lists and a not in scratch)])
        members = {
            cell
            for cell in self._made([store[address] for address in lists]) - handed_on
            if isinstance(m.read(cell), List | Dict | Instance | Family) and cell not in self._made([m.read(cell)])
        }

        def keep(ref: Ref) -> Value:
            if ref.cell not in members:
                return m.freeze(ref, self.serial)
            family = self.families.setdefault(ref.cell, Cell())
            store[family] = map_refs(m.read(ref.cell), keep)
            return Ref(family, (self.index, *ref.indices))

        store.update({address: map_refs(store[address], keep) for address in changed})
        return replace(path, store=store, value=m.freeze(path.value, self.serial))

    def _made(self, values: list[Value]) -> set[Cell]:
        """The cells of this round that the values reach."""
        return {
            cell for cell in self.m.cells_within(values) if cell.serial > self.serial and cell not in self.m.outside
        }

    def _entry(self, address: Address) -> Value:
        return self.start.store.get(address) or self.m.outside.get(address, UNBOUND)

    def _classify(self, before: Store, executed: Store, read: set[Address], ends: list[Store]) -> bool:
        """Gives each changed address a role. False if any role is new, and the pass must be repeated."""
        stable = True
        for address, value in executed.items():
            entry = self._entry(address)
            if address in self.boxed and not all(self._sole_owner(end, address) for end in ends):
                self.boxed.remove(address)
                self.carried[address] = Carried(self.carried[address].name, self.indices, entry)
                stable = False
            if address in self.families.values():
                continue
            if address in self.carried or address in self.lost or value == before.get(address, entry):
                continue
            partly = any(case.value is UNBOUND for case in cases_of(value))
            exposed = isinstance(address, Cell) or address in self.m.outside or address in self.m.captured
            wanted = entry is not UNBOUND or (
                not isinstance(address, Cell) and address[1] in guessed(self.m).guesses.handed_on
            )
            if not exposed and address not in read and not (partly and wanted):
                stable &= address in self.temporaries or entry is UNBOUND
                self.temporaries[address] = None
                continue
            stable = False
            if address in self.temporaries:
                del self.temporaries[address]
                value = entry
            if isinstance(address, Cell) and _extends(entry, value):
                self._carry_appends(address, entry)
            else:
                if self._sole_owner(self.start.store, address) and all(self._sole_owner(end, address) for end in ends):
                    self.boxed.add(address)
                    entry = self._entry(entry.cell) if isinstance(entry, Ref) else entry
                self.carried[address] = Carried(
                    "cell" if isinstance(address, Cell) else address[1], self.indices, entry
                )
            self.carried[address].widen(value)
        return stable

    def _sole_owner(self, store: Store, address: Address) -> bool:
        value = store.get(address)
        if isinstance(address, Cell) or not isinstance(value, Ref) or value.indices or value.cell in self.m.outside:
            return False
        if store is not self.start.store and value.cell.serial < self.serial:
            return False
        return (
            Counter(inner for held in store.values() for inner in contents(held) if isinstance(inner, Ref))[value] == 1
        )

    def _carry_appends(self, cell: Cell, entry: Value) -> None:
        if isinstance(entry, Dict):
            entry = replace(entry, distinct=b.FALSE)
        size = Symbol("appended", Role.STATE, Sort.INT, natural=True)(*self.indices)
        self.carried[cell] = Carried("cell", self.indices, entry, Earlier(cell, self.serial, size))

    def _make_readable(self, need: ReadsEarlier) -> None:
        cell = need.earlier.cell
        entry = self.carried.pop(cell).entry
        if isinstance(entry, List):
            self.carried[cell] = Carried("list", self.indices, entry, dense=True)
        elif isinstance(entry, Dict) and need.key_sorts is not None:
            self._carry_appends(cell, mappings.with_table(entry, need.key_sorts))
        else:
            self.lost[cell] = None

    def _fit(self, following: Store) -> tuple[list[State] | None, dict[Cell, Parts]]:
        states: list[State] = []
        appended: dict[Cell, Parts] = {}
        stable = True
        for address, carried in list(self.carried.items()):
            value = following[address]
            if carried.earlier:
                parts = carried.appended(value)
                if parts is None:
                    raise ReadsEarlier(carried.earlier)
                appended[carried.earlier.cell] = parts
                size = carried.earlier.length
                states.append(State(size.data, b.ZERO, b.add(size, sequences.length(parts))))
                for tally, amount in carried.earlier.tallies:
                    try:
                        states.append(State(tally.data, b.ZERO, b.add(tally, sequences.total(parts, amount))))
                    except NotModelled:
                        raise ReadsEarlier(carried.earlier) from None
            steps = carried.fit(value)
            own = None if steps is None else carried.states(steps)
            if own is not None:
                states += own
                continue
            stable = False
            carried.widen(value)
            if carried.widenings > MAX_WIDENINGS:
                del self.carried[address]
                self.boxed.discard(address)
                self.lost[address] = None
        return states if stable else None, appended


def or_earlier(value: Value) -> Value:
    """What a temporary holds once a round is over. Where the round did not set it, an earlier one may have."""

    cases = (replace(case, value=STALE) if case.value is UNBOUND else case for case in cases_of(value))
    return Union(tuple(cases)) if isinstance(value, Union) else next(cases).value


def _extends(before: Value, after: Value) -> bool:
    if not isinstance(before, Container) or not isinstance(after, Container) or type(before) is not type(after):
        return False
    return len(after.parts) > len(before.parts) and after.parts[: len(before.parts)] == before.parts
