"""Runs a program on concrete lengths, leaving no loop and no binder. Draws and other inputs may stay symbolic."""

from crse.unroll.arithmetic import DOUBT, TooLarge, approximate
from crse.unroll.evaluator import Evaluator, Table, Values
from crse.unroll.machine import Draw, Machine, Run, unroll

__all__ = ["DOUBT", "Draw", "Evaluator", "Machine", "Run", "Table", "TooLarge", "Values", "approximate", "unroll"]
