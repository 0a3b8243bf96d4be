"""Every query on a real InfluxDB that the twin has filled, and the client against a strict stand-in."""

import json
import re
from types import SimpleNamespace

import pytest
import yaml

from adapters.influx.client import Influx
from tests.grafana import FakeGrafana, expanded, validate_dashboard, validate_rule
from tests.plants import START, cli, example, simulated
from tests.service import StandIn
from twin.core.twin import Twin
from twin.grafana.dashboards import dashboards
from twin.grafana.provisioning import every_query
from twin.history.playback import InfluxObserver
from twin.service.points import Points
from twin.times import HOUR, QUARTER

NOW = START + 50 * HOUR
HOSTILE = "a'b\" OR 1=1; \\ $timeFilter ${x} [[y]] {{.z}}"


@pytest.fixture(scope="module")
def filled(influxd):
    changes = {
        "name": HOSTILE,
        "sensors": {HOSTILE: {"measures": "aeration.bod5"}},
        "tanks.aeration.grid.cells": [25, 9],
    }
    plant = example("corridor").changed(changes | {"limits.bod5": 12})
    influx = Influx(influxd.url, "filled")
    observers = [InfluxObserver(influx, plant, run, NOW - 24 * HOUR) for run in ("", "drill")]
    twin, readings = Twin(plant, START), simulated(plant, 50, [(27, "storm"), (47, "shock")])[0]
    for step in twin.advance(readings, NOW):
        for observer in observers:
            observer(step, twin)
    for observer in observers:
        observer.flush()
    other = Points(example("box").changed({"name": "a"}))
    influx.write(
        [
            Points(plant).line("service", {"queued_influx": 3}, NOW),
            other.line("risk", {"chance": 7}, NOW, tag="effluent.bod5", over="instant"),
        ]
    )
    return SimpleNamespace(plant=plant, last=step, run=lambda query: influxd.query("filled", expanded(query, NOW)))


def rows_of(filled, place, target=0):
    return filled.run([each for where, each in every_query(filled.plant, "uid") if place in where][target]["query"])


def test_every_query_is_bounded_in_time_and_finds_data(filled):
    for place, target in every_query(filled.plant, "uid"):
        assert "$timeFilter" in target["query"], place
        assert filled.run(target["query"]), place
    for dashboard in dashboards(filled.plant, "uid").values():
        assert dashboard["time"] in ({"from": "now-24h", "to": "now"}, {"from": "now-24h", "to": "now+24h"})
        for variable in dashboard["templating"]["list"]:
            assert [row["value"] for row in filled.run(variable["query"])] == ["drill"]


def test_the_overview_shows_the_newest_forecast_the_risk_and_the_alerts(filled):
    forecast, rows = filled.last.forecast, rows_of(filled, "overview: BOD5, effluent", 1)
    assert [row["time"] for row in rows][-95:] == forecast.times[:95].tolist()
    assert [row["p95"] for row in rows][-95:] == pytest.approx(forecast.bands["effluent.bod5"][2, :95], rel=1e-5)
    assert [row["chance"] for row in rows_of(filled, "Chance of exceeding")] == [forecast.risks[0].chance]
    assert [row["kind"] for row in rows_of(filled, "Active alerts")].count("organic_shock") == 1
    assert rows_of(filled, "Age of the data")[0]["newest reading"] == NOW
    assert any(
        START + 27 * HOUR < row["time"] < START + 28 * HOUR < row["timeEnd"]
        for row in rows_of(filled, "overview: Alerts, start to end")
    )
    assert len(rows_of(filled, "process: Inside aeration")) == 8
    assert rows_of(filled, "the twin is silent")[-1]["time"] > NOW - QUARTER


def test_push_can_be_repeated_and_proves_its_queries(filled, tmp_path, monkeypatch):
    grafana = FakeGrafana(filled.run)
    with StandIn(grafana) as server:
        for name, value in {
            "GRAFANA_URL": server.url,
            "GRAFANA_TOKEN": "wrong",
            "INFLUX_URL": "http://127.0.0.1:1",
            "INFLUX_TOKEN": "t",
        }.items():
            monkeypatch.setenv(f"AEROTWIN_{name}", value)
        validate_dashboard(dashboards(filled.plant, "uid")["process"])
        assert "Check AEROTWIN_GRAFANA_TOKEN" in cli("grafana", "push", "municipal").err
        monkeypatch.setenv("AEROTWIN_GRAFANA_TOKEN", "grafana-secret")
        first = cli("grafana", "push", "municipal")
        assert re.search(r"All \d+ queries ran", first.out), first.err
        kept = json.dumps(grafana.objects)
        assert cli("grafana", "push", "municipal").status == 0
        assert json.dumps(grafana.objects) == kept
        assert len(grafana.objects) == 1 + 1 + 4 + 4 + 5
        assert cli("grafana", "push", "municipal", "--set", "limits.tss=[]").status == 0
        assert len(grafana.objects) == 14


def test_export_is_valid_holds_no_secret_and_lets_no_name_expand(tmp_path, monkeypatch):
    monkeypatch.setenv("AEROTWIN_INFLUX_URL", "http://twin:hunter2@influxdb:8086")
    assert (
        cli(
            "grafana", "export", "box", "--out", tmp_path, "--set", "name=$labels {{.x}}", "--set", "title=$labels"
        ).status
        == 0
    )
    assert not any("hunter2" in path.read_text("utf-8") for path in tmp_path.rglob("*.*"))
    (group,) = yaml.safe_load(next(tmp_path.glob("alerting/*")).read_text("utf-8"))["groups"]
    for rule in group["rules"]:
        validate_rule(rule)
        assert rule["labels"]["plant"] == '$$labels {{"{{"}}.x}}'
        assert rule["annotations"]["summary"].startswith("$labels:")
    assert [rule["noDataState"] for rule in group["rules"]].count("Alerting") == 1
    assert [
        validate_dashboard(json.loads(path.read_text("utf-8"))) for path in tmp_path.glob("dashboards/aerotwin/*")
    ] == [None] * 4
