"""A test of the type of a string in a table looks for missing values."""

import numpy as np
import pandas as pd

from dpcheck import dp, rows


# truth: leaks (counts the gaps exactly)
@dp(eps=1, private={"df": rows()})
def isinstance_in_apply(df: pd.DataFrame):
    return sum(1 for e in df["email"].str.lower() if not isinstance(e, str))


# truth: leaks (a gap counts five times)
@dp(eps=1, private={"df": rows()})
def row_none(df: pd.DataFrame):
    total = 0
    for row in df.itertuples():
        total += 5 if row.city is None else int(row.city == "Oslo")
    return total + np.random.laplace(0, 1)


# truth: leaks (a gap counts five times)
@dp(eps=1, private={"df": rows()})
def equals_none(df: pd.DataFrame):
    return sum(5 if c == None else int(c == "Oslo") for c in df["city"]) + np.random.laplace(0, 1)


# truth: leaks (a gap counts five times)
@dp(eps=1, private={"df": rows()})
def in_none(df: pd.DataFrame):
    return sum(5 if c in (None,) else int(c == "Oslo") for c in df["city"]) + np.random.laplace(0, 1)


# truth: private (a count)
@dp(eps=1, private={"df": rows()})
def guarded_text(df: pd.DataFrame):
    return sum(1 for e in df["email"] if isinstance(e, str) and e.endswith(".org")) + np.random.laplace(0, 1)


# truth: private (a count)
@dp(eps=1, private={"df": rows()})
def guarded_none(df: pd.DataFrame):
    return df["city"].apply(lambda c: c is not None and c == "Oslo").astype(int).sum() + np.random.laplace(0, 1)
