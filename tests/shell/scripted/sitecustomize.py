"""On PYTHONPATH, this makes workers use `scripted_analysis` in place of the real analysis."""

import sys

if any("dpcheck.running.worker" in argument for argument in sys.orig_argv):
    import scripted_analysis

    import dpcheck

    sys.modules["dpcheck.analysis"] = dpcheck.analysis = scripted_analysis
