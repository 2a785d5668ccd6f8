"""pandas, versions 2.2 to 3.1."""

from dpcheck.models.pandas import assignment, binning, construction, grouping, mapping, query
from dpcheck.models.pandas.in_place import allow_in_place

__all__ = ["assignment", "binning", "construction", "grouping", "mapping", "query"]

allow_in_place()
