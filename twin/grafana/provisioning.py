"""Getting dashboards and rules into Grafana: through its API, or as provisioning files."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from adapters.delivery import DeliveryError, login, origin, split_url
from adapters.grafana import Grafana
from twin.grafana.dashboards import dashboards
from twin.grafana.queries import Json, uid
from twin.grafana.rules import EVERY_SECONDS, FOLDER, group_name, rules
from twin.plant.plant import Plant
from twin.service.connections import Connections, told

DATASOURCE = "aerotwin-influx"
DASHBOARDS_PATH = "/etc/grafana/provisioning/dashboards/aerotwin"


def datasource(connections: Connections, url: str | None, with_secrets: bool) -> Json:
    """`url` is InfluxDB's address as Grafana sees it. Without secrets, Grafana takes them from its own environment."""
    parts = split_url(
        url or told(connections.influx_url) or "http://localhost:8086",
        "InfluxDB's address",
        ("http", "https"),
        "http://influxdb:8086",
    )
    user, password = login(parts, connections.influx_user, told(connections.influx_password))
    database = connections.influx_database.partition("/")[0]
    settings = {"version": "InfluxQL", "dbName": database, "httpMode": "GET"}
    made: Json = {
        "uid": DATASOURCE,
        "name": "aerotwin",
        "type": "influxdb",
        "access": "proxy",
        "url": origin(parts) + parts.path.rstrip("/"),
    }
    made |= {"database": database, "jsonData": settings}
    if connections.influx_token:
        settings["httpHeaderName1"] = "Authorization"
        made["secureJsonData"] = {
            "httpHeaderValue1": f"Token {told(connections.influx_token) if with_secrets else '$AEROTWIN_INFLUX_TOKEN'}"
        }
    elif user:
        made |= {
            "user": user,
            "secureJsonData": {"password": password if with_secrets else "$AEROTWIN_INFLUX_PASSWORD"},
        }
    return made


def push(grafana: Grafana, plant: Plant, source: Json | str) -> None:
    """`source` is a data source to make or update, or the uid of one that is there."""
    if isinstance(source, dict):
        grafana.put_datasource(source)
    identity = source if isinstance(source, str) else source["uid"]
    grafana.put_folder(FOLDER, FOLDER)
    for dashboard in dashboards(plant, identity).values():
        grafana.put_dashboard(dashboard, FOLDER)
    placed = [
        rule | {"orgID": 1, "folderUID": FOLDER, "ruleGroup": group_name(plant)} for rule in rules(plant, identity)
    ]
    grafana.put_rules(FOLDER, group_name(plant), placed, EVERY_SECONDS)


def every_query(plant: Plant, source: str) -> Iterator[tuple[str, Json]]:
    """Each panel's, annotation's and rule's target, with where it stands."""
    for name, dashboard in dashboards(plant, source).items():
        for panel in dashboard["panels"]:
            yield from ((f"{name}: {panel['title']}", target) for target in panel["targets"])
        for each in dashboard["annotations"]["list"]:
            yield (
                f"{name}: {each['name']}",
                dashboard["panels"][0]["targets"][0] | {"query": each["query"], "resultFormat": "table"},
            )
    yield from ((f"rule: {rule['title']}", rule["data"][0]["model"]) for rule in rules(plant, source))


def prove(grafana: Grafana, plant: Plant, source: str) -> Iterator[tuple[str, int | DeliveryError]]:
    """Runs every query through Grafana, and gives its rows or its failure."""
    for place, target in every_query(plant, source):
        filled = {"query": target["query"].replace("${run:regex}", ".*"), "intervalMs": 300_000, "maxDataPoints": 600}
        try:
            yield place, grafana.query(target | filled, "now-24h", "now+24h")
        except DeliveryError as error:
            yield place, error


def _unexpanded(value: Any) -> Any:
    """Grafana fills in `$NAME` from its environment, everywhere in these files but annotations and queries."""
    if isinstance(value, dict):
        return {
            key: each if key in ("annotations", "data", "secureJsonData") else _unexpanded(each)
            for key, each in value.items()
        }
    return (
        [_unexpanded(each) for each in value]
        if isinstance(value, list)
        else value.replace("$", "$$")
        if isinstance(value, str)
        else value
    )


def export(plant: Plant, source: Json | str, folder: Path) -> list[Path]:
    """Laid out as Grafana's provisioning folder. Several plants can share one."""
    identity = source if isinstance(source, str) else source["uid"]
    provider = {
        "name": "aerotwin",
        "type": "file",
        "folder": FOLDER,
        "folderUid": FOLDER,
        "options": {"path": DASHBOARDS_PATH},
    }
    group = {
        "orgId": 1,
        "name": group_name(plant),
        "folder": FOLDER,
        "interval": f"{EVERY_SECONDS}s",
        "rules": rules(plant, identity),
    }
    documents: Json = {
        "dashboards/aerotwin.yaml": {"providers": [provider]},
        f"alerting/{uid(plant.name, 'rules')}.yaml": {"groups": [group]},
    }
    if isinstance(source, dict):
        documents["datasources/aerotwin.yaml"] = {"datasources": [source]}
    plain = json.loads(json.dumps(documents))  # with no object used twice, which YAML would write as an anchor
    texts = {
        name: yaml.safe_dump(
            {"apiVersion": 1} | _unexpanded(each),
            sort_keys=False,
            allow_unicode=True,
            width=1000,
            default_flow_style=None,
        )
        for name, each in plain.items()
    }
    for dashboard in dashboards(plant, identity).values():
        listed = ",\n".join(map(json.dumps, dashboard.pop("panels")))
        texts[f"dashboards/aerotwin/{dashboard['uid']}.json"] = (
            f'{json.dumps(dashboard)[:-1]}, "panels": [\n{listed}\n]}}\n'
        )
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in texts]
