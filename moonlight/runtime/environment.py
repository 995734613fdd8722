"""Reading settings from the environment. An empty variable is unset; a bad one is refused by name.

Messages never repeat an address or a key, since either may hold a secret.
"""

import ipaddress
import math
import os
import re
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import environ
from cryptography.fernet import Fernet

from moonlight.runtime.errors import StartupError

LONGEST_INTERVAL_SECONDS = 365 * 24 * 3600


def text(name: str) -> str:
    return os.environ.get(name, "").strip()


def seconds(name: str, default: float) -> float:
    try:
        value = float(text(name) or default)
    except ValueError:
        value = math.nan
    if not 0 < value <= LONGEST_INTERVAL_SECONDS:
        raise StartupError(
            f"{name} must be a number of seconds above zero, up to a year, not {text(name)!r}."
        )
    return value


def count(name: str, default: int) -> int:
    value = text(name) or str(default)
    if not value.isdecimal() or int(value) < 1:
        raise StartupError(f"{name} must be a whole number above zero, not {value!r}.")
    return int(value)


def choice(name: str, choices: list[str], default: str) -> str:
    value = text(name).upper() or default
    if value not in choices:
        raise StartupError(f"{name} must be one of {', '.join(choices)}, not {text(name)!r}.")
    return value


def origin(name: str) -> str:
    """A scheme, a host and perhaps a port, with no trailing slash. Empty when unset."""
    if not text(name):
        return ""
    url = _url(name, ["https", "http"])
    is_bare = url.path in ("", "/") and not url.query and not url.fragment
    if not (is_bare and url.hostname and url.port != 0 and re.fullmatch(r"[\w.:\[\]-]+", url.netloc)):
        raise StartupError(f"{name} must be an origin such as https://example.com, with no path or login.")
    return f"{url.scheme}://{url.netloc.lower()}"


def ledger_origin(name: str) -> str:
    """An origin that is fit to receive a ledger's access tokens."""
    value = origin(name)
    url = urlsplit(value)
    if url.scheme == "http" and not is_loopback(url.hostname or ""):
        raise StartupError(f"{name} must use https, unless its host is loopback.")
    return value


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def networks(name: str) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(each) for each in text(name).replace(",", " ").split()]
    except ValueError:
        raise StartupError(f"{name} must be networks such as 10.1.0.0/16, separated by commas.") from None


def fernet_keys(name: str) -> list[str]:
    keys = text(name).replace(",", " ").split()
    try:
        for key in keys:
            Fernet(key)
    except ValueError:
        raise StartupError(f"{name} must be Fernet keys (32 bytes in base64), separated by commas.") from None
    return keys


def database(name: str) -> dict[str, Any] | None:
    """An entry for Django's DATABASES, or None when unset."""
    if not text(name):
        return None
    _url(name, ["postgresql", "postgres"])
    config: dict[str, Any] = environ.Env.db_url_config(text(name))
    if not config.get("NAME"):
        raise StartupError(f"{name} must name a database, as in postgresql://user@host/moonlight.")
    return config


def broker_url(name: str) -> str:
    """A Redis address as Celery writes it. Empty when unset."""
    if not text(name):
        return ""
    url = _url(name, ["redis", "rediss", "unix"])
    if url.scheme == "unix":
        return text(name).replace("unix", "redis+socket", 1).replace("?db=", "?virtual_host=")
    if not re.fullmatch(r"/?\d*", url.path):
        raise StartupError(f"{name} must end in a database number, as in redis://host:6379/0.")
    if url.scheme == "rediss" and "ssl_cert_reqs" not in url.query:
        # Left to itself, Celery would not check the server's certificate.
        return text(name) + ("&" if url.query else "?") + "ssl_cert_reqs=required"
    return text(name)


def mail_server(name: str) -> tuple[str, int, str, str, bool, bool] | None:
    """Host, port, user, password, and whether to use STARTTLS or TLS from the start. None when unset."""
    if not text(name):
        return None
    ports = {"smtp+tls": 587, "smtps": 465, "smtp": 25}
    url = _url(name, list(ports))
    if not url.hostname:
        raise StartupError(f"{name} must name a host, as in smtp+tls://user:password@host:587.")
    user, password = unquote(url.username or ""), unquote(url.password or "")
    return (
        url.hostname,
        url.port or ports[url.scheme],
        user,
        password,
        url.scheme == "smtp+tls",
        url.scheme == "smtps",
    )


def _url(name: str, schemes: list[str]) -> SplitResult:
    try:
        url = urlsplit(text(name))
        _ = url.port  # Parsed, and so checked, only when read.
    except ValueError:
        raise StartupError(f"{name} is not a valid address: check its host and port.") from None
    if url.scheme not in schemes:
        raise StartupError(f"{name} must start with {' or '.join(f'{scheme}://' for scheme in schemes)}.")
    return url
