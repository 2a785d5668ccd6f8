"""Runs the analysis in worker processes, so that a crash or a hang costs one claim, and caches the outcomes."""

CACHE_FOLDER = ".dpcheck_cache"
