import pytest
from hypothesis import HealthCheck, settings

from railbase import stopwatch
from railmpc.files.case.reading import load_case
from tests.clock import Clock
from tests.railmpc.gtfs import feeds

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(stopwatch, "watch", driven := Clock())
    return driven


@pytest.fixture(scope="session")
def tiny():
    return load_case("tiny")


@pytest.fixture(scope="session")
def metro(tmp_path_factory):
    return feeds.metro(tmp_path_factory.mktemp("metro"))
