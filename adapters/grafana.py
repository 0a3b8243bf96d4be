"""Grafana's HTTP API, through grafana-api. Every call can be repeated safely."""

from typing import Any
from urllib.parse import quote, urlencode

import requests
from grafana_api.grafana_api import GrafanaException
from grafana_api.grafana_face import GrafanaFace

from adapters.delivery import DeliveryError, login, network_cause, origin, split_url

_RULES = "/v1/provisioning/alert-rules"
_EDITABLE = {"X-Disable-Provenance": "true"}
_CURES = {
    401: "Check AEROTWIN_GRAFANA_TOKEN.",
    403: "The token's service account needs the Editor role, or Admin to make a data source.",
}


class _MissingError(DeliveryError):
    """Grafana has no such object."""


class Grafana:
    """Raises DeliveryError."""

    def __init__(self, url: str, token: str | None = None, ca_file: str | None = None, timeout: float = 20) -> None:
        parts = split_url(url, "AEROTWIN_GRAFANA_URL", ("http", "https"), "http://localhost:3000")
        self.name, self.address = f"Grafana at {origin(parts)}", origin(parts) + parts.path.rstrip("/")
        self._face = GrafanaFace(
            token or login(parts, None, None),
            host=parts.netloc.rpartition("@")[2],
            url_path_prefix=parts.path.strip("/") + "/" if parts.path.strip("/") else "",
            protocol=parts.scheme,
            verify=ca_file or True,
            timeout=timeout,
        )

    def check(self) -> str:
        self._try(self._face.folder.get_all_folders)
        return self.name

    def put_datasource(self, datasource: dict[str, Any]) -> None:
        path = f"/datasources/uid/{datasource['uid']}"
        if self._exists(path):
            self._try(self._face.api.PUT, path, json=datasource)
        else:
            self._try(self._face.datasource.create_datasource, datasource)

    def put_folder(self, uid: str, title: str) -> None:
        if not self._exists(f"/folders/{uid}"):
            self._try(self._face.folder.create_folder, title, uid)

    def put_dashboard(self, dashboard: dict[str, Any], folder: str) -> None:
        self._try(
            self._face.dashboard.update_dashboard, {"dashboard": dashboard, "folderUid": folder, "overwrite": True}
        )

    def put_rules(self, folder: str, group: str, rules: list[dict[str, Any]], seconds: int) -> None:
        """Rules first, since Grafana refuses a group that names an unknown one. The group then drops any others."""
        api = self._face.api
        for rule in rules:
            if self._exists(f"{_RULES}/{rule['uid']}"):
                self._try(api.PUT, f"{_RULES}/{rule['uid']}", json=rule, headers=_EDITABLE)
            else:
                self._try(api.POST, _RULES, json=rule, headers=_EDITABLE)
        path = f"/v1/provisioning/folder/{folder}/rule-groups/{quote(group, safe='')}"
        stored, ours = self._try(api.GET, path), {rule["uid"] for rule in rules}
        kept = [rule for rule in stored["rules"] if rule["uid"] in ours]
        self._try(api.PUT, path, json=stored | {"interval": seconds, "rules": kept}, headers=_EDITABLE)

    def query(self, target: dict[str, Any], start: str, end: str) -> int:
        """Runs one panel's query through Grafana, and gives the number of rows."""
        answer = self._try(self._face.api.POST, "/ds/query", json={"queries": [target], "from": start, "to": end})
        result = answer.get("results", {}).get(target["refId"], {})
        if result.get("error"):
            raise DeliveryError(f"{self.name} could not run a query: {result['error']}")
        return sum(len((frame.get("data", {}).get("values") or [[]])[0]) for frame in result.get("frames") or [])

    def put_annotation(self, annotation: dict[str, Any]) -> None:
        """Its last tag must be its own, by which it is found again."""
        found = self._try(self._face.api.GET, "/annotations?" + urlencode({"tags": annotation["tags"][-1], "limit": 1}))
        if found:
            self._try(self._face.api.PATCH, f"/annotations/{found[0]['id']}", json=annotation)
        else:
            self._try(self._face.api.POST, "/annotations", json=annotation)

    def _exists(self, path: str) -> bool:
        try:
            self._try(self._face.api.GET, path)
        except _MissingError:
            return False
        return True

    def _try(self, call: Any, *values: Any, **named: Any) -> Any:
        try:
            return call(*values, **named)
        except GrafanaException as error:
            status = error.status_code
            reason = error.response.get("message") if isinstance(error.response, dict) else error.response
            message = f"{self.name} answered {status}: {str(reason)[:200]}. {_CURES.get(status, '')}".strip()
            raise (_MissingError if status == 404 else DeliveryError)(message, refused=status in (400, 413)) from None
        except (ValueError, LookupError):
            raise DeliveryError(f"{self.name} does not answer as Grafana does. Check AEROTWIN_GRAFANA_URL.") from None
        except requests.RequestException as error:
            raise DeliveryError(f"cannot reach {self.name}: {network_cause(error)}") from None
