"""A real Chromium at a live server. A console error, or a request to another host, fails the test."""

import pytest
from django.db import connections
from playwright.sync_api import sync_playwright

from .chromium import LAPTOP, find_chromium, log_in


@pytest.fixture
def page(live_server, monkeypatch):
    chromium = find_chromium()
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    # Playwright keeps an event loop in this thread, though nothing here is asynchronous.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    faults = []

    def stay_local(route):
        if route.request.url.startswith(f"{live_server.url}/"):
            route.continue_()
        else:
            faults.append(f"A request to {route.request.url}")
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        context = browser.new_context(base_url=live_server.url, viewport=LAPTOP)
        context.route(lambda url: url.startswith("http"), stay_local)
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
