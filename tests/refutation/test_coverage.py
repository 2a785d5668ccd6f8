"""The paper's coverage lemmas: every concrete run, or pair of runs, is an instance of exactly one symbolic trace."""

import functools
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.shapes import map_shape
from crse.ir.terms import Role
from crse.prover import Solver
from crse.semantics import unroll
from crse.semantics.inputs import AdjacentInputs, adjacent_inputs
from crse.semantics.relational import RelationalRun, Rule
from crse.semantics.traces import paths, traces
from refutation import programs as p

LENGTH = 2
PROGRAMS = {
    "sparse vector": p.above_threshold(release=True),
    "no noise on the answers": p.above_threshold(answer_scale=0, stop=False),
    "noisy max": p.noisy_max(),
}
halves = st.integers(-6, 6).map(lambda n: Fraction(n, 2))  # few values, so that ties come up
changes = st.integers(-2, 2).map(lambda n: Fraction(n, 2))
examples = settings(max_examples=20, derandomize=True, deadline=None, database=None)


@functools.cache
def symbolic(name, rule):
    program, solver, fixed = PROGRAMS[name], Solver(Budget(None)), {p.EPS: 2}
    inputs = adjacent_inputs(program, (fixed, fixed), LENGTH)
    runs = RelationalRun(program, inputs) if rule is Rule.LAP_GEN else RelationalRun(program, inputs, lambda *_: rule)

    def feasible(constraints):
        return not solver.refutes(constraints)

    return runs, list(paths(runs.left, feasible)), list(traces(runs, feasible))


def instance(runs, data):
    """Concrete adjacent inputs and draws, and the same as values of the symbolic runs' variables."""
    answers, t = [data.draw(halves) for _ in range(LENGTH)], data.draw(halves)
    moved = [answer + data.draw(changes) for answer in answers]
    sides = [{p.N: LENGTH, p.EPS: 2, p.T: t, p.Q: tuple(each)} for each in (answers, moved)]
    noise = [{draw: b.const(data.draw(halves)) for draw in runs.noise} for _ in sides]
    values = {runs.inputs.cells(p.T, 0)[()]: b.const(t)}
    for side, each in enumerate((answers, moved)):
        values |= zip(runs.inputs.cells(p.Q, side).values(), map(b.const, each), strict=True)
    for step in runs.steps:
        left, right = (each[step.draw.term] for each in noise)
        values |= {step.left: left, step.right: right}
        values |= {step.shift: b.sub(right, left)} if step.rule is Rule.LAP_GEN else {}
    return sides, noise, Substitution(values)


def holds(constraints, fill):
    return all(fill(constraint) is b.TRUE for constraint in constraints)


def shown(run, fill=lambda term: term):
    return [map_shape(seen.value, fill) for seen in run.shown]


@pytest.mark.parametrize("name", PROGRAMS)
@examples
@given(data=st.data())
def test_a_concrete_run_takes_exactly_one_symbolic_path(name, data):
    runs, all_paths, _ = symbolic(name, Rule.AVOC)
    sides, noise, fill = instance(runs, data)
    (path,) = [path for path in all_paths if holds(path.constraints, fill)]
    assert shown(path, fill) == shown(unroll(PROGRAMS[name], sides[0], lambda draw: noise[0][draw.term]))


@pytest.mark.parametrize("rule", [Rule.LAP_GEN, Rule.AVOC])
@pytest.mark.parametrize("name", PROGRAMS)
@examples
@given(data=st.data())
def test_a_concrete_pair_takes_exactly_one_relational_trace(name, rule, data):
    runs, _, all_traces = symbolic(name, rule)
    sides, noise, fill = instance(runs, data)

    def couple(_, draw):
        return b.sub(noise[1][draw.term], noise[0][draw.term]) if rule is Rule.LAP_GEN else rule

    pair = RelationalRun(PROGRAMS[name], AdjacentInputs(sides, ()), couple, lambda side, draw: noise[side][draw.term])
    (trace,) = [trace for trace in all_traces if holds(trace.constraints, fill)]
    for side, (path, run) in enumerate(((trace.left, pair.left), (trace.right, pair.right))):
        alone = unroll(PROGRAMS[name], sides[side], lambda draw, side=side: noise[side][draw.term])
        assert shown(path, fill) == shown(run) == shown(alone)
    assert fill(runs.same_outputs) is pair.same_outputs is b.const(shown(pair.left) == shown(pair.right))
    paid = (
        abs(couple(None, d).data) / Fraction(d.parameters[0].data) for d in pair.right.draws if rule is Rule.LAP_GEN
    )
    assert fill(trace.cost) is pair.cost is b.const(sum(paid))


def test_the_three_sets_of_constraints_keep_to_their_runs():
    runs, _, all_traces = symbolic("sparse vector", Rule.LAP_GEN)
    own = [{*runs.inputs.cells(p.Q, 0).values(), *runs.noise.values()}, {step.right for step in runs.steps}]
    own[1] |= set(runs.inputs.cells(p.Q, 1).values())
    assert len(all_traces) == 9
    for trace in all_traces:
        assert own[1].isdisjoint(b.and_(*trace.left.constraints).free)
        assert own[0].isdisjoint(b.and_(*trace.right.constraints).free)
        assert {step.shift for step in runs.steps} <= b.and_(*trace.relational).free


def test_no_coup_leaves_the_right_draws_random_and_unrelated():
    runs, _, all_traces = symbolic("noisy max", Rule.NO_COUP)
    assert [step.right.data.role for step in runs.steps] == [Role.DRAW] * LENGTH
    assert (runs.relational, runs.cost, len(all_traces)) == (list(runs.inputs.precondition), b.ZERO, 4)
