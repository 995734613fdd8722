"""QuickBooks' refusals, and the several shapes in which they reach a client."""

import time
from typing import Any
from xml.sax.saxutils import escape

from providers.sandbox.messages import Reply
from providers.sandbox.quickbooks.clock import reply_time

MESSAGES = {
    "500": "Unsupported Operation",
    "600": "Duplicate Request ID",
    "610": "Object Not Found",
    "620": "Txn Id Cannot Be Linked",
    "1040": "Batch size exceeds allowed limit",
    "2010": "Request has invalid or unsupported property",
    "2020": "Required param missing, need to supply the required value for the API",
    "2030": "Invalid ID",
    "2040": "Invalid String. The String may contain unsupported or illegal chars",
    "2050": "String length is either shorter or longer than supported by specification",
    "2060": "Invalid Date Format",
    "2090": "Invalid Number",
    "2170": "Invalid Enumeration",
    "2210": "Invalid Email Address format",
    "2500": "Invalid Reference Id",
    "3001": "message=ThrottleExceeded; errorCode=003001; statusCode=429",
    "4000": "Error parsing query",
    "4001": "Invalid query",
    "5010": "Stale Object Error",
    "6000": "A business validation error has occurred while processing your request",
    "6070": "Amount is not equal to UnitPrice * Qty",
    "6100": "Invalid Line TaxCode in the request",
    "6140": "Duplicate Document Number Error",
    "6190": "Invalid Company Status",
    "6200": "Account Period Closed",
    "6210": "Account Period Closed, Cannot Update Through Services API",
    "6240": "Duplicate Name Exists Error",
    "10000": "An application error has occurred while processing your request",
}
FAULT_TYPES = {"3001": "SERVICE", "10000": "SystemFault"}


class Refusal(Exception):
    """A request that the ledger will not carry out. Nothing was saved."""

    def __init__(self, code: str, detail: str, element: str | None = None) -> None:
        super().__init__(f"{code}: {detail}")
        self.code = code
        self.detail = detail
        self.element = element
        self.fault_type = FAULT_TYPES.get(code, "ValidationFault")

    def as_fault(self) -> dict[str, Any]:
        error = {"Message": MESSAGES[self.code], "Detail": self.detail, "code": self.code}
        if self.element is not None:
            error["element"] = self.element
        return {"Fault": {"Error": [error], "type": self.fault_type}}

    def as_json(self, status: int = 400) -> Reply:
        return Reply.json({**self.as_fault(), "time": reply_time()}, status)

    def as_xml(self, status: int) -> Reply:
        return Reply.text(
            '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>'
            f'<IntuitResponse xmlns="http://schema.intuit.com/finance/v3" time="{reply_time()}">'
            f'<Fault type="{self.fault_type}"><Error code="{self.code}">'
            f"<Message>{MESSAGES[self.code]}</Message><Detail>{escape(self.detail)}</Detail>"
            "</Error></Fault></IntuitResponse>",
            status,
            "text/xml",
        )


def unsupported(operation: str) -> Refusal:
    return Refusal("500", f"Operation {operation} is not supported.")


def missing(field: str) -> Refusal:
    return Refusal("2020", f"Required parameter {field} is missing in the request", field)


def not_found() -> Refusal:
    """Says the same of a deleted record and an inactive reference, and names neither."""
    return Refusal(
        "610",
        "Object Not Found : Something you're trying to use has been made inactive. "
        "Check the fields with accounts, customers, items, vendors or employees.",
        "",
    )


def too_long(field: str, limit: int, length: int) -> Refusal:
    detail = f"String length specified does not match the supported length. Min:0 Max:{limit} supported."
    return Refusal("2050", f"{detail} Supplied length:{length}", field)


def business_rule(detail: str) -> Refusal:
    return Refusal("6000", f"Business Validation Error: {detail}", "")


def unauthenticated(detail: str) -> Reply:
    error = {
        "message": "message=AuthenticationFailed; errorCode=003200; statusCode=401",
        "detail": detail,
        "code": "3200",
        "element": None,
    }
    nulls = (
        "warnings",
        "intuitObject",
        "report",
        "queryResponse",
        "syncErrorResponse",
        "requestId",
        "status",
    )
    body: dict[str, Any] = {
        **dict.fromkeys(nulls),
        **{name: [] for name in ("batchItemResponse", "attachableResponse", "cdcresponse")},
        "fault": {"error": [error], "type": "AUTHENTICATION"},
        "time": int(time.time() * 1000),
    }
    return Reply.json(body, 401)
