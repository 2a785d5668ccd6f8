"""Suggests a claim for a function that has none. The text that it prints is the text that it has proved."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from crse.budget import Budget, OutOfTime
from crse.ir import build as b
from crse.ir.program import Call, Program, Sample, Unsupported, walk
from crse.ir.terms import Op, Sort
from crse.kernel.check import Proof
from crse.kernel.outcomes import Stuck
from crse.synthesis.rewriting import plainest
from crse.synthesis.search import find_proof, least_budget
from dpcheck.diagnosis.amounts import Amounts, as_argument
from dpcheck.diagnosis.flows import Flows, listed, parameter_of
from dpcheck.diagnosis.repairs import grows_with_length
from dpcheck.diagnosis.reporting import amounts_of
from dpcheck.diagnosis.undecided import obstacle
from dpcheck.lowering.source.bindings import descendants, dotted, identifier, parameters_of
from dpcheck.lowering.subjects import Subject, Target
from dpcheck.project.sources import Sources
from dpcheck.results import InputError, Suggestion

# Names only order the guesses. Whatever is suggested has been proved.
_SETTING = re.compile(
    r"eps|delta|sens|budget|scale|sigma|seed|rng|random|thresh|cutoff|bound|clip|"
    r"^(lo|hi|low|high|lower|upper|cap|limit|size|shape|bins|c|k|t|b)$|^(min|max|num|n)_",
    re.IGNORECASE,
)
_MOST_PRIVATE = 3  # inputs that are tried in turn


@dataclass(frozen=True)
class _Draft:
    private: str
    adjacency: str
    eps: str = "0"
    delta: str | None = None
    queries: tuple[tuple[str, str], ...] = ()
    assume: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = [f"eps={as_argument(self.eps)}", *([f"delta={as_argument(self.delta)}"] if self.delta else [])]
        parts.append(f'private={{"{self.private}": {self.adjacency}}}')
        if self.queries:
            parts.append("sensitivity={" + ", ".join(f'"{name}": {amount}' for name, amount in self.queries) + "}")
        if self.assume:
            texts = ", ".join(f'"{condition}"' for condition in self.assume)
            parts.append(f"assume={texts}" if len(self.assume) == 1 else f"assume=[{texts}]")
        return f"@dp({', '.join(parts)})"


def infer_claim(target: Target, sources: Sources, timeout: float) -> Suggestion:
    search = _Search(target, sources, Budget(timeout))
    try:
        search.run()
    except OutOfTime:
        late = f"the search ran out of its {timeout:g} s, so try a longer `--timeout`"
        search.failure = f"{search.failure}; then {late}" if search.failure else late
    best = search.best
    if best is None:
        return Suggestion(str(target.path), target.function, target.line, None, search.failure)
    others = [draft.adjacency for draft in search.failed if draft.private == best.private]
    remarks = [f"No claim was proved under {listed(f'`{other}`' for other in others)}."] if others else []
    claimed = (best.private, *(name for name, _ in best.queries))
    if public := [f"`{name}`" for name in search.candidates if name not in claimed and "." not in name]:
        remarks.append(f"This takes {listed(public)} to be public.")
    reason = " ".join(remarks)
    assumptions = search.subjects[best].lowered.assumptions
    return Suggestion(str(target.path), target.function, target.line, str(best), reason, assumptions=assumptions)


class _Search:
    def __init__(self, target: Target, sources: Sources, budget: Budget) -> None:
        self.target, self.sources, self.budget = target, sources, budget
        self.best: _Draft | None = None
        self.failed: list[_Draft] = []
        self.candidates: list[str] = []  # inputs that may hold data
        self.failure = ""  # why the first guess failed
        self.subjects: dict[_Draft, Subject] = {}

    def _subject(self, draft: _Draft) -> Subject:
        if draft not in self.subjects:
            self.subjects[draft] = Subject.of(replace(self.target, claim=str(draft)), self.sources, self.budget)
        return self.subjects[draft]

    def _fail(self, reason: str) -> None:
        self.failure = self.failure or reason

    def run(self) -> None:
        names = self._inputs()
        self.candidates = [name for name in names if not _SETTING.search(name.removeprefix("self."))]
        for name in self.candidates[:_MOST_PRIVATE]:
            with suppress(InputError):  # it is no input, such as a method
                self._protect(name, names)
            if self.best or self.failed:
                break
        self._fail("none of its inputs looks like private data, so put the claim on the function that calls it")

    def _inputs(self) -> list[str]:
        """The parameters, and then the attributes that the function reads."""
        function = self._subject(_Draft("", "anything()")).definition.node
        parameters = [identifier(parameter.name) for parameter in parameters_of(function)]
        nodes = list(descendants(function.body))
        methods = {dotted(getattr(node, "func", None)) for node in nodes}
        read = (dotted(node) or "" for node in nodes)
        attributes = dict.fromkeys(name for name in read if re.fullmatch(r"self\.\w+", name) and name not in methods)
        return [name for name in parameters if name not in ("self", "cls")] + list(attributes)

    def _protect(self, name: str, names: Sequence[str]) -> None:
        probe = self._subject(_Draft(name, "anything()"))
        program = probe.lowered.program
        statements = [statement for statement, _ in walk(program.body)]
        if not any(isinstance(statement, Sample | Call | Unsupported) for statement in statements):
            return self._fail("it draws no noise that dpcheck can see")
        if not program.private:
            return None
        amounts = amounts_of(probe, program)
        read = [*names, *filter(None, (amounts.python(each.symbol()) for each in program.inputs if not each.indices))]
        distance = next((f'"{other}"' for other in read if "sens" in other.lower()), "1")
        called = {re.split(r"[\[(]", statement.name)[0] for statement in statements if isinstance(statement, Call)}
        queries = tuple((other, distance) for other in names if other in called and other != name)
        for adjacency in ["rows()"] if queries else _adjacencies(program, distance):
            draft = _Draft(name, adjacency, queries=queries)
            try:
                found, grows = self._least(draft, names)
            except InputError:
                continue
            if found is None:
                self.failed += [draft] * (self.best is None)
            elif self.best is None or not grows:
                self.best = found
                if not grows:
                    break
        return None

    def _least(self, draft: _Draft, names: Sequence[str]) -> tuple[_Draft | None, bool]:
        """The proved claim with the least eps under this adjacency, and whether that grows with a length."""
        subject = self._subject(draft)
        program = plainest(subject.lowered.program, self.budget)
        draft = replace(draft, assume=tuple(dict.fromkeys(_conditions(program, amounts_of(subject, program)))))
        subject = self._subject(draft)
        program = subject.lowered.program
        eps = least_budget(program, self.budget)
        if eps is b.ZERO:
            self._fail(f"what it shows does not depend on `{draft.private}`")
            return None, False
        text = amounts_of(subject, program).python(eps)
        for candidate in [replace(draft, eps=text)] if text else _as_named(draft, names, program):
            if self._proves(candidate):
                return self._with_fewest_assumptions(candidate), eps is not None and grows_with_length(program, eps)
        if not self.failure and isinstance(stuck := find_proof(program, self.budget, "quick"), Stuck):
            self._fail(
                f"with `{draft.private}` as `{draft.adjacency}`, {obstacle(subject, stuck, repairs=False).message}"
            )
        return None, False

    def _proves(self, draft: _Draft) -> bool:
        try:
            return isinstance(find_proof(self._subject(draft).lowered.program, self.budget), Proof)
        except InputError:
            return False

    def _with_fewest_assumptions(self, draft: _Draft) -> _Draft:
        with suppress(OutOfTime):
            for condition in draft.assume:
                fewer = replace(draft, assume=tuple(other for other in draft.assume if other != condition))
                draft = fewer if self._proves(fewer) else draft
        return draft


def _adjacencies(program: Program, distance: str) -> list[str]:
    """Those that suit the private input, the one that its author likeliest means first."""
    private = [each for each in program.inputs if each.symbol in Flows(program).private]
    if not any(each.indices or each.symbol.natural for each in private):
        numbers = all(each.symbol.sort in (Sort.INT, Sort.REAL) for each in private)
        laws = {statement.law for statement, _ in walk(program.body) if isinstance(statement, Sample)}
        whole = all(each.symbol.sort is Sort.INT for each in private)
        near = [f"within({distance})"] * numbers
        return ["anything()", *near] if whole and laws <= {"uniform", "categorical"} else [*near, "anything()"]
    tables, vectors = ["rows()", "rows(replace=True)"], [f"{norm}({distance})" for norm in ("each", "l1", "l2", "one")]
    if any(each.symbol.sort is Sort.STR for each in private):
        return tables
    return tables + vectors if distance == "1" else vectors + tables


def _conditions(program: Program, amounts: Amounts) -> Iterator[str]:
    """That each public factor of a scale is above 0."""
    for statement, _ in walk(program.body):
        for parameter in statement.parameters[:1] if isinstance(statement, Sample) else ():
            for factor in b.factors(parameter)[1]:
                base = factor.args[0] if factor.op is Op.INV else factor
                inputs = (
                    [base] if base.op in (Op.APPLY, Op.ADD) else [s() for s in sorted(base.symbols, key=parameter_of)]
                )
                for term in inputs:
                    if text := amounts.python(term):
                        yield f"{text} >= 1" if term.sort is Sort.INT else f"{text} > 0"


def _as_named(draft: _Draft, names: Sequence[str], program: Program) -> Iterator[_Draft]:
    """Where no least eps has a closed form, the claim that the function's own parameters suggest."""
    known = [*names, *(each.symbol.name for each in program.inputs)]
    eps, delta = (next((name for name in known if word in name.lower()), None) for word in ("eps", "delta"))
    laws = {statement.law for statement, _ in walk(program.body) if isinstance(statement, Sample)}
    if eps and delta:
        yield replace(draft, eps=eps, delta=delta)
        yield replace(draft, eps=eps, delta=delta, assume=(*draft.assume, f"{eps} <= 1"))
    elif eps and laws - {"laplace"}:
        yield replace(draft, eps=eps)
