"""pandas, as it behaves from version 3 on."""

from dpcheck.models.pandas import binning, construction, grouping, mapping, query

__all__ = ["binning", "construction", "grouping", "mapping", "query"]
