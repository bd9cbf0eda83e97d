import pytest

from cck_ros.fitting.trials import trial


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    """Trials are most of a fit's time. The real TX40's, in test/cli, have their full length."""
    monkeypatch.setattr(trial, "MOVES", 1)
