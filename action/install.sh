#!/usr/bin/env bash
# Installs the action's own copy of dpcheck, apart from the project's packages.
set -euo pipefail

# -I keeps the checked repository off the import path.
if ! "$INPUT_PYTHON" -I -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
  echo "::error title=dpcheck::The input 'python' must name Python 3.11 or later. actions/setup-python installs one."
  exit 2
fi

environment=$(mktemp -d "$RUNNER_TEMP/dpcheck.XXXXXX")
"$INPUT_PYTHON" -I -m venv "$environment"
touch "$environment/.dpcheck-action" # tells dpcheck that the numpy in here is not the project's
programs=$environment/bin
[[ -d $programs ]] || programs=$environment/Scripts
"$programs/python" -I -m pip install --quiet --disable-pip-version-check "$GITHUB_ACTION_PATH"
echo "command=$programs/dpcheck" >>"$GITHUB_OUTPUT"
