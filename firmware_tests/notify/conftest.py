import pytest

from firmware_tests.notify.servers import Webhook


@pytest.fixture(autouse=True)
def no_throttle_and_no_proxy(monkeypatch):
    """Apprise leaves a real second between two messages, and the tests' clock is faster."""
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server
