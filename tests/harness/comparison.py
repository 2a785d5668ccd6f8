"""Compares a function, as CPython runs it with the real libraries, with the lowerings that proofs and witnesses use.

Two things must hold of the proof's lowering on each input, unless it gives up there or states an assumption that
excludes the input. The real outcome is among those that it allows. And where it gives two values of the private input
the same outcome, the real outcomes are the same too, which tests what the IR leaves opaque, such as messages.
"""

import ast
import contextlib
import dataclasses
import functools
import math
import os
import random
import re
import zlib
from collections import Counter
from unittest import mock

import hypothesis
import numpy as np
import pandas as pd
from hypothesis import strategies as st

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.shapes import Node, terms_of
from crse.prover import oracle_for
from crse.semantics import Machine, TooLarge
from crse.semantics.inputs import premises
from crse.semantics.noise import LAWS
from dpcheck.diagnosis.witnesses.calls import Calls, Unwritable
from dpcheck.lowering import entry
from dpcheck.lowering.data.values import Bool, Num, Str
from dpcheck.lowering.runtime import observing
from dpcheck.lowering.subjects import Subject
from dpcheck.workers import analysis
from harness import inputs
from harness.binding import NotCovered, bind, facts
from harness.outcomes import NUMPY, Matcher, outcome_of, shown, spelled, without_classes
from harness.snippets import module_text, project

EXAMPLES = int(os.environ.get("DPCHECK_EXAMPLES", "5"))  # random ones for each function, beside the typical one
RETURNED, RAISED, REFUSED, EXCLUDED = "returned", "raised", "refused", "excluded"


class Disagreement(AssertionError):
    pass


@contextlib.contextmanager
def _showing_classes():
    """Has shapes say which scalars are numpy's. The models keep track of that, but observations leave it out."""
    genuine = observing.shape_of

    def shape_of(m, value, *arguments, **keywords):
        shape = genuine(m, value, *arguments, **keywords)
        content = None if isinstance(shape, Node) and shape.parts else m.view(value)
        is_numpy = content.numpy if isinstance(content, Num | Bool | Str) else b.FALSE
        return observing.choice(is_numpy, observing.node(NUMPY, shape), shape)

    with mock.patch.object(observing, "shape_of", shape_of):
        yield


@dataclasses.dataclass(frozen=True)
class Case:
    """The data of each argument, a variant of the private one, and the position of a record that it lacks."""

    data: dict
    variant: str | None = None
    without: int | None = None


