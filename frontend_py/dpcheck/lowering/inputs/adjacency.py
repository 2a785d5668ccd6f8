"""Gives a claim's amounts, assumptions and adjacencies their meaning over the places of its inputs."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Adjacency, Anything, Distance, Norm, Rows, Unsupported, walk
from crse.ir.terms import Op, Symbol, Term, subterms
from dpcheck.lowering.data.objects import Frame, Scope
from dpcheck.lowering.data.values import UNBOUND, Bool, Container, External, Num, Str, Text, Value
from dpcheck.lowering.inputs.annotations import type_of_annotation
from dpcheck.lowering.inputs.guessing import NUMBERS, guessed
from dpcheck.lowering.inputs.input_types import Type, stated_types, union_of
from dpcheck.lowering.inputs.kinds import QUERIED
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.inputs.places import DISTANCES, Place, Secret, apply_bounds
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_number
from dpcheck.lowering.runtime.machine import Machine, Raised
from dpcheck.lowering.runtime.store import Target
from dpcheck.lowering.source.bindings import descendants, dotted, names_read
from dpcheck.lowering.source.claims import Amount, Claim, PrivateInput, source_of, suggestion
from dpcheck.lowering.syntax.dispatch import evaluate
from dpcheck.lowering.syntax.modules import builtin, module_member
from dpcheck.results import Assumption, Notice

_NORMS = {"within": Norm.EACH, "each": Norm.EACH, "one": Norm.ONE, "l1": Norm.L1, "l2": Norm.L2}
_SCALARS = (*NUMBERS, "str")


def _may_be_number(type_: Type) -> bool:
    return all(map(_may_be_number, type_.arguments)) if type_.kind == "union" else type_.kind in (None, *NUMBERS)


def _conjuncts(node: cst.BaseExpression) -> list[cst.BaseExpression]:
    if isinstance(node, cst.BooleanOperation) and isinstance(node.operator, cst.And):
        return [*_conjuncts(node.left), *_conjuncts(node.right)]
    return [node]


@dataclass
class Privacy:
    m: Machine
    claim: Claim
    private: dict[str, tuple[Place, PrivateInput | None]] = field(default_factory=dict)
    queries: dict[str, Place] = field(default_factory=dict)
    distances: dict[str, Term] = field(default_factory=dict)
    eps: Term = b.ZERO
    delta: Term = b.ZERO

    def state_types(self, outer: Scope) -> None:
        scope = replace(outer, fixed_span=self.claim.span)
        stated_types(self.m).update(
            {name: type_of_annotation(self.m, scope, node) for name, node in self.claim.types.items()}
        )

    def check_types(self, roots: Collection[Place]) -> None:
        names = [root.name for root in roots]
        for name in self.claim.types:
            if not any(name == root or name.startswith(f"{root}.") for root in names):
                self.claim.malformed(f"`types` names `{name}`, which is no input{suggestion(name, names)}")

    def mark(self, places: Mapping[str, Place], first: str | None) -> None:
        """Says which places are private, before any of them is read."""
        claim = self.claim
        wanted: Mapping[str, PrivateInput | None] = claim.private or ({first: None} if first else {})
        if not wanted:
            claim.malformed('the function has no parameter to protect; name one, such as private={"self.data": rows()}')
        for name in (*wanted, *claim.sensitivity):
            if name not in places:
                claim.malformed(f"`{name}` is not an input of the function{suggestion(name, places)}")
        for name, given in wanted.items():
            place = places[name]
            # Beside other private inputs, one that is `None` on both neighbours still decides what is done with them.
            may_lack = len(wanted) > 1
            is_optional = place.type.kind == "union" and Type("none") in place.type.arguments
            measurable = union_of(self._measurable(place.type, given), *[Type("none")] * (may_lack and is_optional))
            if may_lack and place.type.kind == "union" and set(place.type.arguments) != set(measurable.arguments):
                self.m.give_up(f"`{name}` may have a type that its adjacency does not suit", "Narrow its annotation.")
            place.type = measurable
            place.secret = Secret(given.kind, given.replace, given.missing) if given else Secret(None)
            place.secret.may_be_absent = may_lack
            self.private[name] = place, given
            self._check_fit(name, self._measurable(place.type, given), given)
            if not given and len({case.kind in NUMBERS for case in place.type.arguments}) > 1 and place.kind == "union":
                reason = f"`{name}` may have several types, for which the default adjacency differs"
                self.m.give_up(reason, "Name its adjacency in `private`.")
        for name in claim.sensitivity:
            place = self.queries[name] = places[name]
            place.type = self._of_queries(name, place.type)
            place.secret = Secret("query")
        self.m.scratch[QUERIED] = queried = next(iter(self.private.values()))[0]
        assert queried.secret
        queried.secret.is_queried = bool(claim.sensitivity)

    @staticmethod
    def _measurable(type_: Type, given: PrivateInput | None) -> Type:
        """The cases of a union that have neighbours: `None` has none, and under `within` only a number has."""
        if type_.kind == "literal" and not type_.stated:  # its default says nothing of its other values
            return Type()
        if given and given.kind == "anything":
            return type_
        cases = [case for case in type_.arguments if case.kind != "none"] if type_.kind == "union" else [type_]
        if given and given.kind in ("within", "rows"):
            cases = [case for case in cases if (case.kind in NUMBERS) == (given.kind == "within")] or cases
        return cases[0] if len(cases) == 1 else Type("union", tuple(cases))

    def _of_queries(self, name: str, type_: Type) -> Type:
        """The type with each callable left to use, which makes a query of it."""
        if type_.kind == "callable" and not all(map(_may_be_number, type_.arguments)):
            self.m.give_up(
                f"`sensitivity` is for queries that give one number, and `{name}` gives something else",
                "Pass one query for each number.",
            )
        if type_.kind in ("union", "list", "variadic", "dict"):
            return replace(type_, arguments=tuple(self._of_queries(name, inner) for inner in type_.arguments))
        return type_ if type_.kind in ("none", *_SCALARS) else Type()

    def _check_fit(self, name: str, type_: Type, given: PrivateInput | None) -> None:
        if given and given.kind == "within" and type_.kind in ("list", "variadic", "dict", "frame", "series", "str"):
            self.claim.malformed(f"`within` is for a number, and `{name}` is none; try `each`, `l1` or `rows`")
        if given and given.kind in DISTANCES and type_.kind == "set":
            self.m.give_up(f"`{given.kind}` measures numbers by position, and `{name}` is a set", "Pass a list.")
        if given and given.kind not in ("within", "anything") and type_.kind in _SCALARS:
            self.claim.malformed(
                f"`{given.kind}` is for a collection, and `{name}` is none; try `within` or `anything`"
            )

    def settle_amounts(self, outer: Scope, inputs: Mapping[str, Value], position: int | None) -> None:
        """`position` is the top-level statement in which the claim stands, where its constants are read."""
        m, claim = self.m, self.claim
        frame = Frame(Target("claim"), None)
        names = {"math": External("math"), **inputs}
        scope = Scope(outer.module, outer, frame, frozenset(names), fixed_span=claim.span)

        def constants(amount: Amount) -> dict[str, Value]:
            found = {"math": names["math"]}
            for name in sorted(names_read(amount.node)):
                value = m.read((outer, name)) if name in outer.names else module_member(m, outer.module, name, position)
                found.update({} if value is UNBOUND else {name: value})
            return found

        def value_of(amount: Amount, convert: Callable[[Value], Value]) -> Value:
            self._check_names(amount, outer, names)
            with m.apart(importing=False), m.at(claim.span):
                known = names if amount.sees_inputs else constants(amount)
                where = replace(scope, names=frozenset(known))
                m.store.update({(where, name): value for name, value in known.items()})
                after, jumps = m.collect(lambda: convert(evaluate(m, where, amount.node)))
                stops = [statement for statement, _ in walk(m.statements) if isinstance(statement, Unsupported)]
            if stops:
                m.give_up(
                    f"the claim's `{amount}` is not modelled: {stops[0].reason}", "Write it with plain arithmetic."
                )
            if not after:
                claim.malformed(f"`{amount}` has no value")
            for jump in jumps:
                if isinstance(jump.value, Raised) and jump.value.name == "builtins.TypeError":
                    remedy = "Say in `assume` which inputs are not `None`, before anything that uses them."
                    m.take_for_granted(Assumption("type", f"no input is `None` in the claim's `{amount}`", remedy))
                self._take(b.not_(jump.condition), amount, f"`{amount}` has no value")
            return after[0].value

        def number(amount: Amount, *, is_bound: bool = False) -> Term:
            def convert(value: Value) -> Value:
                if isinstance(m.view(value, "number"), Str | Text | Container):
                    claim.malformed(f"`{amount}` is not a number")
                return protocols.attempt(
                    m, lambda: as_number(m, value), lambda: m.give_up("it is not known to be a number")
                )

            result = m.expect(value_of(amount, convert), Num)
            if is_bound and not result.finite.is_constant and not m.certain(result.finite):
                m.give_up(f"the bound `{amount}` may be infinite", f'Add `assume="math.isfinite({amount})"`.')
            self._take(result.finite, amount, f"`{amount}` must be finite")
            self._check_public(result.term, amount)
            if not any(term.op is Op.ITE for term in subterms(result.term)):  # `min(eps, 10)` leaves `eps` free
                guessed(m).amounts |= result.term.symbols
            return result.term

        for amount in claim.assume:
            holds = m.expect(value_of(amount, lambda value: Bool(protocols.truth(m, value))), Bool).term
            self._take(holds, amount, f"nothing satisfies the assumption `{amount}`")
        self.eps = number(claim.eps)
        self._take(b.le(b.ZERO, self.eps), claim.eps, "eps must be at least 0")
        if claim.delta:
            self.delta = number(claim.delta)
            self._take(b.in_range(self.delta, b.ONE), claim.delta, "delta must be at least 0 and below 1")
        distances = {name: given.distance for name, (_, given) in self.private.items() if given and given.distance}
        for name, amount in {**distances, **claim.sensitivity}.items():
            self.distances[name] = number(amount)
            self._take(b.lt(b.ZERO, self.distances[name]), amount, f"the distance `{amount}` must be above 0")
        for place, given in self.private.values():
            assert place.secret
            for column, (low, high) in given.bounds.items() if given else ():
                place.secret.bounds[column] = bounds = number(low, is_bound=True), number(high, is_bound=True)
                self._take(b.le(*bounds), low, f"the lower bound `{low}` is above the upper bound `{high}`")
            for symbol in place.secret.fields:
                apply_bounds(m, place.secret, symbol)

    def _check_names(self, amount: Amount, outer: Scope, inputs: Mapping[str, Value]) -> None:
        nodes = list(descendants(amount.node))
        if any(isinstance(node, cst.CompFor | cst.Lambda) for node in nodes):
            return
        not_variables = {id(node.attr) for node in nodes if isinstance(node, cst.Attribute)} | {
            id(n.keyword) for n in nodes if isinstance(n, cst.Arg)
        }
        for node in nodes:
            if (
                isinstance(node, cst.Name)
                and id(node) not in not_variables
                and (name := dotted(node) or "") not in outer.names
            ):
                known = (amount.sees_inputs and name in inputs) or builtin(name) is not UNBOUND
                if not known and module_member(self.m, outer.module, name) is UNBOUND:
                    hint = f'; write it as a string, "{amount}"' if name in inputs else suggestion(name, inputs)
                    self.claim.malformed(f"`{name}` is neither a parameter nor a constant{hint}")

    def _check_public(self, term: Term, amount: Amount) -> None:
        if not term.symbols.isdisjoint(self.m.private):
            self.claim.malformed(f"`{amount}` depends on private data")
        if not is_public(self.m, term):
            self.m.give_up(f"the claim's `{amount}` is not modelled", "Write it with plain arithmetic.")

    def _take(self, condition: Term, amount: Amount, otherwise: str) -> None:
        if condition is not b.TRUE:
            self._check_public(condition, amount)
            if self.m.impossible(condition):
                self.claim.malformed(otherwise)
            self.m.assume(condition)

    def adjacencies(self) -> list[Adjacency]:
        """To be asked last, since the places make their symbols as the code reads them."""
        result: list[Adjacency] = [Anything(tuple(self.m.unrelated))] if self.m.unrelated else []
        for name, (place, given) in self.private.items():
            secret = place.secret
            assert secret
            symbols = tuple(secret.symbols)
            if secret.kind == "rows" and secret.slots:
                columns = tuple(symbol for symbol in symbols if self.m.inputs[symbol].indices)
                result.append(Rows(secret.slots, columns, secret.present))
                symbols = tuple(symbol for symbol in symbols if symbol not in columns)
            if symbols and secret.kind in DISTANCES:
                result.append(
                    Distance(
                        symbols, _NORMS[secret.kind], self.distances.get(name, b.ONE), bool(given and given.monotone)
                    )
                )
            elif symbols:
                result.append(Anything(symbols))
        for name, place in self.queries.items():
            if place.secret and place.secret.symbols:
                result.append(Distance(tuple(place.secret.symbols), Norm.EACH, self.distances[name]))
        return result

    def with_distances(self) -> list[tuple[Place, Term | None]]:
        return [(place, self.distances.get(name)) for name, (place, _) in self.private.items()]

    def ranked(self) -> set[str]:
        """The inputs that the claim's assumptions limit to the one or two axes that are checked."""
        tests = (part for amount in self.claim.assume for part in _conjuncts(amount.node))
        limits = (re.fullmatch(r"(.+)\.ndim (== [12]|<= [12]|< [23]|in \(1, 2\))", source_of(test)) for test in tests)
        return {limit[1] for limit in limits if limit}

    def warnings(self, used: Collection[Symbol]) -> Iterator[Notice]:
        """Of parts of the claim that have no effect, and so may name the wrong thing."""
        for name, (place, given) in self.private.items():
            secret = place.secret
            assert secret
            symbols = [secret.present, *(symbol for inner in place.descendants() for symbol in inner.symbols.values())]
            if not any(symbol in used for symbol in symbols) and not secret.is_queried:
                problem = f"the private input `{name}` is never read, and the claim protects no other"
                problem = problem if len(self.private) == 1 else f"the private input `{name}` is never read"
                yield self.claim.warning("DP303", problem, "name the sensitive input in `private`")
                continue
            read = {p.field_name or "" for p in place.descendants() if any(s in used for s in p.symbols.values())}
            for column in given.bounds if given and not any(each.endswith("?") for each in read) else ():
                if column is not None and column not in read:
                    problem = f"`bounds` names `{column}`, which the function never reads{suggestion(column, read)}"
                    yield self.claim.warning("DP304", problem, "correct the name, or remove the bound")

    def describe(self) -> str:
        def text(place: Place, given: PrivateInput | None) -> str:
            return given.text if given else "within(1)" if place.secret and place.secret.kind == "within" else "rows()"

        return ", ".join(f"{name}: {text(*entry)}" for name, entry in self.private.items())
