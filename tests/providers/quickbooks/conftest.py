import threading

import pytest

from providers.quickbooks import QuickBooksProvider

from .hosts import MemoryHost, ScriptedServer


@pytest.fixture
def server():
    with ScriptedServer() as scripted:
        thread = threading.Thread(target=scripted.serve_forever, args=[0.005])
        thread.start()
        yield scripted
        scripted.stopping.set()
        scripted.shutdown()
        thread.join()


@pytest.fixture
def provider(server):
    """An adapter for a plain US company, whose calls go to the scripted server."""
    return QuickBooksProvider(MemoryHost(server.origin))
