import sys

import pytest


@pytest.fixture(autouse=True)
def main_module_restored(monkeypatch):
    """Streamlit leaves the app as `__main__`, which a process spawned later would run again."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
