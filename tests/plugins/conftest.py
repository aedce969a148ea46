import pytest

from mvplug.registry import catalogue


@pytest.fixture
def registry(monkeypatch):
    """Whatever the test registers is forgotten afterwards."""
    monkeypatch.setattr(catalogue, "_plugins", catalogue.plugins())
    monkeypatch.setattr(catalogue, "_index", dict(catalogue._index))
