name: dpcheck
description: Proves or refutes the differential-privacy claims in Python code.
branding:
  icon: shield
  color: green

inputs:
  paths:
    description: Files, notebooks and folders to check, one per line.
    default: "."
  allow:
    description: Verdicts that do not fail the job, "bounded", "unknown" or "bounded,unknown".
    default: ""
  timeout:
    description: Seconds per claim.
    default: ""
  config:
    description: A settings file to use in place of pyproject.toml.
    default: ""
  strict:
    description: '"true" fails the job on a proof that rests on assumptions. Otherwise the settings decide.'
    default: "false"
  project-python:
    description: The interpreter or environment that holds the project's packages, unless it is .venv or is activated.
    default: ""
  search-path:
    description: Further folders that the project imports from, one per line.
    default: ""
  upload-sarif:
    description: '"true" uploads the results to code scanning, which needs the permission "security-events: write".'
    default: "false"
  sarif-category:
    description: Tells several uploads from one workflow apart.
    default: dpcheck
  python:
    description: The interpreter to install dpcheck with, 3.11 or later.
    default: python3

outputs:
  exit-status:
    description: 0 if every claim passes, 1 if some claim does not, 2 after an error.
    value: ${{ steps.check.outputs.exit-status }}
  sarif-file:
    description: The path of the SARIF report.
    value: ${{ steps.check.outputs.sarif-file }}

runs:
  using: composite
  steps:
    # Inputs travel through the environment, because an expression inside `run` is pasted into the script.
    - name: Install dpcheck
      id: install
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh"
      env:
        INPUT_PYTHON: ${{ inputs.python }}

    - name: Check the claims
      id: check
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/check.sh"
      env:
        DPCHECK: ${{ steps.install.outputs.command }}
        INPUT_PATHS: ${{ inputs.paths }}
        INPUT_ALLOW: ${{ inputs.allow }}
        INPUT_TIMEOUT: ${{ inputs.timeout }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_PROJECT_PYTHON: ${{ inputs.project-python }}
        INPUT_SEARCH_PATH: ${{ inputs.search-path }}
        INPUT_UPLOAD_SARIF: ${{ inputs.upload-sarif }}

    - name: Upload the SARIF report
      if: inputs.upload-sarif == 'true' && steps.check.outputs.sarif-file != ''
      uses: github/codeql-action/upload-sarif@cdefb33c0f6224e58673d9004f47f7cb3e328b89 # v4.31.10
      with:
        sarif_file: ${{ steps.check.outputs.sarif-file }}
        category: ${{ inputs.sarif-category }}

    - name: Pass or fail
      shell: bash
      run: exit "$STATUS"
      env:
        STATUS: ${{ steps.check.outputs.exit-status }}
