"""pandas tables with the columns city, rooms and rent."""

import numpy as np
import pandas as pd

from dpcheck import dp, rows

CITIES = ["Bern", "Graz", "Lyon"]


def flats(*records):
    table = pd.DataFrame(list(records), columns=["city", "rooms", "rent"])
    return table.astype({"city": str, "rooms": int, "rent": float})


# truth: private (a row matches or not)
@dp(eps="epsilon")
def large_flats(df, epsilon):
    return (df.city.isin(CITIES) & (df.rooms >= 3)).sum() + np.random.laplace(0, 1 / epsilon)


# truth: private (a query string is a filter on each row)
@dp(eps="epsilon")
def cheap_flats(df: pd.DataFrame, epsilon: float):
    return len(df.query("rent < 800 and rooms > 1")) + np.random.laplace(0, 1 / epsilon)


# truth: private (the index is public, and a row is in at most one count)
@dp(eps="epsilon")
def flats_per_city(df: pd.DataFrame, epsilon: float):
    counts = df["city"].value_counts().reindex(CITIES, fill_value=0)
    return counts + np.random.laplace(0, 1 / epsilon, len(CITIES))


# truth: leaks (a city with no flats comes out as NaN)
# left: flats_per_city_unfilled(flats(), 1.0)
# right: flats_per_city_unfilled(flats(("Bern", 3, 9)), 1.0)
# event: math.isnan(out["Bern"])
@dp(eps="epsilon")
def flats_per_city_unfilled(df: pd.DataFrame, epsilon: float):
    counts = df["city"].value_counts().reindex(CITIES)
    return counts + np.random.laplace(0, 1 / epsilon, len(CITIES))


# truth: leaks (the groups are the cities that occur)
# left: rent_per_group(flats(("Oslo", 3, 9)), 1.0)
# right: rent_per_group(flats(), 1.0)
# event: "Oslo" in out
@dp(eps="epsilon")
def rent_per_group(df: pd.DataFrame, epsilon: float):
    scale = 3000 / epsilon
    return {city: g["rent"].clip(0, 3000).sum() + np.random.laplace(0, scale) for city, g in df.groupby("city")}


# truth: private (disjoint cities, and in each a clipped sum and a count at half the budget)
@dp(eps="epsilon")
def mean_rent_per_city(df: pd.DataFrame, epsilon: float):
    result = []
    for city in CITIES:
        rents = df.loc[df["city"] == city, "rent"].clip(0, 3000)
        total = rents.sum() + np.random.laplace(0, 6000 / epsilon)
        count = rents.count() + np.random.laplace(0, 2 / epsilon)
        result.append({"city": city, "rent": total / max(1.0, count)})
    return pd.DataFrame(result)


# truth: leaks (the cap is a quantile of the data)
# left: winsorised_rent(flats(("Bern", 1, 1000)), 1.0)
# right: winsorised_rent(flats(("Bern", 1, 1)), 1.0)
# event: abs(out) > 100
@dp(eps="epsilon", private={"df": rows(replace=True)}, assume="len(df) >= 1")
def winsorised_rent(df: pd.DataFrame, epsilon: float):
    cap = df["rent"].abs().quantile(0.95)
    return df["rent"].clip(-cap, cap).sum() + np.random.laplace(0, 2 * cap / epsilon)


# truth: private (the mean of a public number of values in [1, 6] moves by 5 / n)
@dp(eps="epsilon", private={"rooms": rows(replace=True)}, assume="len(rooms) >= 1")
def mean_rooms(rooms: pd.Series, epsilon: float):
    return rooms.clip(lower=1, upper=6).mean() + np.random.laplace(0, 5 / (rooms.size * epsilon))


# truth: leaks (only one column is noised, and the others go out as they are)
# left: anonymised(flats(("Bern", 1, 5)), 1.0)
# right: anonymised(flats(("Graz", 1, 5)), 1.0)
# event: out["city"][0] == "Bern"
@dp(eps="epsilon", private={"df": rows(replace=True)})
def anonymised(df: pd.DataFrame, epsilon: float):
    return df.assign(rent=df["rent"].clip(0, 3000) + np.random.laplace(0, 3000 / epsilon, len(df)))
