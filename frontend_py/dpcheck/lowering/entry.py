"""Lowers one claim: builds the inputs, runs the function, and observes every way in which it ends."""

from __future__ import annotations

import builtins
from dataclasses import dataclass
from pathlib import Path as FilePath

import libcst as cst

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Channel, Observe, Program, own_terms, walk
from crse.ir.shapes import Node, Shape, terms_of
from crse.ir.spans import Span
from crse.ir.terms import Op, Sort, Symbol
from dpcheck.lowering import protocols
from dpcheck.lowering.adjacency import Privacy
from dpcheck.lowering.bindings import bindings, dotted, identifier, names_read, parameters_of
from dpcheck.lowering.claims import Claim, Definition
from dpcheck.lowering.classes import is_abstract
from dpcheck.lowering.endings import observe_endings, with_secret_seeds
from dpcheck.lowering.functions import awaited, bind_arguments, define, start
from dpcheck.lowering.guessing import Guessed, Guesses, Reguess
from dpcheck.lowering.machine import Machine
from dpcheck.lowering.modules import Project, top_level, top_scope
from dpcheck.lowering.names import global_value
from dpcheck.lowering.objects import Class, Descriptor, Frame, Function, Instance, Module, Scope
from dpcheck.lowering.observing import node, shape_of
from dpcheck.lowering.outside_state import known_changes
from dpcheck.lowering.parameters import (
    Parameters,
    construct,
    constructor_parameters,
    function_parameters,
    parameter_behind,
)
from dpcheck.lowering.places import Place, Type
from dpcheck.lowering.pruning import pruned
from dpcheck.lowering.second_thoughts import refuse_vacuous_proof, suit_discrete_noise
from dpcheck.lowering.store import Target
from dpcheck.lowering.values import Bool, Num, Opaque, Ref, Str, Unusable, Value
from dpcheck.sources import Sources

MAX_GUESSES = 64


