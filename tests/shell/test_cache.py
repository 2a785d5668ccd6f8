from dataclasses import replace
from pathlib import Path

import pytest

from dpcheck.project.sources import Sources
from dpcheck.results import Assumption, Notice
from dpcheck.workers import cache
from dpcheck.workers.tasks import Outcome, Task
from shell.support import at, result, write


@pytest.fixture
def task(project):
    """With its outcome in the cache."""
    write({"src/stats.py": "a = 1", "src/helper.py": "b = 1", "other.py": ""})
    sources = Sources(project)
    sources.read(project / "src/helper.py")
    sources.is_file(project / "numpy.py")
    sources.python_files(project / "src")
    sources.site_paths()
    task = Task("check", str(project), str(project / "src/stats.py"), 30.0, function="noisy", line=5)
    fresh_cache().put(task, Outcome((result(), result("proved")), sources.observations))
    return task


def fresh_cache():
    return cache.Cache(Path(".dpcheck_cache"), {})


def test_results_come_back_whole_while_what_they_read_is_unchanged(task):
    write({"other.py": "changed = True", "src/helper.py": "b = 1"})
    items = fresh_cache().get(task).items
    assert repr(items) == repr((result(), result("proved")))


@pytest.mark.parametrize("name", ["src/helper.py", "numpy.py", "src/new.py", ".venv/lib/python3.99/site-packages/x.py"])
def test_any_changed_answer_is_a_miss(task, name):
    write({name: "b = 2"})
    assert fresh_cache().get(task) is None


def test_assumptions_and_warnings_come_back(task):
    warnings = (Notice("DP303", "never read", at("stats.py", 4, 1, 9), "name another"),)
    proof = result("proved", assumptions=(Assumption("type", "one axis", "Say so."),), warnings=warnings)
    fresh_cache().put(task, Outcome((proof,), {}))
    assert fresh_cache().get(task).items == (proof,)


def test_a_deleted_file_other_settings_or_another_version_is_a_miss(task, monkeypatch):
    assert fresh_cache().get(replace(task, max_length=3)) is None
    with monkeypatch.context() as patch:
        patch.setattr("sys.version", "another")
        assert fresh_cache().get(task) is None
    Path("src/helper.py").unlink()
    assert fresh_cache().get(task) is None


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data.replace(b"violated", b"proved")]
)
def test_a_damaged_entry_is_a_miss(task, damage):
    (entry,) = Path(".dpcheck_cache/entries").glob("[!.]*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert fresh_cache().get(task) is None


def test_an_outcome_that_depends_on_the_clock_is_not_kept(task):
    other = replace(task, timeout=1.0)
    fresh_cache().put(other, Outcome((result("unknown"),)))
    assert fresh_cache().get(other) is None


def test_a_folder_that_cannot_be_written_is_no_error(task):
    blocked = cache.Cache(Path("other.py"), {})
    blocked.put(task, Outcome((), {}))
    assert blocked.get(task) is None
