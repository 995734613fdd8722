"""Where a webhook may go. A workspace's owner must not be able to reach the operator's own network."""

import re
import socket
from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import SplitResult, urlsplit

from django.conf import settings

from accounting.errors import Invalid

_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-f:.]*:[0-9a-f:.]*", re.ASCII)


def parse_url(url: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        is_sound = parts.port != 0 and parts.scheme in ("https", "http")
    except ValueError:
        is_sound = False
    if not (is_sound and re.fullmatch(r"[!-~]+", url) and _HOST.fullmatch(parts.hostname or "")):
        raise Invalid("Give an address such as https://example.com/hooks, in plain ASCII.", attr="url")
    if "@" in parts.netloc or parts.fragment:
        raise Invalid("The address may hold neither a login nor a #fragment.", attr="url")
    return parts


def check_url(url: str) -> None:
    """Refuses what can be seen without a look-up. A name is checked each time that it is used."""
    parts = parse_url(url)
    host = (parts.hostname or "").removesuffix(".")
    literal = "127.0.0.1" if f".{host}".endswith(".localhost") else host
    try:
        found = socket.getaddrinfo(literal, None, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        if parts.scheme == "http" and not settings.WEBHOOK_NETWORKS:
            raise _needs_https() from None
        return
    check_address(str(found[0][4][0]), parts.scheme)


def resolve(parts: SplitResult) -> list[str]:
    """The host's addresses that may be used. Connect to one of these, since a second look-up may differ."""
    allowed, refusals = [], []
    for *_, (address, *_) in socket.getaddrinfo(parts.hostname, None, type=socket.SOCK_STREAM):
        try:
            check_address(str(address), parts.scheme)
            allowed.append(str(address))
        except Invalid as refusal:
            refusals.append(refusal)
    if not allowed:
        raise refusals[0]
    return allowed


def check_address(text: str, scheme: str) -> None:
    address = ip_address(text)
    if isinstance(address, IPv6Address):
        # These forms carry an IPv4 address, which is where the packets end up.
        translated = ip_address(address.packed[-4:]) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in settings.WEBHOOK_NETWORKS):
        return
    is_unicast = address in _GLOBAL_UNICAST if address.version == 6 else not address.is_multicast
    if not (address.is_global and is_unicast):
        raise Invalid(
            "This address is on a private network, which whoever runs Moonlight has not allowed.",
            code="private_address",
            attr="url",
        )
    if scheme != "https":
        raise _needs_https()


def _needs_https() -> Invalid:
    return Invalid("Use https, so that nobody on the way can read the events.", attr="url")
