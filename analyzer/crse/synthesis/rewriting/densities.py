"""Finds the terms that mix private data with draws of their own, and cuts them into pieces with a plain density."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import solve_for, substitute
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, companion, subterms
from crse.kernel.prices import FINITE
from crse.kernel.rewritings.densities import Marginalise, Piece
from crse.kernel.rewritings.editing import Setting
from crse.kernel.rewritings.variables import Spread
from crse.kernel.theory import BRIEF, THOROUGH
from crse.kernel.theory.algebra import counted, expand
from crse.kernel.theory.simplifier import literals
from crse.synthesis.invariants import outcomes
from crse.synthesis.rewriting.form import Context, Form

_MOST_DRAWS = 6
_MOST_PIECES = 16


def marginalise(start: Form) -> Form:
    form, tried = _spread(start), set()
    while True:
        own = list(form.draws("uniform", "categorical", "geometric"))
        mixing = [term for term in form.terms if term not in tried and _mixes(form, own, term)]
        for term in reversed(mixing):
            tried.add(term)
            rules = _rules(form, [draw for draw in own if draw in term.symbols], term)
            if (summed := form.first(rules)) is not form:
                form = summed
                break
        else:
            break
    densities = [form.pair.samples[draw].statement.parameters[0] for draw in form.draws(FINITE)]
    return form.simplified(frozenset().union(*(d.symbols for d in densities)), _plainer) if densities else start


def _spread(form: Form) -> Form:
    """Gives each place of a vector of coins its own copy of a coin that overwrites one place."""
    scalars = [draw for draw in form.draws("uniform", "categorical") if not form.pair.samples[draw].loops]
    for draw, choice in ((draw, term) for draw in scalars for term in form.terms if term.op is Op.ITE):
        if draw in choice.args[1].symbols and draw in form.pair.samples and len(choice.args[0].free) == 1:
            (index,), sites = choice.args[0].free, (form.pair.samples.get(symbol) for symbol in choice.args[2].symbols)
            counts = [site.loops[0].count for site in sites if site and len(site.loops) == 1]
            if counts and (place := solve_for(index, choice.args[0])) is not None:
                form = _at_own_place(form.then(Spread(draw, counts[0], place)), companion(draw, "{}"), place)
    return form


def _at_own_place(form: Form, draw: Symbol, place: Term) -> Form:
    def step(context: Context, term: Term) -> Term | None:
        if term.op is not Op.ITE or len(term.args[0].free) != 1:
            return None
        return b.ite(term.args[0], Setting({draw(place): draw(*term.args[0].free)})(term.args[1]), term.args[2])

    return form.simplified([draw], step)


def _plainer(context: Context, term: Term) -> Term | None:
    """Decides what the assumptions settle, such as that a probability is at most 1."""
    test = term.args[0] if term.op is Op.NOT else term
    if term.op is Op.ABS and not term.free:
        sizes = (term.args[0], b.neg(term.args[0]))
        return next((size for size in sizes if context.proves(b.le(b.ZERO, size), THOROUGH)), None)
    if test.op in (Op.LE, Op.ZERO) and (not test.free or all(not arm.free for arm in outcomes(test.args[0]) or [test])):
        return context.decided(term, THOROUGH)
    return counted(term) if term.op is Op.SUM else None


def _mixes(form: Form, own: Sequence[Symbol], term: Term) -> bool:
    drawn = {symbol for symbol in term.symbols if symbol.role not in (Role.INPUT, Role.FUNCTION)}
    if term.op is Op.APPLY and term.data in own:
        # A choice gains nothing from it, unless its weights are equal but for one, so that their sum can be counted.
        weights = form.pair.samples[term.data].statement.parameters[1:]
        if not any(weight.op is Op.ITE and weight.args[0].op is Op.ZERO for weight in weights):
            return False
    if not 0 < len(drawn) <= _MOST_DRAWS or not drawn.issubset(own):
        return False
    odds = (parameter for symbol in drawn for parameter in form.pair.samples[symbol].statement.parameters)
    return not all(form.program.private.isdisjoint(part.symbols) for part in (term, *odds))


def _rules(form: Form, draws: Sequence[Symbol], term: Term) -> Iterator[Marginalise]:
    reads = {part.args for part in subterms(term) if part.op is Op.APPLY and part.data in draws}
    at, indices = next(iter(reads)), form.pair.samples[draws[-1]].indices
    if len(reads) > 1 or not all(index.op is Op.VAR for index in at) or len(set(at)) < len(at) or term.free != set(at):
        return
    rule = Marginalise(substitute(term, dict(zip(at, indices, strict=True))), tuple(draws))
    cutter = _Cutter(form, rule, indices)
    if term.sort in (Sort.INT, Sort.REAL) and (pieces := cutter.pieces()):
        yield replace(rule, pieces=pieces)
    yield rule


class _Cutter:
    def __init__(self, form: Form, rule: Marginalise, indices: Sequence[Term]) -> None:
        self.rule, self.theory, self.private = rule, form.pair.theory(), form.program.private
        self.laws = {draw(*indices): form.pair.samples[draw].statement for draw in rule.draws}

    def pieces(self) -> tuple[Piece, ...]:
        """Pieces for a term that is continuous, or that does arithmetic on an integer draw. For any other, none."""
        arms = []
        for arm in self._arms(b.TRUE, self.rule.term):
            arms.append(arm)
            if len(arms) > _MOST_PIECES:
                return ()
        pieces = tuple(self._piece(*arm) for arm in arms)
        return pieces if any(piece.carrier or piece.solved for piece in pieces) else ()

    def _arms(self, given: Term, value: Term) -> Iterator[tuple[Term, Term]]:
        choices = [t for t in _arithmetic(value) if t.op is Op.ITE and not t.symbols.isdisjoint(self.rule.draws)]
        if not choices:
            yield given, value
            return
        for way in (choices[0].args[0], b.not_(choices[0].args[0])):
            if not self.theory.proves(b.not_(way), given, BRIEF):
                yield from self._arms(b.and_(given, way), Setting({**literals(way), way: b.TRUE})(value))

    def _piece(self, condition: Term, value: Term) -> Piece:
        outcome, atoms = self.rule.outcome, _arithmetic(value)
        added = [draw for draw in self.laws if draw in atoms]
        carriers = [draw for draw in added if self.laws[draw].law == "uniform"]
        steps = [draw for draw in added if draw not in carriers and not self._is_listed(draw)]
        piece = Piece(condition)
        if carriers:
            slope, offset = _line(value, carriers[-1])
            piece, value = Piece(condition, (), carriers[-1].data, slope, offset), offset
        if len(steps) != 1:
            return piece
        point = self._point(piece, value, steps[0])
        if point is None or point.sort is not Sort.INT or not point.free <= {outcome, *value.free}:
            return piece
        return replace(piece, solved=((steps[0].data, point),))

    def _is_listed(self, draw: Term) -> bool:
        sample = self.laws[draw]
        return sample.law == "categorical" and sample.parameters[0].is_constant and sample.parameters[0].data <= 4

    def _point(self, piece: Piece, value: Term, draw: Term) -> Term | None:
        """The value of an integer draw that brings the term to the outcome, or to within a carrier's reach of it."""
        outcome = self.rule.outcome
        for quotient, weight in b.linear_form(value)[1].items():
            wraps = [
                factor for factor in b.factors(quotient)[1] if factor.op is Op.FLOOR and draw.data in factor.symbols
            ]
            if wraps and not piece.carrier:  # the term is a remainder, and so is the draw
                modulus = b.times(-weight, b.mul(*(f for f in b.factors(quotient)[1] if f is not wraps[0])))
                slope, rest = _line(b.sub(value, b.times(weight, quotient)), draw)
                gap = b.mul(slope, b.sub(outcome, rest))
                return b.ite(
                    b.lt(gap, b.ZERO), b.add(gap, modulus), b.ite(b.lt(gap, modulus), gap, b.sub(gap, modulus))
                )
        slope, rest = _line(value, draw)
        if draw.data in (slope.symbols | rest.symbols) or slope is b.ZERO:
            return None
        if not piece.carrier:
            return b.floor(b.div(b.sub(outcome, rest), slope))
        # All pieces count their steps from one place, so that they share one floor.
        sign = 1 if b.factors(slope)[0] > 0 else -1
        unit, centre = b.times(sign, slope), self._centre(rest)
        base = b.times(sign, b.floor(b.div(b.sub(outcome, centre), unit)))
        end = b.add(piece.offset, piece.slope)
        reached = b.and_(piece.condition, b.eq(b.le(piece.offset, outcome), b.lt(outcome, end)))
        points = (b.add(base, b.const(step)) for step in (0, 1, -1, 2, -2))
        return next((point for point in points if self.theory.proves(b.eq(draw, point), reached)), None)

    def _centre(self, offset: Term) -> Term:
        """The part of an offset that reads private data."""
        weights = b.linear_form(offset)[1].items()
        return b.linear((weight, atom) for atom, weight in weights if not atom.symbols.isdisjoint(self.private))


def _arithmetic(term: Term) -> list[Term]:
    """The term's operands through sums, products and floors, outermost first."""
    found = [term]
    for part in found:
        found += part.args if part.op in (Op.ADD, Op.MUL, Op.FLOOR) else ()
    return [part for part in found if part.op not in BINDERS]


def _line(value: Term, draw: Term) -> tuple[Term, Term]:
    """The slope and the offset of a value, if it is linear in the draw."""
    offset, at_one = (Setting({draw: point})(value) for point in (b.ZERO, b.ONE))
    slope = b.sub(at_one, offset)
    nested = any(draw.data in atom.symbols and draw not in b.factors(atom)[1] for atom in b.linear_form(value)[1])
    return expand(slope, over_choices=False) if nested else slope, offset
