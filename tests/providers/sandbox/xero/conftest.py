import pytest

from providers.sandbox.xero import XeroSandbox
from tests.providers.sandbox.xero.client import Client


@pytest.fixture
def sandbox(clock):
    sandbox = XeroSandbox()
    yield sandbox
    sandbox.stop()


@pytest.fixture
def company(sandbox):
    return sandbox.add_company("Acme", country="NZ", multicurrency=True)


@pytest.fixture
def api(sandbox, company):
    return Client(sandbox, company)
