"""Changes to the rows, columns and memory of a data frame."""

import numpy as np
import pandas as pd

from dpcheck import dp, rows


# truth: leaks (loc raises when labels repeat)
@dp(eps=1, private={"df": rows()})
def repeated_labels(df: pd.DataFrame):
    df = df.set_index("user")
    df.loc[df["pay"] > 1, "pay"] = df["cap"]
    return len(df) + np.random.laplace(0, 1)


# truth: leaks (the array sees the later write)
@dp(eps=1, private={"df": rows()})
def stale_array(df: pd.DataFrame):
    z = pd.DataFrame({"v": df["pay"].astype(float).clip(0, 1)})
    values = z["v"].to_numpy()
    z.loc[df["pay"] > 1, "v"] = 100.0
    return values.sum() + np.random.laplace(0, 1)


# truth: leaks (with a column of strings the mean raises only if there are rows)
# unless: type
@dp(eps=1, private={"df": rows()})
def group_mean_all(df: pd.DataFrame):
    means = df.groupby("city").mean()["pay"]
    return len(df) + np.random.laplace(0, 1)


# truth: private (clipped)
@dp(eps=1, private={"df": rows()})
def attribute_assignment(df: pd.DataFrame):
    df = df.copy()
    df.pay = df.pay.clip(0, 1)
    return df.pay.sum() + np.random.laplace(0, 1)


# truth: private (clipped)
@dp(eps=1, private={"df": rows()})
def renamed(df: pd.DataFrame):
    df = df.rename(columns={"Annual Pay": "pay"})
    return df["pay"].clip(0, 1).sum() + np.random.laplace(0, 1)


# truth: private (a count)
@dp(eps=1, private={"df": rows()})
def loc_lambda(df: pd.DataFrame):
    return len(df.loc[lambda d: d["age"] > 18]) + np.random.laplace(0, 1)


# truth: private (a count)
@dp(eps=1, private={"df": rows()})
def dropna_all(df: pd.DataFrame):
    return len(df.dropna(subset=["age", "pay"], how="all")) + np.random.laplace(0, 1)


# truth: leaks (the raw column takes the name)
@dp(eps=1, private={"df": rows()})
def renamed_raw(df: pd.DataFrame):
    df = df.assign(capped=df["pay"].clip(0, 1)).rename(columns={"capped": "old", "pay": "capped"})
    return df["capped"].sum() + np.random.laplace(0, 1)


# truth: leaks (the bounded column loses its name)
@dp(eps=1, private={"df": rows(bounds={"a": (0, 1)})})
def swapped(df: pd.DataFrame):
    return df.rename(columns={"a": "b", "b": "a"})["a"].sum() + np.random.laplace(0, 1)


# truth: leaks (the attribute does not become a column)
@dp(eps=1, private={"df": rows()})
def attribute_is_no_column(df: pd.DataFrame):
    z = df[["pay"]].copy()
    z.capped = z["pay"].clip(0, 1)
    return z.sum(axis=1).sum() + np.random.laplace(0, 1)


# truth: leaks (one row moves the threshold)
@dp(eps=1, private={"df": rows()})
def above_mean(df: pd.DataFrame):
    return len(df.loc[lambda d: d["pay"] > d["pay"].mean()]) + np.random.laplace(0, 1)


# truth: leaks (an infinite value counts five)
@dp(eps=1, private={"df": rows()})
def replaced_infinity(df: pd.DataFrame):
    pay = df["pay"].replace([np.inf, -np.inf], 5.0)
    return (pay != df["pay"]).sum()


# truth: leaks (counts the empty rows exactly)
@dp(eps=1, private={"df": rows(replace=True)})
def all_gaps(df: pd.DataFrame):
    return len(df.dropna(subset=["a", "b"], how="all"))


# truth: leaks (the array sees the later write)
@dp(eps=1, private={"df": rows()})
def asarray_stale(df: pd.DataFrame):
    z = pd.DataFrame({"v": df["pay"].astype(float).clip(0, 1)})
    values = np.asarray(z["v"])[:]
    z.loc[df["pay"] > 1, "v"] = 100.0
    return values.sum() + np.random.laplace(0, 1)


# truth: leaks (without the column the write raises for no rows)
@dp(eps=1, private={"df": rows()})
def loc_after_try(df: pd.DataFrame):
    try:
        df["w"]
    except KeyError:
        pass
    df = df.copy()
    df.loc[df["pay"] > 0, "w"] = 1.0
    return len(df) + np.random.laplace(0, 1)


# truth: private (clipped)
@dp(eps=1, private={"df": rows()})
def no_infinities(df: pd.DataFrame):
    rate = (df["clicks"] / df["views"]).replace([np.inf, -np.inf], np.nan)
    return rate.clip(0, 1).sum() + np.random.laplace(0, 1)
