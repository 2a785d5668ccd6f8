"""pandas, as it behaves from version 3 on."""

from dpcheck.models.pandas import construction, grouping, mapping, query

__all__ = ["construction", "grouping", "mapping", "query"]
