import pytest

from providers.sandbox.quickbooks import QuickBooksSandbox

from .client import Api


@pytest.fixture
def api(books):
    return Api(books.api_key)


@pytest.fixture
def other_api(other_books):
    return Api(other_books.api_key)


@pytest.fixture(scope="package")
def running_sandbox():
    with QuickBooksSandbox() as running:
        yield running


@pytest.fixture
def sandbox(running_sandbox, settings):
    settings.LEDGER_ORIGINS = {**settings.LEDGER_ORIGINS, "INTUIT": running_sandbox.url}
    return running_sandbox
