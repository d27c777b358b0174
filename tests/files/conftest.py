import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder that is the working one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
