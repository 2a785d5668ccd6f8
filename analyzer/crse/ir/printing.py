"""The one printer of terms and programs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from crse.ir import build as b
from crse.ir.program import (
    Adjacency,
    Anything,
    Branch,
    Call,
    Distance,
    Input,
    Loop,
    Observe,
    Program,
    Sample,
    Statement,
    own_terms,
    walk,
)
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Shape
from crse.ir.terms import BINDERS, Op, Rational, Sort, Symbol, Term, subterms

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _ATOM = range(7)
_SHARED_FROM = 24  # characters, from which a term that occurs twice gets a name


def show_term(term: Term) -> str:
    """A term as one expression, in Python's notation where there is one."""
    return _Printer(()).term(term)


def show_shape(shape: Shape) -> str:
    return _Printer(()).shape(shape)


def show_program(program: Program) -> str:
    roots = [term for statement, _ in walk(program.body) for term in own_terms(statement)]
    printer = _Printer(roots)
    lines = [f"input {printer.input(declared)}" for declared in program.inputs]
    lines += [f"private {printer.adjacency(adjacency)}" for adjacency in program.adjacencies]
    lines += [f"assume {printer.term(assumption)}" for assumption in program.assumptions]
    lines.append(f"claim eps = {printer.term(program.eps)}, delta = {printer.term(program.delta)}")
    return "\n".join([*printer.take_definitions(), *lines, *printer.block(program.body)])


def _number(value: Rational) -> str:
    if value.denominator != 1 and 10**12 % value.denominator == 0:
        return repr(float(value))
    return str(value).replace("/", " / ")


