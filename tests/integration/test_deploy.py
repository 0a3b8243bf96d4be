"""What can be checked of `deploy/` without Docker or a cluster."""

import configparser
import re
import subprocess
import sys
import time

import kubernetes_validate
import yaml

from tests.plants import cli
from tests.servers import Mosquitto, program, wait_for
from tests.service import Aerotwin
from tests.shared import ROOT
from twin.service.connections import Connections
from twin.times import iso

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def files_in(folder):
    return {path.relative_to(folder): path.read_text("utf-8") for path in folder.rglob("*.*")}


def test_the_provisioning_files_are_what_export_writes(tmp_path, monkeypatch):
    for name, value in SERVICES["twin"]["environment"].items():
        monkeypatch.setenv(name, value)
    assert cli("grafana", "export", "municipal", "--out", tmp_path).status == 0
    assert files_in(tmp_path) == files_in(DEPLOY / "grafana")


def test_compose_is_valid_pinned_on_loopback_and_has_no_default_password():
    subprocess.run(
        [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"],
        check=True,
    )
    settings = {f"AEROTWIN_{name.upper()}" for name in Connections.model_fields}
    for service in SERVICES.values():
        assert re.fullmatch(r"[\w/-]+:\d+\.\d+\.\d+", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for name, value in service["environment"].items():
            assert not name.startswith("AEROTWIN_") or name in settings
            assert not re.search("PASSWORD|TOKEN", name) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    assert all(line.endswith("=") for line in (DEPLOY / ".env.example").read_text().splitlines() if line[:1].isalpha())


def test_the_image_and_the_unit_do_not_run_as_root():
    dockerfile, unit = (DEPLOY / "Dockerfile").read_text(), configparser.ConfigParser()
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["10001"]
    assert all(
        (ROOT / name).exists()
        for line in re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE)
        for name in line.split()
    )
    unit.read(DEPLOY / "systemd/aerotwin.service")
    assert (unit["Service"]["DynamicUser"], unit["Service"]["Restart"]) == ("yes", "always")


def test_the_manifests_pass_kubernetes_schemas():
    documents = list(yaml.safe_load_all((DEPLOY / "kubernetes/group.yaml").read_text()))
    for document in documents:
        kubernetes_validate.validate(document, "1.32", strict=True)
    assert [document["kind"] for document in documents] == ["Service", "StatefulSet"]


def test_the_brokers_configuration_carries_the_simulated_plant_to_the_twin(tmp_path):
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-b", "-c", tmp_path / "passwords", "aerotwin", "pw"], check=True
    )
    shipped = (
        (DEPLOY / "mosquitto/mosquitto.conf")
        .read_text()
        .replace("/mosquitto/data", str(tmp_path))
        .replace("listener 1883", "")
    )
    broker = Mosquitto(tmp_path)
    own = [
        line for line in (tmp_path / "mosquitto.conf").read_text().splitlines() if line.startswith(("user", "listener"))
    ]
    (tmp_path / "mosquitto.conf").write_text("\n".join([*own, shipped]))
    with (
        broker,
        Aerotwin(
            tmp_path / "twin", "run", "box", mqtt_url=broker.url, mqtt_user="aerotwin", mqtt_password="pw"
        ) as service,
    ):
        service.listening("box")
        feeder = subprocess.Popen(
            [sys.executable, "-m", "twin", "feed", "box", "--history", "0.2"], env=service.environment
        )
        try:
            wait_for(
                lambda: (service.health("box")["time"] or "") > iso(round(1000 * time.time()) - 700_000),
                "the twin to reach the present",
            )
        finally:
            feeder.kill()
            feeder.wait()
        assert service.health("box")["counts"]["readings"] >= 3 * 55
