"""Evaluates terms on given inputs, writing out every binder."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Shape
from crse.ir.terms import Constant, Op, Role, Sort, Symbol, Term
from crse.semantics.arithmetic import (
    TooLarge,
    Value,
    choose,
    extremes,
    from_term,
    operate,
    plain,
    to_term,
    weighted_sum,
)

Table: TypeAlias = "Constant | tuple[Table, ...]"  # nested once for each index
Values: TypeAlias = Mapping[Symbol, Table]
Cells: TypeAlias = "Constant | Term | tuple[Cells, ...]"  # a table in which any value may be a term
Inputs: TypeAlias = Mapping[Symbol, Cells]

BLANK: dict[Sort, Constant] = {Sort.BOOL: False, Sort.INT: 0, Sort.REAL: 0, Sort.STR: ""}


class Scope:
    """One variable's value, and the values of the terms whose innermost variable it is."""

    __slots__ = ("inner", "known", "outer", "variable")

    def __init__(self, outer: Scope | None = None, variable: Term | None = None) -> None:
        self.outer, self.variable = outer, variable
        self.known: dict[Term, Value] = {}
        self.inner: dict[tuple[Term, Value], Scope] = {}

    def bind(self, variable: Term, value: Value) -> Scope:
        scope = self.inner.get((variable, value))
        if scope is None:
            scope = self.inner[variable, value] = Scope(self, variable)
            scope.known[variable] = value
        return scope


