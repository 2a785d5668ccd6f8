"""Takes merged runs apart into the paper's traces: one for each way through the branches."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.program import Call, Observe
from crse.ir.shapes import Choice, Item, Leaf, Node, Shape
from crse.ir.terms import Op, Sort, Term
from crse.semantics.machine import Run
from crse.semantics.relational import RelationalRun, items_of

Feasible = Callable[[Sequence[Term]], bool]  # False only if the constraints cannot hold together


class Decided(Rewriter):
    """Simplifies a term, given the answers to some tests."""

    def __init__(self, answers: Mapping[Term, Term]) -> None:
        self.answers, self.done = answers, dict(answers)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = super().combine(term, args)
        if result.op is Op.NOT and result.args[0] in self.answers:
            return b.not_(self.answers[result.args[0]])
        return self.answers.get(result, result)


@dataclass(frozen=True)
class Path:
    """One way through one run: the answer to each test in turn, and what the run then shows."""

    constraints: tuple[Term, ...]
    shown: tuple[Observe | Call, ...]
    simplify: Decided


@dataclass(frozen=True)
class Trace:
    """A final relational trace. The paper calls its three sets of constraints Omega 1, Omega 2 and C(k)."""

    left: Path
    right: Path
    relational: tuple[Term, ...]
    cost: Term

    @property
    def constraints(self) -> tuple[Term, ...]:
        return (*self.left.constraints, *self.right.constraints, *self.relational)


def paths(run: Run, feasible: Feasible, given: Sequence[Term] = ()) -> Iterator[Path]:
    """The paths that the given constraints allow. They exclude each other, and cover the run wherever it is not cut."""
    tests = [b.and_(branch.guard, branch.condition) for branch in run.branches]
    tests += [b.not_(run.cut), *(draw.guard for draw in run.draws)]

    def explore(answers: dict[Term, Term]) -> Iterator[Path]:
        simplify = Decided(answers)
        constraints = tuple(b.eq(test, answer) for test, answer in answers.items())
        if simplify(run.cut) is b.TRUE or not feasible((*given, *constraints)):
            return
        shown = Node("", tuple(Item(seen.guard, seen.value) for seen in run.shown))
        roots = itertools.chain(tests, _live_terms(shown, simplify))
        test = next((found for root in roots if (found := _first_test(simplify(root))) is not None), None)
        if test is None:
            yield Path(constraints, tuple(outcome(run, simplify).shown), simplify)
        else:
            for answer in (b.TRUE, b.FALSE):
                yield from explore({**answers, test: answer})

    return explore({})


def traces(runs: RelationalRun, feasible: Feasible) -> Iterator[Trace]:
    """Each pair of paths that the relational constraints allow."""
    for left in paths(runs.left, feasible, runs.inputs.precondition):
        yield from traces_along(runs, left, feasible)


def traces_along(runs: RelationalRun, left: Path, feasible: Feasible, given: Sequence[Term] = ()) -> Iterator[Trace]:
    relational = [left.simplify(part) for part in runs.relational]
    for right in paths(runs.right, feasible, (*given, *left.constraints, *relational)):
        parts = dict.fromkeys(right.simplify(part) for part in relational)
        cost = right.simplify(left.simplify(runs.cost))
        yield Trace(left, right, tuple(part for part in parts if part is not b.TRUE), cost)


def _live_terms(shape: Shape, simplify: Decided) -> Iterator[Term]:
    """The terms of a shape, without those of the parts that the answers so far rule out."""
    if isinstance(shape, Leaf):
        yield shape.term
        return
    if isinstance(shape, Choice):
        items = [Item(shape.condition, shape.then), Item(b.not_(shape.condition), shape.otherwise)]
    else:
        items = items_of(shape)
    for item in (item for item in items if simplify(item.guard) is not b.FALSE):
        yield from (item.guard, *_live_terms(item.value, simplify))


def _first_test(term: Term) -> Term | None:
    """A test that the term's value turns on, and that has no other test inside it."""
    pending, seen, found = [term], {term}, None
    while pending:
        part = pending.pop()
        if part.sort is Sort.BOOL and part.op not in (Op.CONST, Op.NOT, Op.AND, Op.ITE):
            pending, seen, found = [], {part}, part
        inner = [argument for argument in reversed(part.args) if argument not in seen]
        seen.update(inner)
        pending += inner
    return found


def outcome(run: Run, simplify: Callable[[Term], Term]) -> Run:
    """What the run shows, given a function that decides all its tests."""
    made = (seen for seen in run.shown if simplify(seen.guard) is b.TRUE)
    return Run(shown=[replace(seen, guard=b.TRUE, value=_settled(seen.value, simplify)) for seen in made])


def _settled(shape: Shape, simplify: Callable[[Term], Term]) -> Shape:
    if isinstance(shape, Leaf):
        return replace(shape, term=simplify(shape.term))
    if isinstance(shape, Choice):
        return _settled(shape.then if simplify(shape.condition) is b.TRUE else shape.otherwise, simplify)
    kept = (item for item in items_of(shape) if simplify(item.guard) is b.TRUE)
    return Node(shape.kind, tuple(Item(b.TRUE, _settled(item.value, simplify)) for item in kept))
