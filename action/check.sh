#!/usr/bin/env bash
# Runs dpcheck and records its exit status. A later step fails the job, after the SARIF upload.
set -euo pipefail

require_switch() {
  if [[ $2 != true && $2 != false ]]; then
    echo "::error title=dpcheck::The input '$1' must be true or false."
    exit 2
  fi
}
require_switch upload-sarif "$INPUT_UPLOAD_SARIF"
require_switch strict "${INPUT_STRICT:=false}"

reports=$(mktemp -d "$RUNNER_TEMP/dpcheck.XXXXXX")
# No cache: one that came with the checkout is not to be trusted. dpcheck validates the other inputs.
arguments=(--format github --no-cache --sarif "$reports/dpcheck.sarif" --markdown "$reports/summary.md")
[[ -z $INPUT_ALLOW ]] || arguments+=("--allow=$INPUT_ALLOW")
[[ -z $INPUT_TIMEOUT ]] || arguments+=("--timeout=$INPUT_TIMEOUT")
[[ -z $INPUT_CONFIG ]] || arguments+=("--config=$INPUT_CONFIG")
[[ $INPUT_STRICT == false ]] || arguments+=(--strict)
[[ -z ${INPUT_PROJECT_PYTHON:-} ]] || arguments+=("--python=$INPUT_PROJECT_PYTHON")
folders=${INPUT_SEARCH_PATH:-}
while read -r folder; do
  [[ -z $folder ]] || arguments+=("--search-path=$folder")
done <<<"${folders//$'\r'/}"
arguments+=(--)
while read -r path; do
  [[ -z $path ]] || arguments+=("$path")
done <<<"${INPUT_PATHS//$'\r'/}"

status=0
"$DPCHECK" "${arguments[@]}" </dev/null || status=$?

echo "exit-status=$status" >>"$GITHUB_OUTPUT"
[[ ! -f $reports/dpcheck.sarif ]] || echo "sarif-file=$reports/dpcheck.sarif" >>"$GITHUB_OUTPUT"
[[ ! -f $reports/summary.md ]] || cat "$reports/summary.md" >>"$GITHUB_STEP_SUMMARY"
