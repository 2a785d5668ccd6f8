"""Runs a program on concrete lengths, leaving no loop and no binder. Draws and other inputs may stay symbolic."""

from crse.semantics.arithmetic import TooLarge, approximate
from crse.semantics.evaluator import Evaluator, Table, Values
from crse.semantics.machine import Draw, Machine, Run, unroll

__all__ = ["Draw", "Evaluator", "Machine", "Run", "Table", "TooLarge", "Values", "approximate", "unroll"]
