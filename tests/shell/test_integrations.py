"""The commit hook under the real pre-commit, and the action's scripts under the runner's variables."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from dpcheck.report.codes import CODES
from shell.support import HELPED, HELPER, LEAKY, REPOSITORY, run, write

ACTION = yaml.safe_load((REPOSITORY / "action.yml").read_text())

pytestmark = pytest.mark.skipif(not (shutil.which("bash") and shutil.which("git")), reason="needs bash and git")


def test_editing_a_helper_blocks_the_commit(tmp_path_factory):
    manifest = REPOSITORY / ".pre-commit-hooks.yaml"
    (hook,) = yaml.safe_load(manifest.read_text())
    # As published, but for using the installed dpcheck: building the hook's own environment needs the network.
    settings = {"repos": [{"repo": "local", "hooks": [{**hook, "language": "system"}]}]}
    write({".pre-commit-config.yaml": yaml.dump(settings), "stats.py": HELPED, "noise.py": HELPER})
    home = {"PRE_COMMIT_HOME": str(tmp_path_factory.mktemp("pre-commit"))}
    commit = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-am", "change"
    for command in ("git", "init"), ("git", "add", "."), ("pre-commit", "install"), commit:
        assert (done := run(*command, **home)).returncode == 0, done.stdout + done.stderr
    write({"noise.py": HELPER.replace("0, 1", "0, 0.5")})
    blocked = run(*commit, **home)
    assert blocked.returncode == 1
    assert "violated[DP101]" in blocked.stderr
    assert run("git", "status", "--porcelain").stdout == " M noise.py\n"
    assert run("pre-commit", "validate-manifest", str(manifest), **home).returncode == 0


def test_the_action_is_valid_and_pastes_no_input_into_a_script():
    done = run("check-jsonschema", "--builtin-schema", "vendor.github-actions", str(REPOSITORY / "action.yml"))
    assert done.returncode == 0, done.stdout
    assert not any("${{" in step.get("run", "") for step in ACTION["runs"]["steps"])


def run_step(name, **inputs):
    """Runs a step as the runner would. Returns the process and the step's outputs."""
    step = next(step for step in ACTION["runs"]["steps"] if step.get("id") == name)
    values = {f"inputs.{key}": inputs.get(key, entry["default"]) for key, entry in ACTION["inputs"].items()}
    values["steps.install.outputs.command"] = "dpcheck"
    variables = {key: values[expression.strip("${ }")] for key, expression in step["env"].items()}
    write({"runner/output": "", "runner/summary": ""})
    runner = Path("runner").absolute()
    variables |= {"RUNNER_TEMP": str(runner), "GITHUB_ACTION_PATH": str(REPOSITORY)}
    variables |= {"GITHUB_OUTPUT": str(runner / "output"), "GITHUB_STEP_SUMMARY": str(runner / "summary")}
    done = run("bash", "-e", "-o", "pipefail", "-c", step["run"], **variables)
    return done, dict(line.split("=", 1) for line in (runner / "output").read_text().splitlines())


def test_the_action_annotates_summarises_and_records_the_status():
    write({"-my $(code)/stats.py": LEAKY})
    done, outputs = run_step("check", paths="-my $(code)\n\n", allow="unknown")
    assert (done.returncode, outputs["exit-status"]) == (0, "1")
    assert done.stdout.startswith("::error file=-my $(code)/stats.py,line=6,")
    assert "| violated | ` noisy ` |" in Path("runner/summary").read_text()
    assert json.loads(Path(outputs["sarif-file"]).read_text())["runs"][0]["results"][0]["ruleId"] == "DP101"


def test_the_action_can_be_strict():
    write({"stats.py": CODES["DP001"].failing})
    done, outputs = run_step("check", strict="true")
    assert outputs["exit-status"] == "1"
    assert "title=dpcheck DP001" in done.stdout


def test_the_action_refuses_wrong_inputs():
    assert run_step("check", timeout="soon")[1] == {"exit-status": "2"}
    assert run_step("check", strict="yes")[0].returncode == 2
    assert "`gone`, which does not exist" in run_step("check", **{"project-python": "gone"})[0].stderr
    assert "`lost`, which does not exist" in run_step("check", **{"search-path": ".\r\nlost"})[0].stderr
    assert run_step("check", **{"upload-sarif": "yes"})[0].returncode == 2
    assert "Python 3.11 or later" in run_step("install", python="false")[0].stdout
