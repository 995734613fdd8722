"""A bare QuickBooks client, and request bodies, for testing the sandbox from outside."""

from decimal import Decimal

import requests
import simplejson

from providers.sandbox.transport import InProcessAdapter


class Client:
    def __init__(self, sandbox, company, over_http=False):
        self.company = company
        self.origin = sandbox.url
        self.session = requests.Session()
        self.session.trust_env = False
        self.session.headers["Accept"] = "application/json"
        self.use_token(company.credentials()["accessToken"])
        if not over_http:
            self.session.mount(sandbox.url, InProcessAdapter(sandbox))

    def use_token(self, token):
        self.session.headers["Authorization"] = f"Bearer {token}"

    def url(self, resource):
        return f"{self.origin}/v3/company/{self.company.realm_id}/{resource}"

    def get(self, resource, **params):
        return self.session.get(self.url(resource), params=params, timeout=10)

    def post(self, resource, body, timeout=10, **params):
        headers = {"Content-Type": "application/json"}
        data = simplejson.dumps(body)
        return self.session.post(self.url(resource), data, params=params, headers=headers, timeout=timeout)

    def save(self, entity, body, **params):
        reply = self.post(entity.lower(), body, **params)
        assert reply.status_code == 200, reply.text
        return parsed(reply)[entity]

    def refused(self, entity, body, **params):
        reply = self.post(entity.lower(), body, **params)
        assert reply.status_code == 400, reply.text
        return code(reply)

    def read(self, entity, record):
        return parsed(self.get(f"{entity.lower()}/{record['Id']}"))[entity]

    def query(self, statement):
        return parsed(self.get("query", query=statement))["QueryResponse"]

    def party(self, entity, name, **fields):
        known = [record for record in self.company.records(entity) if record["DisplayName"] == name]
        return ref(known[0] if known else self.company.create(entity, {"DisplayName": name, **fields}))

    def account(self, name):
        return ref(self.company.account(name))

    def bill(self, amount="100.00", detail=None, **fields):
        detail = {"AccountRef": self.account("Travel"), **(detail or {})}
        lines = [line("AccountBasedExpenseLineDetail", amount, detail)]
        return {"VendorRef": self.party("Vendor", "Harbour Rail"), "Line": lines, **fields}

    def invoice(self, amount="100.00", detail=None, **fields):
        lines = [line("SalesItemLineDetail", amount, {"ItemRef": {"value": "1"}, **(detail or {})})]
        return {"CustomerRef": self.party("Customer", "Birch Cafe"), "Line": lines, **fields}

    def payment(self, total, *links, **fields):
        return {"CustomerRef": self.party("Customer", "Birch Cafe"), **_paying(total, links), **fields}

    def bill_payment(self, total, *links):
        source = {"PayType": "Check", "CheckPayment": {"BankAccountRef": self.account("Checking")}}
        return {"VendorRef": self.party("Vendor", "Harbour Rail"), **source, **_paying(total, links)}


def _paying(total, links):
    lines = [
        {"Amount": Decimal(amount), "LinkedTxn": [{"TxnType": entity, "TxnId": record["Id"]}]}
        for entity, record, amount in links
    ]
    return {"TotalAmt": Decimal(total), "Line": lines}


def line(kind, amount, detail):
    return {"DetailType": kind, "Amount": Decimal(amount), kind: detail}


def ref(record):
    return {"value": record["Id"]}


def version(record):
    return {"Id": record["Id"], "SyncToken": record["SyncToken"]}


def parsed(reply):
    return simplejson.loads(reply.text, use_decimal=True)


def code(reply):
    return reply.json()["Fault"]["Error"][0]["code"]
