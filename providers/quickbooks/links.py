"""Where a person sees a record in QuickBooks."""

from urllib.parse import urlencode

from providers.interface import Host, Ref

from .transport import DEVELOPER_API_ORIGIN, route

# Ids repeat across companies, and only the sign-in page can switch to the right one.
LOGIN_URL = "https://qbo.intuit.com/app/login"
DEVELOPER_LOGIN_URL = "https://sandbox.qbo.intuit.com/app/login"
_TRANSACTIONS = ("Invoice", "Bill", "CreditMemo", "VendorCredit", "BillPayment")
_PAGES = {name: name.lower() for name in _TRANSACTIONS} | {"Payment": "recvpayment"}


def record_url(host: Host, ref: Ref) -> str | None:
    realm_id = host.credentials.get("realmId")
    if ref.type not in _PAGES or not realm_id:
        return None
    query = urlencode({"pagereq": f"{_PAGES[ref.type]}?txnId={ref.id}", "deeplinkcompanyid": realm_id})
    is_developers = (host.origin or "").rstrip("/") == DEVELOPER_API_ORIGIN
    return route(f"{DEVELOPER_LOGIN_URL if is_developers else LOGIN_URL}?{query}", host.origin)
