"""What library code does to the objects that it is given. What is not listed here may change them."""

from __future__ import annotations

import ast


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Their results share nothing with their arguments, but for those of `RETURNS_PART`.
NUMERIC = _words("math cmath statistics numpy scipy pandas sklearn torch jax tensorflow polars pyarrow opendp pydp")
# Packages whose functions only read their arguments, but for `CHANGES_ARGUMENT`.
READING = NUMERIC | _words(
    "abc argparse asyncio base64 bisect builtins collections concurrent contextlib copy csv dataclasses datetime "
    "decimal diffprivlib dpcheck enum fractions functools hashlib heapq hmac importlib io itertools json logging "
    "matplotlib multiprocessing numbers operator os pathlib pickle pprint random re seaborn secrets string struct sys "
    "tabulate textwrap threading time tomllib tqdm types typing typing_extensions uuid warnings weakref yaml"
)
# They take a function in order to wrap it, and do not call it yet.
WRAPPING = _words(
    "abstractmethod asynccontextmanager cache cached_property callable classmethod contextmanager dp field isinstance "
    "lru_cache partial partialmethod print property stable staticmethod update_wrapper wraps"
)
CACHING = _words("cache cached_property lru_cache")

# Functions and methods that change their first argument.
CHANGES_ARGUMENT = _words(
    "at copyto delitem fill_diagonal heapify heappop heappush heappushpop heapreplace iadd iand iconcat ifloordiv imod "
    "imul insort insort_left insort_right ior ipow isub itruediv ixor next place put put_along_axis putmask readinto "
    "setitem shuffle"
)
# Methods that set attributes of their second argument, `namespace`.
FILLS_OBJECT = _words("parse_args parse_intermixed_args parse_known_args parse_known_intermixed_args")
_BINARY_UFUNCS = "add divide floor_divide maximum minimum mod multiply power subtract true_divide"
_UNARY_UFUNCS = "abs absolute ceil exp floor log negative reciprocal rint sqrt square"
_OUT_POSITION = {**dict.fromkeys(_UNARY_UFUNCS.split(), 1), **dict.fromkeys(_BINARY_UFUNCS.split(), 2), "clip": 3}

# Methods that change their receiver, may keep their arguments in it, and leave those as they are.
STORING = _words(
    "__delitem__ __iadd__ __ior__ __setitem__ add append appendleft clear difference_update discard extend extendleft "
    "fill insert intersection_update move_to_end pop popitem popleft put remove resize reverse rotate setdefault sort "
    "subtract update"
)
# Functions and methods that give a new collection of the same items.
COPIES = _words(
    "Counter OrderedDict copy deque dict difference enumerate filter fromkeys frozenset intersection items keys "
    "list most_common reversed set sorted tuple union values zip"
)
PAIRS = _words("enumerate items most_common zip")  # those that put the items into tuples
# Functions and methods that may give back an argument, a part of it or a view of it.
RETURNS_PART = _words(
    "ChainMap DataFrame Series __getitem__ array_split as_tensor asanyarray asarray ascontiguousarray atleast_1d "
    "atleast_2d "
    "broadcast_to cast check_array check_random_state choice choices default_rng detach diagonal expand_dims flip "
    "from_numpy get moveaxis nullcontext numpy ravel reduce reshape sample split squeeze swapaxes to_numpy transpose "
    "view"
)
# Attributes through which an array or a table can be changed.
VIEWS = _words("T array at bit_generator data flat iat iloc loc real values")
# Built-in functions that give a number, a text or a copy that shares nothing.
FRESH = _words(
    "abs all any bool callable deepcopy divmod dumps float format hasattr hash id int isinstance issubclass len open "
    "pow print range repr round str"
)
# Methods that leave their receiver as it is. A draw leaves a generator as fresh as it was.
READING_METHODS = (COPIES | RETURNS_PART) | _words(
    # Python's own types
    "__contains__ __enter__ __exit__ __len__ acquire count elements encode endswith format index isdisjoint issubset "
    "issuperset join lower release replace startswith strip symmetric_difference total upper "
    # Arrays and tables
    "abs agg all any apply argmax argmin argsort assign astype between clip cumprod cumsum describe diff dot drop "
    "drop_duplicates dropna fillna flatten groupby head idxmax idxmin isin isna item iterrows itertuples map max mean "
    "median merge min nonzero notna nunique prod quantile query reindex rename repeat reset_index round searchsorted "
    "set_index sort_index sort_values std sum tail take to_csv to_dict to_list tolist unique value_counts var where "
    # Generators, distributions and mechanisms
    "bernoulli beta betavariate bias binomial bytes cdf chisquare dirichlet exponential expovariate gamma "
    "gammavariate gauss geometric getrandbits gumbel integers laplace logistic lognormal logpdf multinomial "
    "multivariate_normal negative_binomial normal normalvariate pdf permutation pmf poisson ppf rand randint randn "
    "random random_sample randomise randrange rvs sf shuffle standard_cauchy standard_exponential standard_gamma "
    "standard_normal standard_t triangular uniform variance "
    # A model of an accountant covers any amount that it has spent
    "check remaining spend "
    # Loggers
    "critical debug error exception info isEnabledFor log warning"
)


def is_reading(name: str) -> bool:
    return name.partition(".")[0] in READING


def is_followed(name: str) -> bool:
    """Whether something that a library has may seed or change what it is given, or is a module that can seed."""
    last = name.rpartition(".")[2]
    return "seed" in last or last in ("random", "torch", "numpy", "setattr") or last in CHANGES_ARGUMENT | STORING


def changed_positions(name: str, call: ast.Call | None) -> list[int]:
    """The positional arguments that a function of a reading package changes, given its dotted name."""
    *owners, last = name.split(".")
    is_unbound_method = len(owners) > 1 and last in STORING  # as in `dict.update(table, other)`
    is_torch_in_place = owners[:1] == ["torch"] and last.endswith("_")
    if last in CHANGES_ARGUMENT or is_unbound_method or is_torch_in_place or works_in_place(call):
        return [0]
    return [_OUT_POSITION[last]] if owners == ["numpy"] and last in _OUT_POSITION else []


def works_in_place(call: ast.Call | None) -> bool:
    for keyword in call.keywords if call else ():
        given = keyword.value.value if isinstance(keyword.value, ast.Constant) else None
        if (keyword.arg or "").startswith(("inplace", "overwrite")) and given is not False:
            return True
    return False


def may_skip_copy(call: ast.Call | None) -> bool:
    return call is not None and any(keyword.arg == "copy" for keyword in call.keywords)