class Comparison:
    """Of the function `f` in the source. Its annotations say what it is given, and names in capitals are matrices.

    Any draws may explain a real outcome, unless they are `coupled`: `np.random.laplace` then gives the IR's own.
    """

    def __init__(self, source, claim, *, coupled=False):
        self.private = private = re.search(r"private=\{.(\w+)", claim)[1]
        self.missing, self.coupled = "missing" in claim, coupled
        self.code = compile(module_text(source), "<compared>", "exec")
        function = next(node for node in ast.parse(module_text(source)).body if getattr(node, "name", "") == "f")
        self.kinds = {a.arg: inputs.kind_of(a.annotation, matrix=a.arg.isupper()) for a in function.args.args}
        self.seed, self.counts = zlib.crc32(source.encode()), Counter()
        self.obstacles = set()  # why runs were not compared
        # No proof is tried for code that always raises, but what it raises is still to be compared.
        with project(source) as (path, sources), _showing_classes(), mock.patch.object(entry, "require_live_code"):
            target = analysis.locate(path, "f", claim, sources)
            subject = Subject.of(target, sources, Budget(None))
            self.proof, self.witness = subject.lowered, subject.replayable
        self.free = {each.symbol.name for each in self.proof.program.inputs}  # those that no input has bound so far
        self.may_lack = f"{private}.has" in self.free

    def run(self, examples=EXAMPLES, skipped=()):
        """Raises `Disagreement`. Gives the number of inputs on which the proof's lowering had each kind of result."""
        kind = self.kinds[self.private]
        variants = [each for each in inputs.variants_of(kind, missing=self.missing) if each.split()[-1] not in skipped]
        typical = inputs.typical(self.kinds)
        for size in (0, 1) if kind.is_collection else ():
            short = {n: data[:size] if self.kinds[n].is_collection else data for n, data in typical.items()}
            self.check([Case(short), Case(short | {self.private: typical[self.private][1:2]})])
        for variant in (None, *variants):
            self.check(self._neighbours(typical, variant, 1))

        @hypothesis.seed(self.seed)
        @hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate, *[hypothesis.Phase.shrink] * (examples > 20)],
            suppress_health_check=list(hypothesis.HealthCheck),
            report_multiple_bugs=False,
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(
            inputs.generated(self.kinds),
            inputs.generated({self.private: kind}),
            st.sampled_from([None] * max(len(variants), 1) + variants),
            st.integers(0, 3),
        )
        def holds(data, other, variant, position):
            self.check([*self._neighbours(data, variant, position), Case(data | other, variant)])

        holds()
        return self.counts

    def _neighbours(self, data, variant, position):
        length = len(data[self.private]) if self.may_lack else 0
        return [Case(data, variant), *([Case(data, variant, position % length)] if length else [])]

    def check(self, cases):
        """The cases differ only in the private input."""
        seen = {}
        for case in cases:
            try:
                result = self._check_proof(case, seen)
            except Disagreement:
                if not self._is_excluded(case):
                    raise
                result = EXCLUDED
            self.counts[result] += 1
        if self.witness is not self.proof and cases[0].variant in (None, "NaN"):
            self._check_witness(cases[-1])

    def _stated(self, kinds, words=""):
        return any(a.kind in kinds and re.search(words, a.message) for a in self.proof.assumptions)

    def _is_excluded(self, case):
        if case.variant == "categorical" and isinstance(self._really(case).error, TypeError):
            return True  # pandas refuses to compute with categories, whatever the data are
        if int(pd.__version__.partition(".")[0]) < 3 and self._stated(["version"], "pandas"):
            return True
        return case.variant is not None and self._stated(*inputs.VARIANTS[case.variant])

    def _arguments(self, case, without):
        return {
            name: inputs.real_value(kind, case.data[name], *((case.variant, without) if name == self.private else ()))
            for name, kind in self.kinds.items()
        }

    def _facts(self, case):
        """The record that the private input lacks keeps its slot, as it does in a proof."""
        known = {name: fact for pair in self._arguments(case, None).items() for name, fact in facts(*pair).items()}
        slots = range(known.get(f"{self.private}.slots", 0))
        return known | {f"{self.private}.has": tuple(slot != case.without for slot in slots)}

    def _module(self):
        names = {"__name__": __name__, "pd": pd}
        exec(self.code, names)
        return names

    def _really(self, case):
        function, arguments = self._module()["f"], self._arguments(case, case.without)
        return outcome_of(lambda: function(**arguments))

    def _written(self, case):
        arguments = self._arguments(case, case.without)
        written = (f"{name}={spelled(value)}" for name, value in arguments.items())
        return f"f({', '.join(written)})" + (f" [{case.variant}]" if case.variant else "")

    def _check_proof(self, case, seen):
        program = self.proof.program
        try:
            values = bind(program, self._facts(case))
        except NotCovered as reason:
            raise Disagreement(f"{self._written(case)}\n  is not covered: {reason}") from None
        self.free -= {symbol.name for symbol in values}
        really = functools.partial(self._really, case)
        run, real = self._allowed(program, values, really, case, lambda: f"for a proof, {self._written(case)}")
        if run is None:
            return REFUSED
        key = self._appearance(run)
        earlier, other = seen.setdefault(key, (case, real)) if key else (case, real)
        if other is not real and str(other) != str(real) == str(self._really(case)):
            raise Disagreement(
                f"a proof cannot tell these apart: {_described(run)}\n"
                f"  {self._written(earlier)} {other}\n  {self._written(case)} {real}"
            )
        return RAISED if real.error else RETURNED

    def _appearance(self, run):
        """What a proof sees of a run. None if chance, or a private unknown, has a part in it."""
        terms = [term for seen in run.observations for term in (seen.guard, *terms_of(seen.value))]
        if run.draws or any(term.symbols & self.proof.program.private for term in terms):
            return None
        strip = (lambda shape: shape) if self._stated(["scalar-class"]) else without_classes
        return tuple((seen.guard, seen.channel, seen.name, strip(seen.value)) for seen in run.observations)

    def _check_witness(self, case):
        """A witness is a call that is written from the symbols' values, so that call is the one to compare with."""
        program = self.witness.program
        if self.witness.call is None:
            return
        try:
            values = bind(program, self._facts(case), blanks=True)
            call = Calls(program, without_classes(self.witness.call)).write(values, values)[0]
        except (NotCovered, Unwritable):
            return
        if all(Machine(program, values).term(premise) is b.TRUE for premise in premises(program)):
            really = functools.partial(outcome_of, functools.partial(eval, call, self._module()))
            self._allowed(program, values, really, Case(case.data), lambda: f"for a witness, {call}")

    def _allowed(self, program, values, really, case, call):
        """The run and the real outcome, which is one of its own. Neither, if it may have met what is not modelled."""
        standard, choices = {}, random.Random(self.seed + self.counts.total())

        def drawer(draw):
            standard[draw.term] = choices.randint(-200, 200) / 64
            return b.mul(draw.parameters[0], b.const(standard[draw.term]))

        machine = Machine(program, values, drawer if self.coupled else None, limit=200 if self.coupled else 12)
        try:
            run = machine.run()
        except TooLarge:
            self.obstacles.add("the run is too large")
            return None, None
        stops = {stop.reason: stop for stop in run.unsupported} | {f"`{c.name}` is unread": c for c in run.calls}
        refused = b.or_(run.cut, *(stop.guard for stop in (*run.unsupported, *run.calls)))
        given = b.and_(*map(machine.term, premises(program)), *map(_is_possible, () if self.coupled else run.draws))
        matcher = Matcher(
            classes=not self._stated(["scalar-class"]),
            widths=case.variant != "unsigned" and not self._stated(["floats"], "32|16|8|narrow"),
        )
        real = None
        if refused is not b.TRUE:
            with _drawing([standard[draw.term] for draw in run.draws]) if self.coupled else contextlib.nullcontext():
                real = really()
            if _satisfiable(given, b.not_(refused), matcher.outcome(run.observations, real)):
                return run, real
        if _satisfiable(given, refused):
            self.obstacles.update(list(stops)[:1])
            return None, None
        raise Disagreement(f"{call()}\n  really {real}\n  in the IR {_described(run)}")


