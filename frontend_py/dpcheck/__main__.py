"""`python -m dpcheck`."""

import os
import sys

if __name__ == "__main__":
    # `-m` puts the working folder first on the import path, where a checked `json.py` would run in place of Python's.
    if not sys.flags.safe_path and sys.path[0] == os.getcwd():
        del sys.path[0]
    from dpcheck.cli import main

    main()