class _Printer:
    def __init__(self, roots: Iterable[Term]) -> None:
        roots = list(roots)
        self.uses = Counter(roots) + Counter(argument for term in subterms(*roots) for argument in term.args)
        self.names: dict[object, str] = {}
        self.taken: Counter[str] = Counter()
        self.texts: dict[Term, tuple[str, int]] = {}
        self.definitions: list[str] = []

    def name(self, owner: Symbol | Term, wish: str) -> str:
        if owner not in self.names:
            wish = wish.replace(" ", "_")
            self.taken[wish] += 1
            self.names[owner] = wish if self.taken[wish] == 1 else f"{wish}{self.taken[wish]}"
        return self.names[owner]

    def take_definitions(self) -> list[str]:
        taken, self.definitions = self.definitions, []
        return taken

    def term(self, term: Term, level: int = _OR) -> str:
        if term not in self.texts:
            text, own = self._spell(term)
            if self.uses[term] > 1 and len(text) >= _SHARED_FROM and all(v.data[1] is not None for v in term.free):
                self.definitions.append(f"let {self.name(term, 't')} = {text}")
                text, own = self.names[term], _ATOM
            self.texts[term] = text, own
        text, own = self.texts[term]
        return text if own >= level else f"({text})"

    def _list(self, terms: Iterable[Term]) -> str:
        return ", ".join(map(self.term, terms))

    def _spell(self, term: Term) -> tuple[str, int]:
        args = term.args
        match term.op:
            case Op.CONST if term.sort in (Sort.BOOL, Sort.STR):
                return repr(term.data), _ATOM
            case Op.CONST:
                return _number(term.data), _ATOM if term.natural and "/" not in _number(term.data) else _SUM
            case Op.VAR:
                return self.name(term, term.data[0]), _ATOM
            case Op.APPLY:
                return self.name(term.data, term.data.name) + (f"[{self._list(args)}]" if args else ""), _ATOM
            case Op.ADD:
                return self._linear(term)
            case Op.MUL | Op.INV:
                return self._product(1, term), _PRODUCT
            case Op.ITE:
                return f"({self.term(args[1])} if {self.term(args[0])} else {self.term(args[2])})", _ATOM
            case Op.LE | Op.ZERO:
                return self._comparison(args[0], "<=" if term.op is Op.LE else "=="), _COMPARE
            case Op.SAME | Op.BEFORE:
                return (
                    f"{self.term(args[0], _SUM)} {'==' if term.op is Op.SAME else '<'} {self.term(args[1], _SUM)}",
                    _COMPARE,
                )
            case Op.NOT if args[0].op in (Op.LE, Op.ZERO):
                return self._comparison(args[0].args[0], ">" if args[0].op is Op.LE else "!="), _COMPARE
            case Op.NOT if args[0].op is Op.AND:
                return " or ".join(self.term(b.not_(part), _AND) for part in args[0].args), _OR
            case Op.NOT:
                return f"not {self.term(args[0], _NOT)}", _NOT
            case Op.AND:
                return " and ".join(self.term(part, _NOT) for part in args), _AND
        if term.op in BINDERS:
            return f"{term.op.value}({self.term(args[0])} < {self.term(args[1])}: {self._list(args[2:])})", _ATOM
        return f"{term.op.value}({self._list(args)})", _ATOM

    def _product(self, factor: Rational, term: Term) -> str:
        parts = b.factors(term)[1]
        above = [str(factor.numerator)] * (factor.numerator != 1) + [
            self.term(p, _ATOM) for p in parts if p.op is not Op.INV
        ]
        below = [str(factor.denominator)] * (factor.denominator != 1) + [
            self.term(p.args[0], _ATOM) for p in parts if p.op is Op.INV
        ]
        if factor.numerator != 1 and "." in _number(factor):
            above[0], below = _number(factor), below[1:]
        divisor = f" / ({' * '.join(below)})" if len(below) > 1 else f" / {below[0]}" if below else ""
        return (" * ".join(above) or "1") + divisor

    def _linear(self, term: Term) -> tuple[str, int]:
        offset, weights = b.linear_form(term)
        signed = [(weight < 0, self._product(max(weight, -weight), atom)) for atom, weight in weights.items()]
        signed += [(offset < 0, _number(max(offset, -offset)))] if offset else []
        signed.sort(key=lambda entry: entry[0])
        text = " ".join(f"{'-' if negative else '+'} {part}" for negative, part in signed)
        return text[2:] if text[0] == "+" else f"-{text[2:]}", _PRODUCT if len(signed) == 1 and text[0] == "+" else _SUM

    def _comparison(self, gap: Term, relation: str) -> str:
        left = b.linear((weight, atom) for atom, weight in b.linear_form(gap)[1].items() if weight > 0)
        return f"{self.term(left, _SUM)} {relation} {self.term(b.sub(left, gap), _SUM)}"

    def input(self, declared: Input) -> str:
        ranges = "".join(
            f" for {self.term(i)} < {self.term(n)}" for i, n in zip(declared.indices, declared.extents, strict=True)
        )
        bounds = (
            f" in [{self.term(declared.lower)}, {self.term(declared.upper)}]"
            if declared.lower is not None and declared.upper is not None
            else ""
        )
        return f"{self.term(declared.symbol(*declared.indices))}: {declared.symbol.sort.value}{bounds}{ranges}"

    def adjacency(self, adjacency: Adjacency) -> str:
        def names(symbols: Iterable[Symbol]) -> str:
            return ", ".join(self.name(symbol, symbol.name) for symbol in symbols)

        if isinstance(adjacency, Distance):
            distance = f"{adjacency.norm.value}({self.term(adjacency.bound)})"
            return f"{names(adjacency.symbols)}: {distance}{' monotone' * adjacency.monotone}"
        if isinstance(adjacency, Anything):
            return f"{names(adjacency.symbols)}: anything"
        change = f"added or removed ({names([adjacency.present])})" if adjacency.present else "replaced"
        return f"{names(adjacency.columns)}: one of {names([adjacency.slots])} rows {change}"

    def shape(self, shape: Shape | Part) -> str:
        if isinstance(shape, Leaf):
            return f"{shape.kind}({self.term(shape.term)})"
        if isinstance(shape, Choice):
            return f"({self.shape(shape.then)} if {self.term(shape.condition)} else {self.shape(shape.otherwise)})"
        if isinstance(shape, Item):
            return self.shape(shape.value) + ("" if shape.guard is b.TRUE else f" when {self.term(shape.guard)}")
        parts = ", ".join(map(self.shape, shape.parts))
        if isinstance(shape, Node):
            return f"{shape.kind}[{parts}]" if parts else shape.kind
        order = f" by {self._list(shape.order)}" if shape.order else ""
        return f"({parts}) for {self.term(shape.index)} < {self.term(shape.count)}{order}"

    def block(self, body: Iterable[Statement], indices: tuple[Term, ...] = ()) -> Iterator[str]:
        for statement in body:
            text = self._statement(statement, indices) + (
                "" if statement.guard is b.TRUE else f" when {self.term(statement.guard)}"
            )
            yield from self.take_definitions()
            yield f"{text}  # line {statement.span.line}"
            if isinstance(statement, Loop):
                yield from (f"    {line}" for line in self._loop_body(statement, (*indices, statement.index)))

    def _loop_body(self, loop: Loop, indices: tuple[Term, ...]) -> Iterator[str]:
        yield from self.block(loop.body, indices)
        for state in loop.states:
            name, first, following = map(self.term, (state.symbol(*indices, *state.keys), state.initial, state.step))
            yield from (*self.take_definitions(), f"state {name}: first {first}, next {following}")

    def _statement(self, statement: Statement, indices: tuple[Term, ...]) -> str:
        match statement:
            case Sample():
                return f"{self.term(statement.symbol(*indices))} ~ {statement.law}({self._list(statement.parameters)})"
            case Observe():
                channel = f"{statement.channel.value} {statement.name}".strip()
                return f"observe {channel} {self.shape(statement.value)}"
            case Call():
                results = self._list(symbol(*indices) for symbol in statement.results)
                return f"{results} = call {statement.name} {self.shape(statement.value)}"
            case Branch():
                return f"test {self.term(statement.condition)}"
            case Loop():
                keyword = "while" if statement.endless else "for"
                return f"{keyword} {self.term(statement.index)} < {self.term(statement.count)}"
        return f"unsupported {statement.reason!r}"
