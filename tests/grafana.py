"""A stand-in for Grafana that is as strict as its published schemas and its known habits."""

import json
import re
from functools import cache

from jsonschema import Draft4Validator, Draft7Validator

from tests.shared import shared
from twin.times import DAY


@cache
def _validator(file, name):
    definitions = json.loads(shared(f"reference/schemas/{file}").read_text("utf-8"))["definitions"]
    if "dashboard.jsonschema" in file:  # As published it refuses every valid override.
        definitions["MatcherConfig"]["properties"]["options"] = definitions["DynamicConfigValue"]["properties"][
            "value"
        ] = {}
    return (Draft4Validator if "api" in file else Draft7Validator)(
        {"$ref": f"#/definitions/{name}", "definitions": definitions}
    )


def validate(document, name, file="grafana-api/grafana-11.4-api-merged.json"):
    _validator(file, name).validate(document)


def validate_dashboard(dashboard):
    # InfluxDB's annotations carry their query in keys of their own, which the general schema does not list.
    own = ("query", "textColumn", "timeEndColumn")
    general = [
        {key: value for key, value in each.items() if key not in own} for each in dashboard["annotations"]["list"]
    ]
    validate(dashboard | {"annotations": {"list": general}}, "Dashboard", "grafana-dashboard/dashboard.jsonschema.json")
    for panel in dashboard["panels"]:
        if panel["type"] == "timeseries":
            validate(
                panel["fieldConfig"]["defaults"]["custom"],
                "FieldConfig",
                "grafana-dashboard/timeseries.jsonschema.json",
            )


def validate_rule(rule):
    assert re.fullmatch(r"[a-zA-Z0-9_-]{1,40}", rule["uid"])
    for step, name in zip(rule["data"][1:], ("TypeReduce", "TypeThreshold"), strict=True):
        validate(step["model"], name, "grafana-dashboard/expr.jsonschema.json")


def expanded(query, now):
    """As Grafana's server would send it at `now`, for a range of a day either side."""
    query = query.replace("$timeFilter", f"time >= {now - DAY}ms and time <= {now + DAY}ms").replace(
        "$__interval", "5m"
    )
    query = query.replace("${run:regex}", "drill").replace("now()", f"{now}ms")
    assert not re.search(r"\$[\w{]|\[\[", query), query
    return query


class FakeGrafana:
    """Give it to a StandIn. `run_query` takes InfluxQL and gives rows."""

    def __init__(self, run_query=None):
        self.objects, self.annotations, self.groups, self._run_query = {}, [], {}, run_query

    def __call__(self, request):
        if request.headers["Authorization"] != "Bearer grafana-secret":
            return 401, {"message": "Unauthorized"}
        try:
            return self._answer(
                request.method, request.path.removeprefix("/api"), json.loads(request.body or "null"), request
            )
        except Exception as error:
            return 400, {"message": str(error)}

    def _answer(self, method, path, body, request):
        collections = {
            "/datasources": ("/datasources/uid", "AddDataSourceCommand", "UpdateDataSourceCommand"),
            "/folders": ("/folders", "CreateFolderCommand", None),
            "/v1/provisioning/alert-rules": (
                "/v1/provisioning/alert-rules",
                "ProvisionedAlertRule",
                "ProvisionedAlertRule",
            ),
        }
        if "/provisioning/" in path and method != "GET":
            assert request.headers["X-Disable-Provenance"] == "true"
        for start, (home, adding, changing) in collections.items():
            if (method, path) == ("POST", start) or (
                method == "PUT" and path in self.objects and path.startswith(home)
            ):
                validate(body, adding if method == "POST" else changing)
                if "alert-rules" in path:
                    validate_rule(body)
                    assert f"/folders/{body['folderUID']}" in self.objects
                if method == "POST" and f"{home}/{body['uid']}" in self.objects:
                    return 409, {"message": "it exists already"}
                self.objects[f"{home}/{body['uid']}"] = body
                return 200, body
        if path == "/dashboards/db":
            validate(body, "SaveDashboardCommand")
            validate_dashboard(body["dashboard"])
            assert body["overwrite"]
            assert f"/folders/{body['folderUid']}" in self.objects
            self.objects[f"/dashboards/uid/{body['dashboard']['uid']}"] = body["dashboard"]
            return 200, {}
        if "/rule-groups/" in path:
            return self._group(method, path, body)
        if path.startswith("/annotations"):
            return self._annotation(method, path, body, request.query)
        if path == "/ds/query":
            validate(body, "MetricRequest")
            (target,) = body["queries"]
            return 200, {
                "results": {target["refId"]: {"frames": [{"data": {"values": [self._run_query(target["query"])]}}]}}
            }
        return (
            (200, self.objects[path])
            if path in self.objects
            else (200, [])
            if path == "/folders"
            else (404, {"message": "not found"})
        )

    def _group(self, method, path, body):
        name = path.rpartition("/")[2]
        rules = {key: rule for key, rule in self.objects.items() if rule.get("ruleGroup") == name}
        if method == "GET":
            return 200, {"title": name, "folderUid": "aerotwin", "interval": 10, "rules": list(rules.values())}
        validate(body, "AlertRuleGroup")
        listed = {f"/v1/provisioning/alert-rules/{rule['uid']}" for rule in body["rules"]}
        if listed - rules.keys() or body["interval"] % 10:
            return 500, {"message": "unknown rule"}
        for key in rules.keys() - listed:
            del self.objects[key]
        self.groups[name] = body
        return 200, body

    def _annotation(self, method, path, body, query):
        if method == "GET":
            return 200, [each | {"id": at} for at, each in enumerate(self.annotations) if query["tags"] in each["tags"]]
        validate(body, "PostAnnotationsCmd" if method == "POST" else "PatchAnnotationsCmd")
        if method == "POST":
            self.annotations.append(body)
        else:
            self.annotations[int(path.rpartition("/")[2])] = body
        return 200, {}
