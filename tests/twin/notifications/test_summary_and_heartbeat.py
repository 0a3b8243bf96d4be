"""What is sent by the clock: the morning summary and the heartbeat."""

import json
from contextlib import closing

from tests.notifying import BOX, Desk, problems
from tests.plants import START, simulated
from tests.receivers import SECRET
from tests.servers import wait_for
from tests.service import StandIn
from twin.service import heartbeat
from twin.service.connections import Connections
from twin.service.service import Service
from twin.times import HOUR, to_datetime


def test_the_morning_summary_comes_once_a_day_to_those_who_want_it(web, tmp_path):
    urls = f"{web.at('shift')}&twin_summary=no {web.at('office')}&twin_summary=only"
    at = to_datetime(START + 4 * HOUR, BOX.zone).strftime("%H:%M")
    readings = [each for each in simulated(BOX, 4)[0] if each.tag != "do" or each.time < START + HOUR]
    with closing(Desk(tmp_path, urls, notify_summary_at=at)) as desk:
        desk.live.journal.readings.add(readings)
        desk.live.loop.catch_up(START + 4 * HOUR)
        forecast = json.loads(desk.live.journal.results.latest("forecast"))
        for minutes in (239, 241, 250):
            desk.at(minutes)
    with closing(Desk(tmp_path, urls, notify_summary_at=at)) as desk:
        desk.at(260)
        desk.at(1440 + 600)  # too late for a morning
    (sent,) = [each for each in web.got if "summary" in each.title]
    assert (web.titles("office"), sent.topic) == (["Morning summary for box: 1 open alert"], "office")
    assert forecast["permit_so_far"][0] in sent.text
    assert "The night" in sent.text and "Today's risks" in sent.text
    assert "has sent nothing since Mon 00:55" in sent.text.partition("Probes to visit:")[2]


def test_the_heartbeat_stops_while_the_twin_is_failing(tmp_path, monkeypatch):
    monkeypatch.setattr(heartbeat, "_EVERY_SECONDS", 0.01)
    monkeypatch.setattr(heartbeat, "_LOOK_AGAIN_SECONDS", 0.01)
    status, looks, well = [500], [], Service._well
    monkeypatch.setattr(Service, "_well", lambda service: looks.append(well(service)) or looks[-1])
    with StandIn(lambda request: (status[0], {})) as monitor:
        with Service([BOX], tmp_path, Connections(heartbeat_url=f"{monitor.url}/{SECRET}")) as service:
            wait_for(lambda: f"the heartbeat at {monitor.url} answered 500" in problems(service), "the problem")
            status[0] = 200
            wait_for(lambda: not problems(service), "the heartbeat to get through")
            monkeypatch.setattr(service.plants["box"].clock, "target", lambda idle: 1 / 0)
            wait_for(lambda: looks[-3:] == [False] * 3, "the failure to be seen")
        assert [(each.method, each.path) for each in monitor.requests] == [("GET", f"/{SECRET}")] * sum(looks)
