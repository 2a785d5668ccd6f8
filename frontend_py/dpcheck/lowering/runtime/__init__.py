"""The machine that runs Python on those values, and the operations that models build on."""
