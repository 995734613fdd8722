"""Intuit's addresses."""

from providers.toolkit import transport

API_ORIGIN = "https://quickbooks.api.intuit.com"
DEVELOPER_API_ORIGIN = "https://sandbox-quickbooks.api.intuit.com"


def route(url: str, origin: str | None) -> str:
    """Intuit's developer companies have an API host of their own, but share its OAuth hosts."""
    if (origin or "").rstrip("/") == DEVELOPER_API_ORIGIN and not url.startswith(API_ORIGIN):
        return url
    return transport.route(url, origin)


class Session(transport.Session):
    route = staticmethod(route)
