"""Calls to one company's Accounting API. Every failure leaves here as a `LedgerError`."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

import requests

from providers.interface import GrantDead, Host, Limit, OutcomeUnknown, Rejected, Unreachable
from providers.toolkit.exact_json import Json, Row, loads_object
from providers.toolkit.transport import unanswered

from .faults import Fault, Refused, json_fault, throttled, xml_fault
from .transport import API_ORIGIN, Session

MINOR_VERSION = "75"
BATCH_TARGET = "/batch"
LIMITS = (
    Limit(bucket="api", calls=500, seconds=60, reserve=50),
    Limit(bucket="api", calls=10, seconds=1),
    Limit(bucket="batch", calls=40, seconds=60),
)
_SECRET_FIELDS = ("accessToken", "refreshToken", "clientSecret", "webhookSecret")


@dataclass(frozen=True)
class Answer:
    """A reply. `body` is None when it is not a JSON object."""

    response: requests.Response
    body: Json | None
    fault: Fault | None

    @property
    def trace_id(self) -> str:
        return self.response.headers.get("intuit_tid", "")


class Client:
    def __init__(self, host: Host) -> None:
        self.host = host

    def get(self, path: str, **query: str) -> Json:
        return self._call("GET", path, query)[0]

    def post(self, target: str, body: bytes, *, key: str, content_type: str) -> tuple[Json, str]:
        """The reply, and Intuit's id for the call."""
        return self._call("POST", target, {"requestid": key}, body, content_type)

    def fault_in(self, holder: Row) -> Fault | None:
        """The fault of one item in a reply that succeeded as a whole."""
        return json_fault(holder, self._secrets())

    def _secrets(self) -> list[str]:
        credentials = self.host.credentials
        return [credentials.get(field, "") for field in _SECRET_FIELDS]

    def _call(
        self,
        method: str,
        target: str,
        query: dict[str, str],
        body: bytes | None = None,
        content_type: str = "application/json",
    ) -> tuple[Json, str]:
        if not (realm_id := self.host.credentials.get("realmId")):
            raise GrantDead("QuickBooks is not connected. Connect it to start syncing.")
        url = (
            f"{API_ORIGIN}/v3/company/{quote(realm_id, safe='')}{target}{'&' if '?' in target else '?'}"
            + urlencode({**query, "minorversion": MINOR_VERSION}, quote_via=quote)
        )
        buckets = ("api", "batch") if target == BATCH_TARGET else ("api",)
        headers = {"Accept": "application/json", "Content-Type": content_type}

        def attempt(token: str) -> Answer:
            oauth_token = {"access_token": token, "token_type": "Bearer"}
            try:
                with self.host.call(*buckets), Session(self.host, token=oauth_token) as session:
                    response = session.request(method, url, data=body, headers=headers)
            except requests.RequestException as error:
                raise unanswered(error, "QuickBooks", is_write=method == "POST") from None
            return self._read(response, token)

        token = self.host.access_token()
        answer = attempt(token)
        if answer.response.status_code == 401 and not (answer.fault and answer.fault.dead_grant):
            answer = attempt(self.host.access_token(rejected=token))
        return _accepted_body(answer, is_write=method == "POST"), answer.trace_id

    def _read(self, response: requests.Response, token: str) -> Answer:
        body = loads_object(response.content)
        secrets = [token, *self._secrets()]
        if body is None:
            return Answer(response, None, xml_fault(response.content.decode(errors="replace"), secrets))
        return Answer(response, body, json_fault(body, secrets))


def _accepted_body(answer: Answer, *, is_write: bool) -> Json:
    status, fault = answer.response.status_code, answer.fault
    if status == 200 and fault is None and answer.body is not None:
        return answer.body
    if status == 429 or (status < 500 and fault and fault.is_throttle):
        raise throttled(answer.response.headers)
    if status < 500 and fault and (dead_grant := fault.dead_grant):
        raise dead_grant
    if status == 401:
        # The grant has just been renewed, so it is alive and a later call may pass.
        raise Unreachable("QuickBooks did not accept a token that it had just issued.")
    is_refusal = 400 <= status < 500 and status != 408
    if fault and fault.is_definite and (is_refusal or status == 200):
        raise Refused(fault, answer.trace_id)
    trace = f", call {answer.trace_id}" if answer.trace_id else ""
    if is_refusal and fault is None:
        raise Rejected(f"QuickBooks refused the request without a reason (HTTP {status}{trace}).")
    message = f"QuickBooks gave no usable answer (HTTP {status}{trace}). {fault or ''}".strip()
    raise OutcomeUnknown(message) if is_write else Unreachable(message)
