"""The broker, the sinks and the disk, each failing in turn."""

import json
import resource
import subprocess
import time

import httpx
import pytest

from tests.grafana import FakeGrafana
from tests.plants import START, alerts_of, cli, example, run_twin, simulated
from tests.servers import Influxd, Mosquitto, program, wait_for
from tests.service import Aerotwin, StandIn, forwarded, send
from tests.shared import shared
from twin.times import HOUR, iso

DO = "aerotwin/box/in/do"


def box_service(folder, broker, **settings):
    return Aerotwin(folder, "run", "box", "--clock", "data", mqtt_url=broker.url, **settings)


@pytest.mark.parametrize("persistence", [True, False])
def test_a_broker_restart(tmp_path, persistence):
    readings = simulated(example("box"), 2)[0]
    with Mosquitto(tmp_path / "broker", persistence=persistence) as broker, box_service(tmp_path, broker) as service:
        service.listening("box")
        send(broker, "box", readings[:36])
        service.reaches("box", START + HOUR)
        broker.stop()
        service.problem("the MQTT broker at")
        broker.start()
        if not persistence:
            service.listening("box")
        send(broker, "box", readings[36:])
        service.reaches("box", START + 2 * HOUR)
        assert sorted(service.readings("box")) == sorted(readings)
        wait_for(lambda: service.get("/healthz")["status"] == "ok", "the service to be well")


def test_bad_messages_are_counted_acknowledged_and_logged_sparingly(tmp_path, mosquitto):
    mosquitto.publish([(DO, b"2.1")], retain=True)
    with box_service(tmp_path, mosquitto) as service:
        service.listening("box")
        good = json.dumps({"time": iso(START), "value": 2})
        mosquitto.publish(
            [
                *[(DO, b'{"v":"n/a"}')] * 1100,
                (DO, b"\xff\xfe\x00"),
                ("aerotwin/box/in/nope", b"1"),
                (DO, good),
                (DO, good),
            ]
        )
        wait_for(lambda: service.health("box")["counts"].get("readings"), "the good one")
        assert service.health("box")["counts"] == {"bad_messages": 1102, "readings": 1, "retained_of_unknown_age": 1}
        assert service.log.count("n/a") < 10
        assert (
            'aerotwin_events_total{event="bad_messages",plant="box"} 1102'
            in httpx.get(f"{service.url}/metrics", trust_env=False).text
        )
        service.stop()
        service.start().listening("box")
        wait_for(lambda: service.health("box")["counts"], "the retained value")
        assert service.health("box")["counts"] == {"retained_of_unknown_age": 1}
        assert service.readings("box") == [(START, "do", 2.0, True)]


