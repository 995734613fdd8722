"""A workspace connected to a sandbox QuickBooks company, with the engine run in the test's own process."""

import datetime as dt

import pytest
import time_machine
from django.utils import timezone

from accounting.errors import only
from accounting.models import Category
from providers.connections.actions import save_connection
from providers.inbox.actions import request_pull
from providers.mappings import lists
from providers.models import HeldItem, LedgerState, SyncRecord
from providers.sandbox.quickbooks import QuickBooksSandbox
from providers.sync.actions import push_entries, retry_records
from providers.sync.conflicts import resolve_conflict
from providers.sync.runner import drain


class Linked:
    """`books` is Moonlight's side and `company` the ledger's. `clock` moves both."""

    def __init__(self, books, company, clock, *, sync_mode="BIDIRECTIONAL", require_review=False, **settings):
        self.books, self.company, self.clock, self.actor = books, company, clock, books.actor
        self.connection = save_connection(
            books.actor,
            provider_type="INTUIT",
            name=company.name,
            sync_mode=sync_mode,
            require_review=require_review,
            credentials=company.credentials(),
            **settings,
        )
        for pull in (lists.pull_chart_of_accounts, lists.pull_parties, lists.pull_tax_codes):
            pull(books.actor, self.connection)
        self.work()

    def work(self):
        """Does what is due now."""
        drain(self.connection)

    def wait(self, seconds):
        self.clock.shift(dt.timedelta(seconds=seconds))
        self.work()

    def settle(self):
        """Works, and waits out every delay short of the retry tick's."""
        self.work()
        for _ in range(40):
            records = SyncRecord.objects.filter(connection=self.connection, due_at__isnull=False)
            times = [*records.values_list("due_at", flat=True), self.state.pull_due_at]
            if not any(times) or self.state.needs_reconnect:
                return
            self.wait(max((min(filter(None, times)) - timezone.now()).total_seconds(), 0) + 5)
        raise AssertionError("The work never ends.")

    def pull(self, **options):
        request_pull(self.actor, self.connection, **options)
        self.work()

    def push(self, entry):
        only(push_entries(self.actor, [entry.pk], self.connection))
        self.work()
        return self.record(entry)

    def retry(self, fact, **options):
        only(retry_records(self.actor, [self.record(fact).pk], **options))
        self.work()
        return self.record(fact)

    def resolve(self, fact, resolution):
        resolve_conflict(self.actor, self.record(fact).pk, resolution)
        self.work()
        return self.record(fact)

    def synced(self, amount="100.00", **fields):
        """A new entry, which has crossed."""
        entry = self.books.entry(amount, **fields)
        self.work()
        record = self.record(entry)
        assert record.status == "SYNCED", record.error
        return entry

    def record(self, fact):
        """The sync record of an entry, payment, applied credit or document."""
        name = fact._meta.model_name
        return SyncRecord.objects.get(connection=self.connection, fact_type=name.upper(), **{name: fact})

    def theirs(self, fact):
        record = self.record(fact)
        return self.company.record(record.external_type, record.external_id)

    def log(self, fact):
        return list(self.record(fact).crossings.order_by("at").values_list("operation", "verdict"))

    def held(self):
        return list(HeldItem.objects.filter(connection=self.connection, resolved_at=None))

    def category(self, name):
        return Category.objects.get(name=name)

    @property
    def state(self):
        return LedgerState.objects.get(connection=self.connection)


@pytest.fixture(scope="session")
def running_sandbox():
    with QuickBooksSandbox() as running:
        yield running


@pytest.fixture
def quickbooks(running_sandbox, settings):
    settings.LEDGER_ORIGINS = {**settings.LEDGER_ORIGINS, "INTUIT": running_sandbox.url}
    return running_sandbox


@pytest.fixture
def clock():
    with time_machine.travel(timezone.now()) as traveller:
        yield traveller


@pytest.fixture
def link(books, quickbooks, clock):
    """Connects `books` to a new company. `company` holds the arguments of `add_company`."""

    def link(company=None, books=books, **settings):
        return Linked(books, quickbooks.add_company("Harbour Books", **company or {}), clock, **settings)

    return link


@pytest.fixture
def linked(link):
    """A US company in BIDIRECTIONAL mode, with its lists pulled and no review."""
    return link()
