import contextlib, enum, functools, json, logging, math, sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Optional
import numpy as np
import pandas as pd
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (without a query, the unclipped sum is used)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def optional_query(data: list[float], eps: float, query: Optional[Callable] = None):
    value = sum(data) if query is None else query(data)
    return value + lap(1 / eps)

# truth: leaks (the default query is the unclipped sum)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def query_or_sum(data: list[float], eps: float, query=None):
    return (query or sum)(data) + lap(1 / eps)

# truth: leaks (one draw is shared by all the cells of a histogram)
# unless: type
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def vector_query(data: list[float], query: Callable[[list[float]], np.ndarray], eps: float):
    return query(data) + lap(1 / eps)

# truth: leaks (the branch for vectors shares one draw)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def tested_vector_query(data: list[float], query, eps: float):
    answer = query(data)
    if isinstance(answer, list):
        noise = lap(1 / eps)
        return [a + noise for a in answer]
    return answer + lap(1 / eps)

# truth: leaks (whether the query fails on the data is shown)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def failing_query(data: list[float], query: Callable, eps: float):
    try:
        answer = query(data)
    except ZeroDivisionError:
        return None
    return answer + lap(1 / eps)

# truth: leaks (a query may be named by a string, and that path has too little noise)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def named_query(data: list[float], query: Callable | str, eps: float):
    if isinstance(query, str):
        return {"sum": sum(data), "count": len(data)}[query] + lap(1 / eps)
    return query(data) + lap(1 / eps)

# truth: leaks (a list of queries each gets the whole budget)
@dp(eps="eps", private={"data": rows()}, sensitivity={"queries": 1})
def one_or_many(data: list[float], queries: Callable | list[Callable], eps: float):
    if callable(queries):
        return queries(data) + lap(1 / eps)
    return [q(data) + lap(1 / eps) for q in queries]

# truth: private (budget split over named queries)
@dp(eps="eps", private={"data": rows()}, sensitivity={"queries": 1})
def p_named_queries(data: list[float], queries: dict[str, Callable], eps: float):
    return {name: q(data) + lap(len(queries) / eps) for name, q in queries.items()}

# truth: private (a count by default)
@dp(eps="eps", private={"data": rows()}, sensitivity={"query": 1})
def p_default_query(data: list[float], eps: float, query=len):
    return query(data) + lap(1 / eps)