def test_login_and_tls_and_no_secret_in_sight(tmp_path, monkeypatch):
    key, certificate, passwords = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "passwords"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    subprocess.run(
        [program("openssl", "openssl"), *request, "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    subprocess.run([program("mosquitto_passwd", "mosquitto"), "-b", "-c", passwords, "twin", "hunter2"], check=True)
    with Mosquitto(tmp_path / "broker", f"password_file {passwords}\ncertfile {certificate}\nkeyfile {key}") as broker:
        url = f"mqtts://twin:hunter2@127.0.0.1:{broker.port}"
        with Aerotwin(tmp_path, "run", "box", mqtt_url=url, mqtt_ca_file=certificate) as service:
            service.listening("box")
        with Aerotwin(
            tmp_path, "run", "box", mqtt_url=url.replace("hunter2", "hunter3"), mqtt_ca_file=certificate
        ) as service:
            service.problem("refused the connection")
            assert "hunter" not in service.log + str(service.get("/healthz"))
        monkeypatch.setenv("AEROTWIN_MQTT_URL", url)
        assert "certificate verify failed" in cli("check", "box").err


def test_dead_sinks_hold_up_nothing_and_get_everything_when_they_return(tmp_path, mosquitto):
    readings, grafana, down = (
        simulated(example("box"), 40, [(24, "shock")])[0],
        FakeGrafana(),
        {"webhook": 503, "grafana": 503},
    )
    expected = alerts_of(run_twin(example("box"), readings)[1])
    shared("reference/schemas")
    delivered = []

    def hook(request):
        time.sleep(0.2)
        delivered.extend([] if down["webhook"] else [json.loads(request.body)])
        return down["webhook"] or 200, {}, {"Retry-After": 1}

    with (
        Influxd(tmp_path / "influxd") as influxd,
        StandIn(hook) as webhook,
        StandIn(
            lambda request: (down["grafana"], {"message": "down"}) if down["grafana"] else grafana(request)
        ) as dashboards,
    ):
        settings = {
            "influx_url": influxd.url,
            "webhook_url": f"{webhook.url}/path-secret",
            "grafana_url": dashboards.url,
            "grafana_token": "grafana-secret",
        }
        with box_service(tmp_path, mosquitto, **settings) as service:
            service.listening("box")
            send(mosquitto, "box", readings[:36])
            service.reaches("box", START + HOUR)
            influxd.stop()
            listener, heard = mosquitto.listen("aerotwin/box/out/alerts")
            send(mosquitto, "box", readings[36:])
            service.reaches("box", readings[-1].time)
            for cause in ("cannot reach InfluxDB", "answered 503 Service Unavailable", "answered 503: down"):
                service.problem(cause)
            wait_for(
                lambda: sum(b'"event":"raised"' in each.payload for each in heard) == len(expected),
                "the alerts on MQTT",
            )
            listener.loop_stop()
            down["webhook"] = 429
            service.problem("answered 429")
            influxd.start()
            down |= {"webhook": None, "grafana": None}
            service.drained("box")
            assert "secret" not in service.log
        assert influxd.query("aerotwin", 'SELECT count("value") FROM "reading"')[0]["count"] == len(readings)
        assert influxd.query("aerotwin", 'SELECT count("step_time") FROM "twin"')[0]["count"] == 40 * 12
    assert [each["id"] for each in delivered if each["event"] == "raised"] == [alert.id for alert in expected]
    assert [(each["time"], each["timeEnd"]) for each in grafana.annotations] == [
        (a.raised, a.cleared or a.raised) for a in expected
    ]


def test_influxdb_by_the_v2_path_refusing_in_every_way(tmp_path, mosquitto, influxd, database):
    contract = json.loads(shared("reference/schemas/influxdb/influxdb-2.7-oss.json").read_text("utf-8"))["paths"][
        "/write"
    ]["post"]
    allowed = {each["name"] for each in contract["parameters"] if each.get("in") == "query"}
    readings, mode = simulated(example("box"), 6)[0], [401]

    def answer(request):
        assert request.headers["Authorization"] == "Token influx-secret"
        if request.path == "/api/v2/write":
            assert {"org", "bucket"} <= request.query.keys() <= allowed
            if mode[0] in (401, 429):
                return mode[0], {"message": "not now, influx-secret"}, {"Retry-After": 1}
            if len(request.body) > 60_000:
                return 413, {"message": "too large"}
            if request.body.count(b" 1000\n") or request.body.endswith(b" 1000"):
                return mode[0], {"message": "partial write: points beyond retention policy"}
        return forwarded(influxd, request)

    with (
        StandIn(answer) as proxy,
        box_service(
            tmp_path, mosquitto, influx_url=proxy.url, influx_database=database, influx_token="influx-secret"
        ) as service,
    ):
        service.listening("box")
        for at, status in enumerate((401, 429, 400, 422, 500)):
            mode[0] = status
            stray = [readings[at]._replace(time=1000)] * (at >= 2)
            send(mosquitto, "box", [*stray, *readings[36 * at : 36 * at + 36]])
            service.reaches("box", START + (at + 1) * HOUR)
            service.problem(f"answered {status}") if at < 2 else service.drained("box")
        assert service.health("box")["counts"]["points_refused"] == 3
        assert "influx-secret" not in service.log
    assert influxd.query(database, 'SELECT count("value") FROM "reading"')[0]["count"] == 180


def test_a_missing_retention_policy_is_named(tmp_path, mosquitto, influxd, database):
    with box_service(tmp_path, mosquitto, influx_url=influxd.url, influx_database=f"{database}/nope") as service:
        service.listening("box")
        send(mosquitto, "box", simulated(example("box"), 1)[0])
        service.problem("retention policy not found")


def test_a_disk_that_takes_no_more(tmp_path, mosquitto):
    """The system refuses to let any file of the process grow, as a full disk does."""
    readings = simulated(example("box"), 12)[0]
    with box_service(tmp_path, mosquitto) as service:
        service.listening("box")
        send(mosquitto, "box", readings[:36])
        service.reaches("box", START + HOUR)
        usual = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (8192, usual[1]))
        send(mosquitto, "box", readings[36:])
        service.problem("not full")
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, usual)
        service.reaches("box", readings[-1].time)
        assert sorted(service.readings("box")) == sorted(readings)
        ours = service.get("/api/plants/box/state")["estimates"]["do"]["p50"]
    assert ours == pytest.approx(run_twin(example("box"), readings)[1][-1].estimates["do"].p50, rel=1e-5)
