"""Lowers one claim: builds the inputs, runs the function, and observes every way in which it ends."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path as FilePath

from crse.budget import Budget
from crse.ir.program import Program, Unsupported, own_terms, walk
from crse.ir.shapes import Shape
from crse.ir.spans import Span
from dpcheck.lowering.call_forms import CallForms
from dpcheck.lowering.data.objects import Descriptor, Function, Module
from dpcheck.lowering.data.values import Value
from dpcheck.lowering.enclosing_scopes import Enclosing, find_enclosing
from dpcheck.lowering.endings import observe_endings
from dpcheck.lowering.example_calls import RECEIVER, ExampleCall, alias
from dpcheck.lowering.inputs.adjacency import Privacy
from dpcheck.lowering.inputs.assumptions import about_inputs, cells_without_gaps
from dpcheck.lowering.inputs.discrete import suit_discrete_noise
from dpcheck.lowering.inputs.guessing import Guessed, Guesses, Reguess
from dpcheck.lowering.inputs.parameters import (
    function_parameters,
)
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.inputs.receivers import Receiver
from dpcheck.lowering.inputs.scalars import forget_int_or_float
from dpcheck.lowering.pruning import pruned, visible_symbols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.source.bindings import dotted, identifier, parameters_of
from dpcheck.lowering.source.claims import Claim, Definition
from dpcheck.lowering.syntax.functions import awaited, define
from dpcheck.lowering.syntax.modules import Project, top_level, top_scope
from dpcheck.lowering.vacuity import require_live_code, require_neighbours
from dpcheck.project.sources import Sources
from dpcheck.results import Assumption, Notice

MAX_GUESSES = 64


@dataclass(frozen=True)
class Lowered:
    program: Program
    call: Shape | None  # how to write a call, if the function can be called from its module
    modes_differ: bool  # a witness needs the lowering with `replayable`
    adjacency: str
    notes: tuple[str, ...]
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Notice, ...]
    float_samplers: tuple[Span, ...]
    leaves_out_nan: bool  # it assumes that an array or a table has none


def lower(
    path: FilePath,
    definition: Definition,
    claim: Claim,
    sources: Sources,
    budget: Budget,
    guesses: Guesses,
    *,
    replayable: bool,
) -> Lowered:
    for _ in range(MAX_GUESSES):
        project = Project.around(path, sources, budget)
        module = project.load(path)
        m = Machine(budget, top_scope(module).span(definition.node.name), replayable=replayable)
        m.scratch.update({Project: project, Guessed: Guessed(guesses)})
        m.entry = definition.node
        try:
            return _Entry(m, module, definition, claim).lower()
        except Reguess:
            continue
    raise RecursionError("the types of the inputs do not settle")


class _Entry:
    def __init__(self, m: Machine, module: Module, definition: Definition, claim: Claim) -> None:
        assert module.parsed
        self.m, self.module, self.definition, self.claim = m, module, definition, claim
        self.top = top_level(module.parsed.tree)
        self.privacy = Privacy(m, claim)
        self.example: ExampleCall | None = None  # stays None if lowering stops before the call
        self.roots: list[Place] = []

    def lower(self) -> Lowered:
        m, privacy = self.m, self.privacy
        m.collect(self._run)
        require_live_code(m)
        suit_discrete_noise(m, [place for place, _ in privacy.private.values()])
        read = {symbol for each, _ in walk(m.statements) for term in own_terms(each) for symbol in term.symbols}
        require_neighbours(m, privacy.with_distances(), read, self.claim.span)
        body = pruned([*m.prelude, *m.statements], m.secrets)
        terms = [term for statement, _ in walk(body) for term in own_terms(statement)]
        terms += (privacy.eps, privacy.delta, *m.assumptions, *privacy.distances.values())
        # Writing the call makes the inputs that the code never read, so it comes first.
        used = {symbol for term in terms for symbol in term.symbols}
        call = self.example.shape(used) if self.example else None
        call = forget_int_or_float(m, used, visible_symbols(body), call)
        inputs, adjacencies = tuple(m.inputs.values()), tuple(privacy.adjacencies())
        program = Program(inputs, adjacencies, tuple(m.assumptions), privacy.eps, privacy.delta, body, m.origins)
        granted = tuple(each for each, about in m.granted.items() if about is None or about & used)
        assumptions = (*about_inputs(self.roots, used, privacy.ranked()), *granted)
        warnings = tuple(privacy.warnings(read)) if Unsupported not in (type(s) for s, _ in walk(body)) else ()
        return Lowered(
            program,
            call,
            m.modes_differ,
            privacy.describe(),
            tuple(m.notes),
            assumptions,
            warnings,
            tuple(m.float_samplers),
            any(cell.in_array for root in self.roots for cell in cells_without_gaps(root, used)),
        )

    def _run(self) -> None:
        m, syntax = self.m, self.definition.node
        enclosing = find_enclosing(m, self.module, self.definition)
        plain, callee = self._define(enclosing)
        self.privacy.state_types(enclosing.scope)
        parameters = function_parameters(m, plain, skip_first=enclosing.has_receiver)
        receiver = Receiver(m, enclosing.cls, self.claim) if enclosing.cls and enclosing.has_instance else None
        self.roots = [*parameters.places.values(), *(receiver.parameters.places.values() if receiver else ())]
        forms = CallForms(m, plain, callee, parameters)
        self.roots += forms.options.values()
        self.privacy.check_types([*self.roots, *(receiver.places.values() if receiver else ())])
        self.privacy.mark(
            {**parameters.places, **(receiver.places if receiver else {})}, next(iter(parameters.places), None)
        )

        first = receiver.make() if receiver else enclosing.cls if enclosing.has_receiver else None
        arguments, keywords = parameters.arguments()
        inputs = dict(zip(parameters.places, [*arguments, *keywords.values()], strict=True))
        held = {alias(self.top, name): value for name, value in inputs.items() if not parameters.places[name].secret}
        if first:
            inputs[identifier(parameters_of(syntax)[0].name)] = held[alias(self.top, RECEIVER)] = first
            arguments.insert(0, first)
        self.privacy.settle_amounts(enclosing.scope, inputs, self._position())
        self.example = ExampleCall(m, self.top, self.definition, enclosing, parameters, receiver)

        def call() -> Value:
            m.reads.clear()  # building the inputs is no work of the call
            return forms.call(arguments, keywords)

        observe_endings(m, lambda: awaited(m, call()), self.module, self.roots, held)

    def _define(self, enclosing: Enclosing) -> tuple[Function, Value]:
        """The bare function, and the same with the decorators below the claim."""
        m, syntax = self.m, self.definition.node
        spans = [enclosing.scope.span(decorator) for decorator in syntax.decorators]
        below = spans.index(self.claim.span) + 1 if self.claim.on_function else 0
        if any(dotted(above.decorator) != enclosing.binding for above in syntax.decorators[: max(below - 1, 0)]):
            m.notes["the decorators above the claim are no part of it, and an example leaves out what they do"] = None
        with m.apart(importing=True):
            plain = m.or_unusable(lambda: define(m, enclosing.scope, syntax))
            callee = m.or_unusable(lambda: define(m, enclosing.scope, syntax, syntax.decorators[below:]))
            m.outside.update(m.store)
        return m.expect(plain, Function), callee.function if isinstance(callee, Descriptor) else m.resolve(callee)

    def _position(self) -> int | None:
        statements, outermost = self.top.statements, self.definition.outermost
        return statements.index(outermost) if self.claim.on_function and outermost in statements else None
