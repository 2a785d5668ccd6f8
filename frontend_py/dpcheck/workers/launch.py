"""Starting and ending worker processes. Imports nothing of dpcheck's, so that it can be used first of all."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import subprocess
import sys

# Collecting garbage while importing only costs time.
_BOOT = (
    "import gc; gc.disable(); import dpcheck.workers; dpcheck.workers.demote_pythonpath(); "
    "from dpcheck.workers.worker import main; main()"
)
_ENVIRONMENT = {
    "PYTHONHASHSEED": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

_spares: list[subprocess.Popen[bytes]] = []


def launch() -> subprocess.Popen[bytes]:
    if _spares:
        return _spares.pop()
    return subprocess.Popen(
        # -P keeps the working folder off the import path: a `z3.py` in the checked project must never run.
        [sys.executable, "-P", "-W", "ignore", "-c", _BOOT],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, **_ENVIRONMENT},
        start_new_session=True,  # Ctrl-C goes to the main process alone, which then ends the whole group
    )


def launch_ahead() -> None:
    """Lets a worker load the analysis while the main process is still finding out whether it needs one."""
    with contextlib.suppress(OSError):  # `launch` will meet it again, with a task to report it on
        _spares.append(launch())
        atexit.register(kill, _spares[-1])


def kill(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
