"""What Python's built-in types and the libraries do, as code over the IR. Importing a file registers its models."""

from dpcheck.models import builtin, diffprivlib, numpy, pandas, samplers

__all__ = ["builtin", "diffprivlib", "numpy", "pandas", "samplers"]
