"""A claim together with the function that it is about, and their lowering."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from crse.budget import Budget, OutOfTime
from crse.ir.spans import Span
from crse.ir.validation import validate
from dpcheck import models
from dpcheck.lowering import language
from dpcheck.lowering.entry import Lowered, lower
from dpcheck.lowering.inputs.guessing import Guesses
from dpcheck.lowering.runtime.project import Project
from dpcheck.lowering.source.bindings import dotted
from dpcheck.lowering.source.claims import (
    Claim,
    ClaimReader,
    Definition,
    definitions,
    suggestion,
)
from dpcheck.lowering.source.parsing import parse
from dpcheck.lowering.source.spellings import Spellings
from dpcheck.lowering.syntax.modules import top_level
from dpcheck.project.sources import Sources
from dpcheck.results import InputError

REGISTERED = (language, models)  # imported for what they register

_HEAD_START = 10.0  # seconds


@dataclass(frozen=True)
class Target:
    path: Path
    function: str
    line: int
    claim: str | None = None  # its text, if it does not stand on the function
    position: int = 0  # which of the function's `@dp` lines


def find_claims(path: Path, sources: Sources, seconds: float = _HEAD_START) -> list[Target]:
    """`seconds` limits the work that is done ahead for them. Each claim does the rest in its own time."""
    parsed = parse(path, sources.read(path))
    spellings = Spellings(path, sources)
    targets = [
        Target(path, definition.name, parsed.span(definition.node.name).line, None, position)
        for definition in definitions(parsed.tree)
        for position in range(len(spellings.claim_decorators(definition)))
    ]
    if targets:  # what all the module's claims need is worked out once, before their processes start
        top_level(parsed.tree)
        with suppress(OutOfTime):
            _ = Project.around(path, sources, Budget(min(seconds, _HEAD_START))).effects
    return targets


def locate(path: Path, function: str, claim: str, sources: Sources) -> Target:
    parsed = parse(path, sources.read(path))
    found = {definition.name: definition for definition in definitions(parsed.tree)}
    if function not in found:
        raise InputError(str(path), None, f"there is no function `{function}`{suggestion(function, found)}")
    return Target(path, function, parsed.span(found[function].node.name).line, claim)


@dataclass
class Subject:
    target: Target
    definition: Definition
    claim: Claim
    span: Span  # of the function's name
    sources: Sources
    budget: Budget
    guesses: Guesses = field(default_factory=Guesses)

    @staticmethod
    def of(target: Target, sources: Sources, budget: Budget) -> Subject:
        """Raises `InputError` for a malformed claim, as do `lowered` and `replayable`."""
        parsed = parse(target.path, sources.read(target.path))
        named = (definition for definition in definitions(parsed.tree) if definition.name == target.function)
        definition = next(d for d in named if parsed.span(d.node.name).line == target.line)
        span = parsed.span(definition.node.name)
        if target.claim is None:
            spellings = Spellings(target.path, sources)
            decorator = spellings.claim_decorators(definition)[target.position]
            meaning = partial(spellings.meaning, scopes=definition.around)
            claim = ClaimReader(parsed, parsed.span(decorator), meaning).read(decorator.decorator)
        else:
            reader = ClaimReader(parsed, span, dotted)
            claim = replace(reader.read(reader.parse(target.claim.strip().removeprefix("@"))), on_function=False)
        return Subject(target, definition, claim, span, sources, budget)

    def _lower(self, *, replayable: bool) -> Lowered:
        lowered = lower(
            self.target.path,
            self.definition,
            self.claim,
            self.sources,
            self.budget,
            self.guesses,
            replayable=replayable,
        )
        validate(lowered.program)
        return lowered

    @cached_property
    def lowered(self) -> Lowered:
        """For proofs: it covers whatever other code may have done before the call."""
        return self._lower(replayable=False)

    def with_missing_values(self) -> Subject:
        """The same claim, about arrays and tables that may all hold NaN."""
        return replace(self, guesses=replace(self.guesses, all_missing=True))

    @cached_property
    def replayable(self) -> Lowered:
        """For witnesses: it does what a call does in a new process."""
        return self._lower(replayable=True) if self.lowered.modes_differ else self.lowered
