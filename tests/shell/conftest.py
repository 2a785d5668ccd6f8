import pytest


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """Every test starts in an empty repository, so no settings from above reach it."""
    (tmp_path / ".git").mkdir()
    monkeypatch.chdir(tmp_path)
    for name in ("VIRTUAL_ENV", "CONDA_PREFIX", "PYTHONPATH"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path
