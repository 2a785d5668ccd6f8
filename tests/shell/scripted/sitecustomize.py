"""On PYTHONPATH, this makes workers use `scripted_analysis` in place of the real analysis."""

import sys

if any("dpcheck.workers.worker" in argument for argument in sys.orig_argv):
    import scripted_analysis

    import dpcheck.workers

    sys.modules["dpcheck.workers.analysis"] = dpcheck.workers.analysis = scripted_analysis
