"""Receivers for the tests of notifications, all on loopback."""

import io
import logging
import socket

import pytest
from apprise import Apprise
from apprise.plugins import N_MGR

from tests.receivers import SECRET, MailServer, Services
from tests.service import StandIn


@pytest.fixture(scope="module")
def stand_in():
    with StandIn(lambda request: server.services(request)) as server:
        yield server


@pytest.fixture
def web(stand_in, monkeypatch):
    """Every fixed address that these tests use is turned to the stand-in."""
    services = stand_in.services = Services()
    Apprise.instantiate("json://127.0.0.1")  # loads the plug-ins
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(N_MGR["slack"], "webhook_url", f"{stand_in.url}/slack")
    monkeypatch.setattr(N_MGR["discord"], "notify_url", f"{stand_in.url}/discord")
    monkeypatch.setattr(N_MGR["twilio"], "notify_sms_url", stand_in.url + "/twilio/{sid}")
    monkeypatch.setattr(N_MGR["ntfy"], "cloud_notify_url", stand_in.url)
    for scheme in ("slack", "twilio", "ntfy", "mailto", "workflows"):
        monkeypatch.setattr(N_MGR[scheme], "request_rate_per_sec", 0)
    services.url = stand_in.url
    services.at = lambda topic, port=stand_in.server_port: f"ntfy://twin:{SECRET}@127.0.0.1:{port}/{topic}?mode=private"
    return services


@pytest.fixture
def mail():
    server = MailServer()
    server.start()
    yield server
    server.stop()


@pytest.fixture
def terminal(monkeypatch):
    """What the service would print. `caplog` also listens to loggers that are cut off from the terminal."""
    root, text = logging.getLogger(), io.StringIO()
    monkeypatch.setattr(root, "handlers", [logging.StreamHandler(text)])
    return text


@pytest.fixture
def dead_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]
