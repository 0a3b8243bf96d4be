"""An alert that nobody answers is repeated and passed on, and a shelf holds it back."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from tests.notifying import AIR, BOX, PROBE, Desk, ended, publish
from tests.plants import START
from tests.servers import wait_for
from twin.service.connections import Connections
from twin.service.live import LivePlant
from twin.service.service import Service
from twin.service.sinks.mqtt import MqttSink
from twin.service.sinks.notify import NotifySink
from twin.service.sinks.webhook import WebhookSink
from twin.times import HOUR, MINUTE


def test_an_unanswered_critical_is_repeated_and_then_passed_on_even_over_a_restart(web, tmp_path):
    def desk():
        return closing(Desk(tmp_path, web.at("shift"), notify_escalate_urls=web.at("chief")))

    def counts():
        return len(web.titles("shift")), len(web.titles("chief"))

    with desk() as first:
        first.at(0, AIR, PROBE)
        first.at(14)
        assert counts() == (2, 0)
        first.at(15)
        assert counts() == (3, 0)
    with desk() as second:
        second.at(29)
        assert counts() == (3, 0)
        second.at(30)
        assert counts() == (4, 1)
        second.live.publishing.handle("air", START + 31 * MINUTE)
        for minutes in (31, 60, 200):
            second.at(minutes)
        second.at(300, ended(AIR, 300))
        second.at(400)
    what = "Aeration failure at box"
    assert web.titles("shift")[2:] == [*[f"CRITICAL, unacknowledged: {what}"] * 2, f"Cleared: {what}"]
    assert web.titles("chief") == [
        f"{each}: {what}" for each in ("CRITICAL, unacknowledged", "Acknowledged", "Cleared")
    ]


def test_the_service_sends_reminders_though_the_twin_takes_no_step(web, tmp_path, monkeypatch):
    monkeypatch.setattr(NotifySink, "every", 0.01)
    connections = Connections(notify_escalate_urls=web.at("chief"), notify_escalate_minutes="0.01")
    with Service([BOX], tmp_path, connections) as service:
        publish(service.plants["box"], START, AIR)
        assert wait_for(lambda: web.titles("chief"), "the call") == [
            "CRITICAL, unacknowledged: Aeration failure at box"
        ]


def test_reminders_slow_down_and_stop_on_the_shelf(web, tmp_path):
    with closing(Desk(tmp_path, web.at("shift"))) as desk:
        desk.at(0, AIR)
        sent_at = []
        for minutes in range(5, 300, 5):
            before = len(web.got)
            desk.at(minutes)
            sent_at += [minutes] * (len(web.got) - before)
            if minutes == 170:
                desk.live.publishing.handle("air", desk.now, shelve_hours=8)
    assert sent_at == [15, 30, 45, 105, 165]


WORSE, AGAIN = replace(PROBE, severity="critical"), replace(PROBE, id="again")


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize(
    ("first", "on_the_shelf", "owed"),
    [
        (PROBE, [], []),
        (PROBE, [WORSE], [("probe", "escalated")]),
        (PROBE, [ended(PROBE, 10)], [("probe", "cleared")]),
        (PROBE, [ended(PROBE, 10), AGAIN], [("probe", "cleared"), ("again", "raised")]),
        (PROBE, [ended(PROBE, 10), AGAIN, ended(AGAIN, 20)], [("probe", "cleared")]),
        (replace(PROBE, severity="notice"), [PROBE, ended(PROBE, 20)], []),
    ],
)
def test_what_a_shelf_kept_back_is_sent_once_when_it_ends(web, tmp_path, first, on_the_shelf, owed, by_hand):
    sinks = [WebhookSink(None), NotifySink(None), MqttSink(None)]

    def taken(live):
        parcels = {sink.name: live.journal.outbox.oldest(sink.name, -1) for sink in sinks}
        live.journal.outbox.remove(each.id for queue in parcels.values() for each in queue)
        hook, notes = ([json.loads(each.body) for each in parcels[name]] for name in ("webhook", "notify"))
        events = [(each["id"], each["event"]) for each in hook]
        assert [(each["alert"]["id"], each["event"]) for each in notes] == events
        return events, [json.loads(each.body[7:])["event"] for each in parcels["mqtt"] if each.body[:6] == b"alerts"]

    with closing(LivePlant(BOX, tmp_path, sinks, True)) as live:
        publish(live, START, first)
        live.publishing.handle("probe", START, shelve_hours=1)
        taken(live)
        for alert in on_the_shelf:
            publish(live, START + 20 * MINUTE, alert)
        assert taken(live)[0] == []
    with closing(LivePlant(BOX, tmp_path, sinks, True)) as live:
        if by_hand:
            live.publishing.handle("again" if ("again", "raised") in owed else "probe", START + 30 * MINUTE, 0)
        else:
            publish(live, START + HOUR)
        assert taken(live) == (owed, ["shelved"] * by_hand)
        publish(live, START + 2 * HOUR)
        assert taken(live) == ([], [])
