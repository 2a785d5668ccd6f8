"""The paper's four semantics, from one interpreter.

`Machine` runs a program at given lengths. An input or a draw may be a constant or a term, so it is both the concrete
semantics (PFOR) and the symbolic one (SPFOR). `relational` runs two machines side by side (RPFOR and SRPFOR), on the
adjacent inputs of `inputs`. Branches stay merged into terms, and `traces` takes them apart.
"""

from crse.semantics.arithmetic import TooLarge, approximate
from crse.semantics.evaluator import Evaluator, Table, Values
from crse.semantics.machine import Draw, Machine, Run, unroll

__all__ = ["Draw", "Evaluator", "Machine", "Run", "Table", "TooLarge", "Values", "approximate", "unroll"]