@dataclass(frozen=True)
class Lowered:
    program: Program
    call: Shape | None  # how to write a call, if the function can be called from its module
    modes_differ: bool  # a witness needs the lowering with `replayable`
    adjacency: str
    notes: tuple[str, ...]
    float_samplers: tuple[Span, ...]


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
        project = Project.around(path, sources)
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
        self.m, self.module, self.definition, self.claim = m, module, definition, claim
        self.privacy = Privacy(m, claim)
        self.parameters = self.constructor = Parameters({}, 0)
        self.cls: Class | None = None
        self.binding = "function"  # or "method", "classmethod", "staticmethod", "property"
        self.callable_from_module = True

    def lower(self) -> Lowered:
        m = self.m
        m.collect(self._run)
        refuse_vacuous_proof(m)
        suit_discrete_noise(m, [place for place, _ in self.privacy.private.values()])
        body = pruned([*m.prelude, *m.statements], m.secrets)
        used = {symbol for statement, _ in walk(body) for term in own_terms(statement) for symbol in term.symbols}
        used.update(
            symbol
            for term in (self.privacy.eps, self.privacy.delta, *m.assumptions, *self.privacy.distances.values())
            for symbol in term.symbols
        )
        call = self._call(used)
        program = Program(
            tuple(m.inputs.values()),
            tuple(self.privacy.adjacencies()),
            tuple(m.assumptions),
            self.privacy.eps,
            self.privacy.delta,
            body,
            m.origins,
        )
        return Lowered(
            program,
            call,
            m.modes_differ,
            self.privacy.describe(),
            (*self._guessed_types(), *m.notes),
            tuple(m.float_samplers),
        )

    def _run(self) -> None:
        m, syntax = self.m, self.definition.node
        home = self._home()
        with m.apart(importing=True):
            plain = m.or_unusable(lambda: define(m, home, syntax))
            callee = m.or_unusable(lambda: define(m, home, syntax, self._claimed_decorators(home)))
            m.outside.update(m.store)
        callee = callee.function if isinstance(callee, Descriptor) else m.resolve(callee)
        assert isinstance(plain, Function)
        bound = self.binding in ("method", "classmethod", "property")
        amounts = self._real_parameters()
        self.parameters = function_parameters(m, plain, skip_first=bound, amounts=amounts)
        receiver = self._receiver(amounts)
        arguments, keywords = self.parameters.arguments()
        inputs = dict(zip(self.parameters.places, [*arguments, *keywords.values()], strict=True))
        if receiver:
            inputs[identifier(parameters_of(syntax)[0].name)] = receiver
            arguments.insert(0, receiver)
        self.privacy.settle_amounts(home, inputs, self._position())

        def call() -> Value:
            if isinstance(callee, Function) and callee.node is syntax:
                return awaited(
                    m, start(m, callee, {**bind_arguments(m, callee, arguments, keywords), **self._extra_arguments()})
                )
            return awaited(m, protocols.call(m, callee, arguments, keywords))

        roots = [*self.parameters.places.values(), *self.constructor.places.values()]
        held = {self._alias(name): inputs[name] for name, place in self.parameters.places.items() if not place.secret}
        observe_endings(
            m,
            call,
            self.module,
            roots,
            {**held, self._alias("obj"): receiver} if receiver and self.binding == "method" else held,
        )

    def _alias(self, name: str) -> str:
        """A name for an argument that hides nothing which a witness may need."""
        assert self.module.parsed
        taken = {
            *top_level(self.module.parsed.tree).writers,
            *dir(builtins),
            "np",
            "pd",
            "math",
            "out",
            "raised",
            "printed",
        }
        return self._alias(f"{name}_") if name in taken else name

    def _position(self) -> int | None:
        assert self.module.parsed
        outermost = (*self.definition.around, self.definition.node)[0]
        statements = top_level(self.module.parsed.tree).statements
        return statements.index(outermost) if self.claim.on_function and outermost in statements else None

    def _home(self) -> Scope:
        """The scope in which the function is defined."""
        m, scope = self.m, top_scope(self.module)
        for outer in self.definition.around:
            name = identifier(outer.name)
            if isinstance(outer, cst.FunctionDef):
                self.callable_from_module, self.cls = False, None
                names = bindings(outer.body).names | {identifier(p.name) for p in parameters_of(outer)}
                scope = Scope(self.module, scope, Frame(Target("enclosing"), None), names)
                shared = names & names_read(self.definition.node)
                m.outside.update({(scope, n): Place(m, n, Type(), m.span).value() for n in sorted(shared)})
                continue
            found = protocols.get_attribute(m, self.cls, name) if self.cls else global_value(m, self.module, name)
            found = m.resolve(found) if self.callable_from_module else Unusable("")
            if (
                not isinstance(found, Class)
                or found.info.node is not outer
                or not isinstance(found.info.namespace, Scope)
            ):
                m.give_up(
                    f"the class `{name}` is not modelled as it is defined here",
                    "Define it once, at the top level, without decorators that replace it.",
                )
            self.cls, scope = found, found.info.namespace
        kinds = [dotted(d.decorator) for d in self.definition.node.decorators]
        if self.cls:
            self.binding = next(
                (kind for kind in ("staticmethod", "classmethod", "property") if kind in kinds), "method"
            )
            if self.binding != "staticmethod" and not parameters_of(self.definition.node):
                m.give_up("this method has no `self`")
        return scope

    def _claimed_decorators(self, home: Scope) -> list[cst.Decorator]:
        decorators = list(self.definition.node.decorators)
        claims = [
            position
            for position, decorator in enumerate(decorators)
            if self.claim.on_function and home.span(decorator) == self.claim.span
        ]
        return decorators[claims[0] + 1 :] if claims else decorators

    def _real_parameters(self) -> set[str]:
        amounts = [self.claim.eps, *([self.claim.delta] if self.claim.delta else [])]
        whole = {(dotted(amount.node) or "").rpartition(".")[2] for amount in amounts}
        return whole | {
            name for amount in amounts for name in names_read(amount.node) if "eps" in name or "delta" in name
        }

    def _mark(self, attributes: dict[str, Place]) -> None:
        self.privacy.mark({**self.parameters.places, **attributes}, next(iter(self.parameters.places), None))

    def _receiver(self, amounts: set[str]) -> Value | None:
        m, cls = self.m, self.cls
        if cls is None or self.binding in ("classmethod", "staticmethod"):
            self._mark({})
            return cls if self.binding == "classmethod" else None
        self.constructor = constructor_parameters(m, cls, "self.", amounts)
        named = [
            name.removeprefix("self.")
            for name in (*(self.claim.private or ()), *self.claim.sensitivity)
            if name.startswith("self.")
        ]
        behind = {name: parameter_behind(cls, name, self.constructor.places) for name in named}
        known = {
            n for owner in cls.info.lineage if owner.info.node for n in names_read(owner.info.node.body) if n in named
        }
        places = {
            name: self.constructor.places[parameter]
            if parameter
            else Place(m, f"self.{name}", Type(), m.span, is_root=True)
            for name, parameter in behind.items()
            if name in known
        }
        self._mark({f"self.{name}": place for name, place in places.items()})
        receiver = construct(m, cls, self.constructor, named)
        for name, place in places.items():
            instance = m.view(receiver)
            if not isinstance(instance, Instance) or not isinstance(receiver, Ref):
                m.give_up("the constructor hands the object to code that is not modelled")
            if behind[name] is None:
                self.callable_from_module = False
                m.outside[receiver.cell] = instance.having(name, place.value())
            elif not _same_data(m, protocols.get_attribute(m, receiver, name), place.value()):
                m.give_up(
                    f"the constructor computes `self.{name}` from `{behind[name]}`, so their neighbours differ",
                    "Make the private attribute a plain copy of the argument.",
                )
        return receiver

    def _extra_arguments(self) -> dict[str, Value]:
        """`*args` and `**kwargs` may hold any public values. A witness passes none."""
        m, params = self.m, self.definition.node.params
        stars = [identifier(p.name) for p in (params.star_arg, params.star_kwarg) if isinstance(p, cst.Param)]
        read = [name for name in stars if name in names_read(self.definition.node.body)]
        m.modes_differ |= bool(read)
        return {} if m.replayable else {name: Opaque(m.any_public(name, Sort.INT), name=name) for name in read}

    def _can_be_called(self) -> bool:
        """Whether a call by name, in a new process, runs this function and shows what the program says."""
        assert self.module.parsed
        top = top_level(self.module.parsed.tree)
        outermost = (*self.definition.around, self.definition.node)[0]
        binders = [top.statements[p] for p in top.writers.get(identifier(outermost.name), ())]
        binders = [statement for statement in binders if identifier(outermost.name) in bindings(statement).names]
        rebound = outermost in binders[:-1]
        abstract = self.binding == "method" and self.cls is not None and is_abstract(self.cls)
        warns = any(isinstance(s, Observe) and s.name == "warning" for s, _ in walk(self.m.statements))
        muted = warns and any("seterr" in changes.called_on_import for changes in known_changes(self.m))
        return self.callable_from_module and self.binding != "property" and not (rebound or abstract or muted)

    def _call(self, used: set[Symbol]) -> Shape | None:
        m, definition = self.m, self.definition
        if not self._can_be_called():
            return None
        shapes: list[Shape] = []
        writes = (s.name for s, _ in walk(m.statements) if isinstance(s, Observe) and s.channel is Channel.WRITE)
        written = {path.partition(".")[0] for path in writes}

        def named(name: str, shape: Shape) -> Shape:
            return node(f"named:{self._alias(name)}", shape) if self._alias(name) in written else shape

        def write() -> None:
            callee: Shape = Node(f"source:{definition.name}")
            if self.binding == "method":
                made = node(
                    "call",
                    Node(f"source:{definition.name.rpartition('.')[0]}"),
                    *self.constructor.written(used, by_name=True),
                )
                callee = node(f"method:{identifier(definition.node.name)}", named("obj", made))
            call = node("call", callee, *self.parameters.written(used, named=named))
            shapes.append(
                node("call", Node("source:__import__('asyncio').run"), call) if definition.node.asynchronous else call
            )

        with m.apart(importing=False):
            m.collect(write)
        return with_secret_seeds(shapes[0], m.secrets) if shapes else None

    def _guessed_types(self) -> list[str]:
        roots = [*self.parameters.places.values(), *self.constructor.places.values()]
        telling = [
            f"`{p.path}` as {'an' if p.kind in ('int', 'array') else 'a'} {p.kind}"
            for p in roots
            if p.type.kind is None and p.kind not in (None, "float", "callable", "query", "rng")
        ]
        return [f"without annotations, it takes {', '.join(telling)}"] if telling else []


def _same_data(m: Machine, attribute: Value, argument: Value) -> bool:
    """Whether the two read the same inputs in the same way, whatever holds them."""

    def reads(value: Value) -> set[object]:
        terms = [term for term in terms_of(shape_of(m, value)) if not term.symbols.isdisjoint(m.private)]
        return {
            term.data if term.op is Op.APPLY and all(a.op is Op.VAR for a in term.args) else None
            for term in terms
            if term.op is not Op.SUM
        }

    if m.resolve(attribute) == m.resolve(argument):
        return True
    if None in reads(attribute) or reads(attribute) != reads(argument):
        return False
    is_scalar = isinstance(m.view(argument), Num | Bool | Str)
    return is_scalar or m.certain(b.eq(protocols.length(m, attribute), protocols.length(m, argument)))
