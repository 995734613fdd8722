"""A real Chromium at a live server. A console error, or a request to another host, fails the test."""

import pytest
from django.db import connections
from playwright.sync_api import expect, sync_playwright

from .chromium import LAPTOP, find_chromium, log_in

expect.set_options(timeout=30_000)


@pytest.fixture
def page(live_server, monkeypatch, settings):
    chromium = find_chromium()
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    # Playwright keeps an event loop in this thread, though nothing here is asynchronous.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    faults = []

    def note_if_foreign(request):
        ours = tuple(f"{origin}/" for origin in (live_server.url, *settings.LEDGER_ORIGINS.values()))
        if request.url.startswith("http") and not request.url.startswith(ours):
            faults.append(f"A request to {request.url}")

    # Routing each request through Playwright would also stop them, but it turns off the browser's cache.
    stay_local = (
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {live_server.thread.host}, EXCLUDE 127.0.0.1"
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[stay_local])
        context = browser.new_context(base_url=live_server.url, viewport=LAPTOP)
        context.on("request", note_if_foreign)
        context.on(
            "console", lambda message: faults.append(message.text) if message.type == "error" else None
        )
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield context.new_page()
        browser.close()
        connections.close_all()  # Django keeps separate ones while that loop runs.
    assert faults == []


@pytest.fixture
def logged_in(page, books):
    log_in(page, books.owner.email, books.password)
    return page
