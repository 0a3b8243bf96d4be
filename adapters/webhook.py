"""Posts JSON over HTTP: to a webhook, and to a running aerotwin."""

from typing import Any

import urllib3

from adapters.delivery import DeliveryError, login, network_cause, origin, retry_after, split_url

_OBJECTS_TO_CONTENT = (400, 413, 415, 422)


class Webhook:
    """The URL's path is often the secret, so messages name only its host. Redirects are not followed."""

    def __init__(self, url: str, token: str | None = None, ca_file: str | None = None, timeout: float = 10) -> None:
        parts = split_url(url, "AEROTWIN_WEBHOOK_URL", ("http", "https"), "https://alarms.example/hook")
        self.name = f"the webhook at {origin(parts)}"
        self._url = origin(parts) + parts._replace(scheme="", netloc="").geturl()
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        elif parts.username:
            self._headers |= urllib3.make_headers(basic_auth=":".join(login(parts, None, None)))
        self._pool = urllib3.PoolManager(retries=False, timeout=timeout, ca_certs=ca_file)

    def post(self, body: bytes, key: str) -> None:
        """`key` is the same each time that one message is sent, so the receiver can drop a repeat."""
        headers = {**self._headers, "Idempotency-Key": key}
        try:
            answer = self._pool.request("POST", self._url, body=body, headers=headers, preload_content=False)
            answer.close()
        except urllib3.exceptions.HTTPError as error:
            raise DeliveryError(f"cannot reach {self.name}: {network_cause(error)}") from None
        if not 200 <= answer.status < 300:
            raise DeliveryError(
                f"{self.name} answered {answer.status} {answer.reason}",
                retry_after=retry_after(answer.headers.get("Retry-After")),
                refused=answer.status in _OBJECTS_TO_CONTENT,
            )


def ask(url: str, question: object, token: str | None) -> Any:
    """Posts JSON to a running aerotwin, and gives its answer."""
    name = origin(split_url(url, "--url", ("http", "https"), "http://127.0.0.1:8765"))
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    try:
        answer = urllib3.request("POST", url, json=question, headers=headers, retries=False, timeout=60)
        document = answer.json()
    except urllib3.exceptions.HTTPError as error:
        raise DeliveryError(
            f"cannot reach the service at {name}: {network_cause(error)}. Start it, or give --url."
        ) from None
    except (ValueError, TypeError):
        raise DeliveryError(f"{name} does not answer as aerotwin does; check --url") from None
    if answer.status != 200:
        raise DeliveryError(f"{name}: {document.get('detail', answer.status)}")
    return document
