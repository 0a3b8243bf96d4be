"""Many alerts are folded into one message, and those that cannot be delivered wait and are reported."""

import json
import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from adapters.delivery import DeliveryError
from tests.notifying import AIR, BOX, PROBE, Desk, ended, problems, publish
from tests.plants import START
from tests.receivers import SECRET
from tests.servers import wait_for
from tests.service import StandIn
from twin.plant.loading import load_plant
from twin.service.connections import Connections
from twin.service.live import LivePlant
from twin.service.service import Service
from twin.service.sinks.notify import NotifySink
from twin.service.sinks.webhook import WebhookSink
from twin.times import DAY, HOUR, MINUTE
from twin.web.status import health_document

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")


def test_a_flood_is_folded_whether_it_comes_at_once_or_in_a_trickle(web, tmp_path):
    probes = [replace(PROBE, id=f"p{at}", tag=f"p{at}") for at in range(30)]
    with closing(Desk(tmp_path, web.at("shift"), notify_repeat_minutes="0")) as desk:
        desk.at(0, *probes[:20], AIR)
        assert web.titles("shift") == ["CRITICAL: 21 alerts at box"]
        assert "Start the standby." in web.got[0].text and "And 11 more" in web.got[0].text
        for minutes in range(1, 9):
            desk.at(minutes, probes[20 + minutes])
        assert len(web.got) == 3
        desk.at(10)
        assert web.titles("shift")[3:] == ["Warning: 6 alerts at box"]
        desk.at(10, replace(AIR, id="more air", tag="other"))
        assert web.titles("shift")[4:] == ["CRITICAL: Aeration failure at box"]


def test_a_flood_from_many_plants_is_folded_too(web, tmp_path):
    (sink,), now = NotifySink.set_up_all(Connections(notify_urls=web.at("shift"))), [START]
    with ExitStack() as stack:
        plants = [load_plant("box", [f'name="works{at}"']) for at in range(6)]
        fleet = [stack.enter_context(closing(LivePlant(plant, tmp_path, [sink], False))) for plant in plants]
        for live in fleet:
            live.clock = SimpleNamespace(stamp=lambda: now[0])
            publish(live, START, PROBE)
        for now[0] in (START, START + 10 * MINUTE, START + 20 * MINUTE):
            for live in fleet:
                sink.deliver(live)
    singles = [f"Warning: Sensor fault at works{at}" for at in range(3)]
    assert web.titles("shift") == [*singles, "Warning: 3 alerts at 3 plants"]
    assert all(f"Sensor fault at works{at}" in web.got[3].text for at in (3, 4, 5))


def test_after_an_outage_alerts_say_that_they_are_old_or_over(web, tmp_path):
    with closing(Desk(tmp_path, web.at("shift"))) as desk:
        web.status = 503
        for minutes, alerts in ((0, [AIR, PROBE]), (60, [ended(PROBE, 60)]), (120, [])):
            with pytest.raises(DeliveryError, match="error 503"):
                desk.at(minutes, *alerts)
        web.status = None
        desk.at(180)
    assert web.titles("shift") == [
        "CRITICAL: Aeration failure at box (3.0 h ago)",
        "Cleared: Sensor fault at box (2.0 h ago)",
    ]
    assert "over before you could be told" in web.got[1].text


def test_a_message_that_is_refused_waits_and_holds_up_no_other(web, stand_in, tmp_path):
    stand_in.services = lambda request: (400, {}) if b"Air is lost" in request.body else web(request)
    with closing(Desk(tmp_path, web.at("shift"))) as desk:
        with pytest.raises(DeliveryError, match="error 400"):
            desk.at(0, AIR, PROBE)
        stand_in.services = web
        desk.at(1)
    assert web.titles("shift") == ["Warning: Sensor fault at box", "CRITICAL: Aeration failure at box"]


def test_failing_destinations_hold_up_no_other_stay_a_problem_and_tell_no_secret(
    web, mail, tmp_path, terminal, dead_port
):
    release = threading.Event()

    def service(*urls):
        return Service([BOX], tmp_path, Connections(notify_urls=" ".join(urls)), data_clock=True)

    def hangs(request):
        release.wait(30)
        return 401, {"error": SECRET}

    letters = mail.address("nobody@example.org,shift@example.org")
    with StandIn(hangs) as slow, service(web.at("a", slow.server_port), web.at("b", dead_port), letters) as running:
        publish(running.plants["box"], START, AIR)
        wait_for(lambda: mail.letters, "the letter, while the first destination hangs")
        release.set()
        for cause in ("error 401", "connection was refused", "refused the sender or the recipient"):
            wait_for(lambda cause=cause: cause in problems(running), cause)
        shown = json.dumps(health_document(running))
        journal = running.plants["box"].journal
        bodies = [each.body for queue in journal.outbox.queues() for each in journal.outbox.oldest(queue, -1)]
    stored = b"".join([*bodies, *(each.read_bytes() for each in tmp_path.iterdir())])
    assert SECRET not in shown + terminal.getvalue() + stored.decode(errors="replace")
    assert "error 401" in terminal.getvalue()
    assert [each["To"] for each in mail.letters] == ["shift@example.org"]

    mended = service(web.at("a"), web.at("b"))  # The bad mailbox is taken out of the settings.
    assert "have not reached ntfy (address 1" in problems(mended) and "never delivered" in problems(mended)
    with mended:
        wait_for(lambda: len(web.got) == 2 and "not reached" not in problems(mended), "what had waited")
        assert "never delivered (Aeration failure)" in problems(mended)
        mended.plants["box"].publishing.handle("air", START)
        wait_for(lambda: not problems(mended), "the acknowledgement to end the problem")


def test_an_alert_that_the_webhook_refuses_stays_a_problem_until_a_day_after_its_end(web, tmp_path):
    connections = Connections(webhook_url=f"{web.url}/slack/{SECRET}")
    sink = WebhookSink.set_up(connections)
    with closing(LivePlant(BOX, tmp_path, [sink], True)) as live:
        publish(live, START, AIR)
        for _ in range(4):
            with pytest.raises(DeliveryError):
                sink.deliver(live)
        assert sink.deliver(live)
    with Service([BOX], tmp_path, Connections(), data_clock=True) as service:
        assert "never delivered" in problems(service) and "belongs in AEROTWIN_NOTIFY_URLS" in problems(service)
        assert SECRET not in problems(service)
        publish(service.plants["box"], START + 3 * DAY, ended(AIR, 3 * 1440))
    with Service([BOX], tmp_path, Connections(), data_clock=True) as service:
        assert "never delivered" in problems(service)
        publish(service.plants["box"], START + 4 * DAY + HOUR)
        wait_for(lambda: not problems(service), "the problem to lapse")
