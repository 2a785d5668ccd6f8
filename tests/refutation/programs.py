"""Small programs written directly in the IR."""

from crse.ir import build as b
from crse.ir.program import Channel, Distance, Input, Loop, Norm, Observe, Program, Sample, State
from crse.ir.shapes import Choice, Item, Leaf, Node, Repeat
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, variable

HERE = Span("example.py", 1, 1, 1, 2)
N = Symbol("n", Role.INPUT, Sort.INT, natural=True)
Q = Symbol("q", Role.INPUT, Sort.REAL)
X = Symbol("x", Role.INPUT, Sort.REAL)
T = Symbol("t", Role.INPUT, Sort.REAL)
R = Symbol("r", Role.INPUT, Sort.REAL)
EPS = Symbol("eps", Role.INPUT, Sort.REAL)
ROUND = variable("i")


def node(kind, *values):
    return Node(kind, tuple(Item(b.TRUE, value) for value in values))


def number(term):
    return Leaf("float", term)


def returns(value, guard=b.TRUE):
    return Observe(guard, Channel.RETURN, value, HERE)


def draw(name, *parameters, law="laplace", guard=b.TRUE, outcome=None):
    sort = Sort.INT if law in ("geometric", "discrete_laplace", "categorical") else Sort.REAL
    return Sample(guard, Symbol(name, Role.DRAW, sort), law, parameters, HERE, outcome)


def over_eps(numerator):
    return b.div(b.const(numerator), EPS())


def on_number(*body, assumptions=(), delta=b.ZERO):
    """A claim of eps on x, which moves by at most r."""
    inputs = (Input(X), Input(R), Input(EPS))
    return Program(inputs, (Distance((X,), Norm.EACH, R()),), assumptions, EPS(), delta, body)


def on_answers(*body, norm=Norm.EACH):
    """A claim of eps on n answers q, which move by at most 1."""
    inputs = (Input(N), Input(Q, (ROUND,), (N(),)), Input(T), Input(EPS))
    return Program(inputs, (Distance((Q,), norm, b.ONE),), (), EPS(), b.ZERO, body)


def laplace_mechanism(scale):
    """The paper's Algorithm 1 when the scale is 1 / eps."""
    noise = draw("noise", scale)
    return on_number(noise, returns(number(b.add(X(), noise.symbol()))))


def above_threshold(threshold_scale=2, answer_scale=4, release=False, stop=True):
    """Algorithm 2 with `release`, and Algorithm 3 with `answer_scale=0, stop=False`."""
    running = Symbol("running", Role.STATE, Sort.BOOL)
    guard = running(ROUND) if stop else b.TRUE
    threshold, noise = draw("threshold", over_eps(threshold_scale)), draw("noise", over_eps(answer_scale), guard=guard)
    noisy = b.add(Q(ROUND), noise.symbol(ROUND)) if answer_scale else Q(ROUND)
    hit = b.le(b.add(T(), threshold.symbol()), noisy)
    states = (State(running, b.TRUE, b.and_(guard, b.not_(hit))),) if stop else ()
    loop = Loop(b.TRUE, ROUND, N(), states, (noise,) if answer_scale else (), HERE, running if stop else None)
    item = Choice(hit, number(noisy), Node("None")) if release else Leaf("bool", hit)
    return on_answers(threshold, loop, returns(Node("list", (Repeat(ROUND, N(), (Item(guard, item),)),))))


def noisy_max(scale=2, release=False, law="laplace"):
    best, winner = Symbol("best", Role.STATE, Sort.REAL), Symbol("winner", Role.STATE, Sort.INT)
    noise = draw("noise", over_eps(scale), law=law)
    noisy = b.add(Q(ROUND), noise.symbol(ROUND))
    wins = b.or_(b.eq(ROUND, b.ZERO), b.lt(best(ROUND), noisy))
    states = (
        State(best, b.ZERO, b.ite(wins, noisy, best(ROUND))),
        State(winner, b.ZERO, b.ite(wins, ROUND, winner(ROUND))),
    )
    result = number(best(N())) if release else Leaf("int", winner(N()))
    return on_answers(Loop(b.TRUE, ROUND, N(), states, (noise,), HERE), returns(result))


def redraw_until_positive():
    running, rounds = Symbol("running", Role.STATE, Sort.BOOL), Symbol("rounds", Role.STATE, Sort.INT)
    kept = Symbol("kept", Role.STATE, Sort.REAL)
    noise = draw("noise", over_eps(1), guard=running(ROUND))
    noisy = b.add(X(), noise.symbol(ROUND))
    states = (
        State(running, b.TRUE, b.and_(running(ROUND), b.le(noisy, b.ZERO))),
        State(kept, b.ZERO, b.ite(running(ROUND), noisy, kept(ROUND))),
    )
    loop = Loop(b.TRUE, ROUND, rounds(), states, (noise,), HERE, running, endless=True)
    return on_number(loop, returns(number(kept(rounds()))))


def call_of(program):
    """`f(q, t, eps)` or `f(x, r, eps)`."""
    answers = Node("list", (Repeat(ROUND, N(), (Item(b.TRUE, number(Q(ROUND))),)),))
    arguments = [answers if each.indices else number(each.symbol()) for each in program.inputs if each.symbol is not N]
    return node("call", Node("source:f"), *arguments)