def agrees(source, claim, *, trials=25, at_least=None):
    """Compares a whole program, whose only sampler is `np.random.laplace`, on about `trials` random inputs.

    Gives the number of inputs compared, and fails if that is under `at_least`, by default a third of the trials.
    """
    comparison = Comparison(source, claim, coupled=True)
    counts = comparison.run(max(EXAMPLES, trials // 3))
    compared = counts[RETURNED] + counts[RAISED]
    enough = trials // 3 if at_least is None else at_least
    assert compared >= enough, f"only {compared} runs compared: {comparison.obstacles}"
    return compared


def _drawing(standard):
    """Has `np.random.laplace` scale and shift these draws."""
    genuine = np.random.laplace

    def laplace(loc=0.0, scale=1.0, size=None):
        shape = np.shape(genuine(loc, scale, size))
        draws = np.reshape([standard.pop(0) if standard else math.nan for _ in range(math.prod(shape))], shape)
        result = np.asarray(loc, float) + np.asarray(scale, float) * draws
        return result if shape else float(result)

    return mock.patch.object(np.random, "laplace", laplace)


def _is_possible(draw):
    return b.implies(draw.guard, LAWS[draw.sample.law].support(draw.term, *draw.parameters))


def _satisfiable(*conditions):
    condition = b.and_(*conditions)
    return condition is b.TRUE or (condition is not b.FALSE and not oracle_for(Budget(None)).impossible(condition))


def _described(run):
    def one(seen):
        condition = "" if seen.guard is b.TRUE else f" if {seen.guard}"
        return f"{seen.name or seen.channel.value} {shown(seen.value)}{condition}"

    return "; ".join(map(one, run.observations))[:1500]
