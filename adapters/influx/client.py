"""Writes to and reads from one InfluxDB database, synchronously: the journal's outbox does the queueing."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from adapters.delivery import DeliveryError, login, network_cause, origin, retry_after, split_url

MAX_LINES = 5000
MAX_BYTES = 1_000_000

# A 400 can also mean a missing organisation, or HTTP sent to an HTTPS port. Only these words blame the lines.
_BLAMES_LINES = re.compile(r"partial write|unable to parse|parsing failed|line protocol|type conflict|beyond retention")
_CURES = {
    401: "Check AEROTWIN_INFLUX_TOKEN, or AEROTWIN_INFLUX_USER and AEROTWIN_INFLUX_PASSWORD.",
    403: "The token or user must be allowed to read and write this database.",
    404: "Check AEROTWIN_INFLUX_DATABASE and AEROTWIN_INFLUX_ORG. Before 1.8, give a user instead of a token.",
    413: "Even one line is too large for it: check the limit of any proxy on the way.",
}


@dataclass
class Refusals:
    """Lines that the server will never take, and the last reason that it gave."""

    lines: int = 0
    reason: str = ""


class Influx:
    """With a token it writes by the v2 path (2.x and 3); without, by the v1 path. `database` may be `db/policy`."""

    def __init__(
        self,
        url: str,
        database: str,
        *,
        token: str | None = None,
        org: str | None = None,
        user: str | None = None,
        password: str | None = None,
        ca_file: str | None = None,
        timeout: float = 20,
    ) -> None:
        parts = split_url(url, "AEROTWIN_INFLUX_URL", ("http", "https"), "http://localhost:8086")
        self.name = f"InfluxDB at {origin(parts)}"
        self._bucket = database
        self._database, _, policy = database.partition("/")
        self._scope = [("db", self._database), *([("rp", policy)] if policy else [])]
        user, password = login(parts, user, password)
        self._secret = token or password
        self._headers = {}
        if token:
            self._headers["Authorization"] = f"Token {token}"
        elif user:
            self._headers["Authorization"] = "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
        self._client = InfluxDBClient(
            origin(parts) + parts.path.rstrip("/"),
            token=token,
            org=org or "-",  # 1.8 and 3 ignore it, but the client insists on one
            timeout=int(timeout * 1000),
            ssl_ca_cert=ca_file,
        )
        self._v2 = self._client.write_api(SYNCHRONOUS) if token else None

    def close(self) -> None:
        self._client.close()

    def check(self) -> str:
        """Proves the address and the login, and writes nothing. Gives the server's name and version."""
        answer = self._request("/query", {"q": "SHOW DATABASES"})
        return f"{self.name}, version {answer.headers.get('X-Influxdb-Version', 'unknown')}"

    def write(self, lines: Sequence[str]) -> Refusals:
        """Stores every line that the server can take. After a DeliveryError it is safe to send them all again."""
        refusals = Refusals()
        for batch in _batches(lines):
            self._write_batch(batch, refusals)
        return refusals

    def query(self, text: str, **values: str) -> list[dict[str, Any]]:
        """The rows of one InfluxQL statement, tags included, with times in milliseconds.

        Names go in as `$key` with their `values` bound, never into the text. A missing database has no rows.
        """
        answer = self._request("/query", {"q": text, "params": json.dumps(values), "epoch": "ms"})
        try:
            result = json.loads(answer.data)["results"][0]
        except (ValueError, LookupError, TypeError):
            raise DeliveryError(f"{self.name} does not answer as InfluxDB does. Check AEROTWIN_INFLUX_URL.") from None
        if "error" in result and "database not found" not in result["error"]:
            raise DeliveryError(f"{self.name} refused a query: {result['error']}")
        if any(series.get("partial") for series in result.get("series", [])):
            raise DeliveryError(f"{self.name} cut an answer short. Raise its max-row-limit.")
        return [
            {**series.get("tags", {}), **dict(zip(series["columns"], row, strict=True))}
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def _write_batch(self, lines: Sequence[str], refusals: Refusals) -> None:
        try:
            self._post_lines("\n".join(lines).encode())
            return
        except urllib3.exceptions.HTTPError as error:
            raise self._unreachable(error) from None
        except ApiException as error:
            reason = self._reason(error)
            lines_are_bad = error.status in (400, 422, 500) and _BLAMES_LINES.search(reason)
            if not lines_are_bad and not (error.status == 413 and len(lines) > 1):
                raise self._failure(error) from None

        # With a count, the server has stored the rest. Without one, halving finds the lines at fault.
        dropped = re.search(r"partial write.*dropped=([1-9]\d*)", reason, re.DOTALL)
        if dropped or len(lines) == 1:
            refusals.lines += int(dropped[1]) if dropped else 1
            refusals.reason = reason[:300]
        else:
            self._write_batch(lines[: len(lines) // 2], refusals)
            self._write_batch(lines[len(lines) // 2 :], refusals)

    def _post_lines(self, body: bytes) -> None:
        if self._v2 is not None:
            self._v2.write(self._bucket, record=body, write_precision="ms")
            return
        try:
            self._call("POST", "/write", {"precision": "ms"}, body)
        except ApiException as error:
            if "database not found" not in self._reason(error):
                raise
            name = self._database.replace("\\", "\\\\").replace('"', '\\"')
            self._call("POST", "/query", {"q": f'CREATE DATABASE "{name}"'}, b" ")
            self._call("POST", "/write", {"precision": "ms"}, body)

    def _request(self, path: str, query: dict[str, str]) -> Any:
        try:
            return self._call("GET", path, query)
        except urllib3.exceptions.HTTPError as error:
            raise self._unreachable(error) from None
        except ApiException as error:
            raise self._failure(error) from None

    def _call(self, method: str, path: str, query: dict[str, str], body: bytes | None = None) -> Any:
        """The client's own calls are all for the v2 API, which 1.6 lacks."""
        answer = self._client.api_client.call_api(
            path,
            method,
            query_params=[*self._scope, *query.items()],
            header_params={**self._headers, "Content-Type": "text/plain; charset=utf-8"},
            body=body,
            _preload_content=False,
            _return_http_data_only=True,
        )
        answer.read(cache_content=True)  # frees the connection for the next call
        return answer

    def _reason(self, error: Any) -> str:
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else str(error.body or error.reason)
        try:
            document = json.loads(body)
            body = str(document.get("error") or document["message"])
        except (ValueError, LookupError, AttributeError):
            pass
        return " ".join((body.replace(self._secret, "***") if self._secret else body).split())

    def _failure(self, error: Any) -> DeliveryError:
        if not error.status:  # how the client reports a TLS failure
            return self._unreachable(error)
        reason = self._reason(error)[:300]
        cure = _CURES.get(error.status, "Check AEROTWIN_INFLUX_DATABASE." if "retention policy" in reason else "")
        return DeliveryError(
            f"{self.name} answered {error.status}: {reason}. {cure}".strip(),
            retry_after=retry_after((error.headers or {}).get("Retry-After")),
        )

    def _unreachable(self, error: Exception) -> DeliveryError:
        return DeliveryError(f"cannot reach {self.name}: {network_cause(error)}")


def _batches(lines: Sequence[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for line in filter(None, lines):
        if batch and (len(batch) == MAX_LINES or size + len(line) > MAX_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(line)
        size += len(line) + 1
    if batch:
        yield batch
