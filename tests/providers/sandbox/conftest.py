import pytest
import time_machine

from providers.sandbox.quickbooks import QuickBooksSandbox
from tests.providers.sandbox.client import Client


@pytest.fixture
def sandbox():
    with QuickBooksSandbox() as sandbox:
        yield sandbox


@pytest.fixture
def company(sandbox):
    return sandbox.add_company("Acme")


@pytest.fixture
def api(sandbox, company):
    return Client(sandbox, company)


@pytest.fixture
def http(sandbox, company):
    client = Client(sandbox, company, over_http=True)
    with client.session:
        yield client


@pytest.fixture
def open_company(sandbox):
    return lambda **options: Client(sandbox, sandbox.add_company(**options))


@pytest.fixture
def clock():
    with time_machine.travel(1_790_000_000, tick=False) as traveller:
        yield traveller