class Evaluator:
    """A symbol without a value stays in the terms, and a table read out of range gives a blank.

    A count that is neither constant nor plainly bounded is followed up to `limit`, and `cuts` says when that is too
    short.
    """

    def __init__(self, program: Program, values: Inputs, limit: int = 16, steps: int = 2_000_000) -> None:
        self.values, self.limit = values, limit
        self.inputs = {declared.symbol: declared for declared in program.inputs}
        self.most_steps, self.steps = steps, 0
        self.root = Scope()
        self.cuts: list[Term] = []

    def term(self, term: Term, indices: Mapping[Term, int] | None = None) -> Term:
        return to_term(self.value(term, self.scope(list(indices or ()), list((indices or {}).values()))))

    def scope(self, variables: Sequence[Term], values: Sequence[Value]) -> Scope:
        scope = self.root
        for variable, value in zip(variables, values, strict=False):
            scope = scope.bind(variable, value)
        return scope

    def value(self, term: Term, scope: Scope) -> Value:
        free = term.free
        while scope.variable not in free and scope.outer is not None:
            scope = scope.outer
        value = scope.known.get(term)
        if value is None:
            value = scope.known[term] = self._compute(term, scope)
            self.spend(1 + len(value.args) // 2 if type(value) is Term else 1)
        return value

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise TooLarge

    def _compute(self, term: Term, scope: Scope) -> Value:
        op, args = term.op, term.args
        if op is Op.CONST or op is Op.VAR:
            return from_term(term)
        if op is Op.APPLY:
            return self.apply(term.data, [self.value(argument, scope) for argument in args])
        if op is Op.ITE:
            condition = self.value(args[0], scope)
            if type(condition) is not Term:
                return self.value(args[1] if condition else args[2], scope)
            return choose(condition, self.value(args[1], scope), self.value(args[2], scope))
        if op is Op.AND:
            undecided = []
            for argument in args:
                value = self.value(argument, scope)
                if value is False:
                    return False
                if value is not True:
                    undecided.append(value)
            return from_term(b.and_(*undecided)) if undecided else True
        if op is Op.SUM:
            rounds = self.rounds(args[0], args[1], scope)
            parts = [choose(inside, self.value(args[2], inner), 0) for inside, inner in rounds]
            return self.add([1] * len(parts), parts)
        if op is Op.EXISTS:
            cases = []
            for inside, inner in self.rounds(args[0], args[1], scope):
                if (case := choose(inside, self.value(args[2], inner), False)) is True:
                    return True
                cases.append(to_term(case))
            return from_term(b.or_(*cases))
        if op is Op.PICK:
            return self._pick(term, scope)
        return self.operate(term, [self.value(argument, scope) for argument in args])

    def operate(self, term: Term, args: Sequence[Value]) -> Value:
        return self.add(term.data[1], args, term.data[0]) if term.op is Op.ADD else operate(term, args)

    def add(self, weights: Sequence[Value], args: Sequence[Value], offset: Value = 0) -> Value:
        return weighted_sum(weights, args, offset)

    def in_order(self, keys: Sequence[Sequence[Value]]) -> list[int]:
        """The positions of constant keys, from the least key up."""
        return sorted(range(len(keys)), key=lambda position: list(keys[position]))

    def most(self, count: Value) -> int:
        """How many indices to follow for this count."""
        if type(count) is not Term:
            most = max(int(count), 0)
        elif (highest := extremes(count)[1]) <= 16 * self.limit:
            most = max(int(highest), 0)
        else:
            most = self.limit
            self.cuts.append(b.lt(b.const(most), count))
        self.spend(most)
        return most

    def rounds(self, index: Term, count: Term, scope: Scope) -> list[tuple[Value, Scope]]:
        """For each index that may be in range, whether it is, and its scope."""
        size = self.value(count, scope)
        return [(below(k, size), scope.bind(index, k)) for k in range(self.most(size))]

    def apply(self, symbol: Symbol, arguments: Sequence[Value]) -> Value:
        if symbol.role is Role.FUNCTION and symbol.evaluate:
            return self._call(symbol, tuple(map(to_term, arguments)), {})
        if symbol.role is Role.FUNCTION or (symbol not in self.values and symbol not in self.inputs):
            return from_term(b.apply(symbol, *map(to_term, arguments)))
        if symbol not in self.values:
            declared = self.inputs[symbol]

            def extent(*outer: int) -> int:
                return self.most(self.value(declared.extents[len(outer)], self.scope(declared.indices, outer)))

            return self.select(symbol, arguments, extent, lambda *at: symbol(*map(b.const, at)))

        def entry(*at: int) -> Cells:
            table = self.values[symbol]
            for index in at:
                if not isinstance(table, tuple) or not 0 <= index < len(table):
                    return ()
                table = table[index]
            return table

        def read(*at: int) -> Value:
            found = entry(*at)
            return BLANK[symbol.sort] if isinstance(found, tuple) else plain(found)

        return self.select(symbol, arguments, lambda *at: len(t) if isinstance(t := entry(*at), tuple) else 0, read)

    def _call(self, function: Symbol, arguments: tuple[Term, ...], done: dict[tuple[Term, ...], Value]) -> Value:
        """By cases on an argument that chooses among constants, so that the results are constants too."""
        if arguments not in done:
            self.spend(1)
            choices = (k for k, x in enumerate(arguments) if x.op is Op.ITE and _ends_in_constant(x))
            if (k := next(choices, None)) is None:
                done[arguments] = from_term(b.apply(function, *arguments))
            else:
                condition, *arms = arguments[k].args
                cases = (self._call(function, (*arguments[:k], arm, *arguments[k + 1 :]), done) for arm in arms)
                done[arguments] = choose(condition, *cases)
        return done[arguments]

    def select(
        self, symbol: Symbol, indices: Sequence[Value], extent: Callable[..., int], read: Callable[..., Value]
    ) -> Value:
        """`read(*indices)`, by cases on an index that is not constant. `extent(*outer indices)` bounds the next one.

        Beyond that range a table is blank, and a loop's state keeps its first or its last value.
        """
        if Term not in map(type, indices):
            return read(*map(int, indices))
        position = list(map(type, indices)).index(Term)

        @functools.cache
        def at(index: Term) -> Value:
            self.spend(1)
            if index.op is Op.CONST:
                return self.select(symbol, [*indices[:position], index.data, *indices[position + 1 :]], extent, read)
            if index.op is Op.ITE:
                return choose(index.args[0], at(index.args[1]), at(index.args[2]))
            size = extent(*map(int, indices[:position]))
            if symbol.role is Role.STATE:
                result = at(b.const(size - 1))
                for k in reversed(range(size - 1)):
                    result = choose(from_term(b.le(index, b.const(k))), at(b.const(k)), result)
                return result
            result = BLANK[symbol.sort]
            for k in range(size):
                result = choose(from_term(b.eq(index, b.const(k))), at(b.const(k)), result)
            return result

        return at(indices[position])

    def _pick(self, term: Term, scope: Scope) -> Value:
        index, count, wanted, present, *keys = term.args
        rank = self.value(wanted, scope)
        entries = []
        for k, (inside, inner) in enumerate(self.rounds(index, count, scope)):
            if (there := choose(inside, self.value(present, inner), False)) is not False:
                entries.append((k, there, [self.value(key, inner) for key in keys]))
        if type(rank) is not Term and not any(Term in map(type, (there, *key)) for _, there, key in entries):
            order = self.in_order([key for _, _, key in entries])
            return entries[order[int(rank)]][0] if 0 <= rank < len(entries) else 0
        result: Value = 0
        last = len(entries) > 1 and rank == len(entries) - 1 and all(there is True for _, there, _ in entries)
        if rank == 0 or last:
            # A running minimum or maximum is linear in size, and integration recognises its form.
            found, best = b.FALSE, entries[0][2] if entries else []
            for k, there, key in entries:
                better = b.not_(self._precedes(key, best)) if last else self._precedes(key, best)
                wins = from_term(b.and_(to_term(there), b.or_(b.not_(found), better)))
                result, best = choose(wins, k, result), [choose(wins, x, y) for x, y in zip(key, best, strict=True)]
                found = b.or_(found, to_term(there))
            return result
        ranks = self._ranks([(to_term(there), key) for _, there, key in entries])
        for (k, there, _), position in zip(entries, ranks, strict=True):
            result = choose(from_term(b.and_(to_term(there), b.eq(position, to_term(rank)))), k, result)
        return result

    def _precedes(self, first: Sequence[Value], second: Sequence[Value]) -> Term:
        """Strictly, in the order of tuples."""
        result = b.FALSE
        for pair in reversed(list(zip(first, second, strict=True))):
            x, y = (b.indicator(t) if t.sort is Sort.BOOL else t for t in map(to_term, pair))
            if x.sort is Sort.STR:
                less = b.before(x, y)
            elif (less := b.lt(x, y)).op is Op.NOT and not less.symbols:
                less = self.term(less)
            result = less if result is b.FALSE else b.or_(less, b.and_(b.eq(x, y), result))
        return result

    def _ranks(self, entries: Sequence[tuple[Term, Sequence[Value]]]) -> list[Term]:
        """For each entry, how many present ones sort before it."""
        self.spend(4 * len(entries) ** 2)
        ahead: list[list[Term]] = [[] for _ in entries]
        for later, (later_there, later_key) in enumerate(entries):
            for earlier, (earlier_there, earlier_key) in enumerate(entries[:later]):
                overtakes = self._precedes(later_key, earlier_key)
                ahead[earlier].append(b.and_(later_there, overtakes))
                ahead[later].append(b.and_(earlier_there, b.not_(overtakes)))
        return [b.add(*map(b.indicator, conditions)) for conditions in ahead]

    def shape(self, shape: Shape, scope: Scope | None = None) -> Shape:
        """The shape with no `Repeat`, and with no item or choice that a constant rules out."""
        scope = scope or self.root
        if isinstance(shape, Leaf):
            return Leaf(shape.kind, to_term(self.value(shape.term, scope)), shape.span)
        if isinstance(shape, Node):
            return Node(shape.kind, tuple(self._items(shape.parts, True, scope)))
        condition = self.value(shape.condition, scope)
        if type(condition) is not Term:
            return self.shape(shape.then if condition else shape.otherwise, scope)
        return Choice(condition, self.shape(shape.then, scope), self.shape(shape.otherwise, scope))

    def _items(self, parts: Sequence[Part], inside: Value, scope: Scope) -> list[Item]:
        items: list[Item] = []
        for part in parts:
            if isinstance(part, Item):
                if (guard := choose(inside, self.value(part.guard, scope), False)) is not False:
                    items.append(Item(to_term(guard), self.shape(part.value, scope)))
                continue
            rounds, reached = [], inside
            for in_range, inner in self.rounds(part.index, part.count, scope):
                reached = choose(reached, in_range, False)  # says outright that no round comes without those before it
                if made := self._items(part.parts, reached, inner):
                    rounds.append(([self.value(key, inner) for key in part.order], made))
            if any(Term in map(type, key) for key, _ in rounds):
                items += self._sorted(rounds)
            else:
                items += [item for k in self.in_order([key for key, _ in rounds]) for item in rounds[k][1]]
        return items

    def _sorted(self, rounds: Sequence[tuple[Sequence[Value], list[Item]]]) -> list[Item]:
        """Each position holds whichever round has that rank."""
        ranks = self._ranks([(b.TRUE, key) for key, _ in rounds])
        items = []
        for position in range(len(rounds)):
            for slot in range(max(len(made) for _, made in rounds)):
                merged = Item(b.FALSE, Node(""))
                for number, (rank, (_, made)) in enumerate(zip(ranks, rounds, strict=True)):
                    here = b.eq(rank, b.const(position)) if number else b.TRUE
                    item = made[slot] if slot < len(made) else Item(b.FALSE, made[0].value)
                    if here is not b.FALSE:
                        value = item.value if here is b.TRUE else Choice(here, item.value, merged.value)
                        merged = Item(b.ite(here, item.guard, merged.guard), value)
                items.append(merged)
        return [item for item in items if item.guard is not b.FALSE]


def _ends_in_constant(choice: Term) -> bool:
    while choice.op is Op.ITE and not choice.args[1].is_constant:
        choice = choice.args[2]
    return choice.op is Op.ITE or choice.is_constant


def below(index: int, count: Value) -> Value:
    return from_term(b.lt(b.const(index), count)) if type(count) is Term else index < count
