"""Private data that gets out beside the result."""

import collections
import logging
import sys
import traceback

from dpcheck import anything, dp


# truth: leaks (the cause travels with the exception)
# left: chained_cause(1.0)
# right: chained_cause(0.0)
# event: raised.__cause__.args == (1.0,)
@dp(eps=1.0)
def chained_cause(x: float):
    raise KeyError("refused") from ValueError(x)


# truth: leaks (so does the exception that was being handled)
# left: chained_context(1.0)
# right: chained_context(0.0)
# event: raised.__context__.args == (1.0,)
@dp(eps=1.0)
def chained_context(x: float):
    try:
        raise ValueError(x)
    except ValueError:
        raise KeyError("refused")  # noqa: B904


# truth: leaks (format_exc reads the live exception)
# left: formatted_traceback(1.0)
# right: formatted_traceback(0.0)
# event: "ValueError: 1.0" in out
@dp(eps=1.0)
def formatted_traceback(x: float):
    try:
        raise ValueError(x)
    except ValueError:
        return traceback.format_exc()


# truth: leaks (so does exc_info)
# left: live_exception(1.0)
# right: live_exception(0.0)
# event: out == (1.0,)
@dp(eps=1.0)
def live_exception(x: float):
    try:
        raise ValueError(x)
    except ValueError:
        return sys.exc_info()[1].args


# truth: leaks (the factory holds the value)
# left: default_factory(1.0)
# right: default_factory(0.0)
# event: out["any"] == 1
@dp(eps=1.0)
def default_factory(x: float):
    return collections.defaultdict(lambda: x)


class Audited:
    def __set__(self, owner, value):
        logging.warning("set to %s", value)


class Form:
    value = Audited()


# truth: leaks (the assignment calls __set__)
# left: descriptor_logs(1.0)
# right: descriptor_logs(0.0)
# event: "1.0" in printed
@dp(eps=1.0)
def descriptor_logs(x: float):
    Form().value = x


# truth: leaks (the two are equal, but of different types)
# left: frozen_or_not(1.0)
# right: frozen_or_not(0.0)
# event: isinstance(out, set)
@dp(eps=1.0)
def frozen_or_not(x: float):
    return {1} if x > 0 else frozenset({1})


# truth: leaks (the two are equal, but in different orders)
# left: order_of_keys(1.0)
# right: order_of_keys(0.0)
# event: list(out) == ["a", "b"]
@dp(eps=1.0)
def order_of_keys(x: float):
    return {"a": 0, "b": 0} if x > 0 else {"b": 0, "a": 0}


# truth: leaks (adding a key during the loop raises)
# left: grown_while_read(1.0)
# right: grown_while_read(0.0)
# event: isinstance(raised, RuntimeError)
@dp(eps=1.0)
def grown_while_read(x: float):
    table = {1: 1}
    for _ in table:
        if x > 0:
            table[2] = 1


# truth: leaks (whether the answer is None is private too)
# left: missing_answer(None)
# right: missing_answer(0.0)
# event: out
@dp(eps=1.0, private={"answer": anything()})
def missing_answer(answer: float | None):
    return answer is None


# truth: leaks (the key need not be there)
# left: absent_option(1.0, {})
# right: absent_option(0.0, {})
# event: out == 1
@dp(eps=1.0)
def absent_option(x: float, options: dict):
    try:
        return options["fallback"]
    except KeyError:
        return x


# truth: private (1, True and 1.0 are one key, and the last value wins)
@dp(eps=1.0)
def overwritten_key(x: float):
    return {1: x, True: 0.0, 1.0: 0.0}  # noqa: F601


# truth: private (max keeps the first of equals, which is the int)
@dp(eps=1.0)
def always_the_first(x: float):
    return max(0, min(x, 0.0))
