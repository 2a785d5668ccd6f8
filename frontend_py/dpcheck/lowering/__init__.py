"""From libcst to SRPFOR: a partial evaluator that runs Python's structure and leaves its arithmetic to the engine."""
