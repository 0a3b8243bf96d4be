"""What the adapters that talk to a server share: its address without secrets, and how a failure is told."""

import re
from urllib.parse import SplitResult, unquote, urlsplit

from adapters.errors import AdapterError


class DeliveryError(AdapterError):
    """A server did not take or give what was asked. The caller keeps its data, and tries again.

    `retry_after` is the server's own wish, in seconds. `refused` means that it objects to this content, and not to
    the caller, so that trying for ever would only hold up what waits behind.
    """

    def __init__(self, message: str, *, retry_after: float | None = None, refused: bool = False) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        self.refused = refused


def split_url(url: str, setting: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    """The message of a refusal never quotes the URL, which may hold a password."""
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    raise AdapterError(
        f"{setting} is not a usable address. Write it like {example}; in a password, write / ? # as %2F %3F %23."
    )


def origin(parts: SplitResult) -> str:
    """Scheme, host and port: all of an address that is safe to show."""
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def login(parts: SplitResult, user: str | None, password: str | None) -> tuple[str, str]:
    """The user and password given, or else those in the URL; empty where there are none."""
    return user or unquote(parts.username or ""), password or unquote(parts.password or "")


def retry_after(header: str | None) -> float | None:
    return float(header) if header and header.strip().isdecimal() else None


def network_cause(error: BaseException) -> str:
    """The innermost reason, such as `Connection refused`. Outer ones quote whole URLs."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return re.sub(r" \(_ssl\.c:\d+\)", "", reason).rstrip(".")
