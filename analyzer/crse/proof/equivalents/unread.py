"""Leaves a draw unmade for the public inputs on which nothing reads it, so that it is not paid for there."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.program import Branch, Program, own_terms, walk
from crse.ir.terms import Op, Role, Symbol, Term
from crse.proof.equivalents.editing import edited, is_public, samples_of


def skip_unread_draws(program: Program) -> Program:
    private = program.private
    needed: dict[Symbol, dict[Term, None]] = {}
    known: dict[tuple[Term, Symbol], Term] = {}

    def reads(term: Term, draw: Symbol) -> Term:
        if draw not in term.symbols or (term.op is Op.APPLY and term.data is draw):
            return b.const(draw in term.symbols)
        if (term, draw) not in known:
            if term.op is Op.ITE and is_public(term.args[0], private):
                known[term, draw] = b.ite(term.args[0], *(reads(arm, draw) for arm in term.args[1:]))
            else:
                known[term, draw] = b.or_(*{reads(part, draw) for part in term.args if draw in part.symbols})
        return known[term, draw]

    for statement, _ in walk(program.body):
        runs = b.and_(*(part for part in b.conjuncts(statement.guard) if is_public(part, private)))
        for term in () if isinstance(statement, Branch) else own_terms(statement):
            for draw in (symbol for symbol in term.symbols if symbol.role is Role.DRAW):
                needed.setdefault(draw, {})[b.and_(runs, reads(term, draw))] = None
    narrowed = {}
    for sample in (site.statement for site in samples_of(program) if site.statement.symbol in needed):
        if (guard := b.and_(sample.guard, b.or_(*needed[sample.symbol]))) is not sample.guard:
            narrowed[sample.symbol] = replace(sample, guard=guard)
    return edited(program, lambda term: term, narrowed) if narrowed else program
