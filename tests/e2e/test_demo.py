"""`moonlight demo`, as a new user meets it."""

import re
from contextlib import closing

from tests.stack import Session, Stack, wait_until

QUEUE = "/admin/reviews/review/"


def test_the_demo_starts_and_its_login_opens_the_queue():
    with closing(Stack(embedded=True)) as stack, Session(stack.url) as browser:
        stack.start("demo")
        wait_until(lambda: "Press Ctrl-C" in stack.log, explain=lambda: stack.log)
        printed = dict(re.findall(r"^  (\w[\w ]*?) {2,}(\S+)$", stack.log, re.MULTILINE))
        assert printed["Moonlight"] == f"{stack.url}/admin/"

        login = browser.get(QUEUE)
        assert "/admin/login/" in login.url
        form = {"username": printed["Email"], "password": printed["Password"], "next": QUEUE}
        queue = browser.post(login.url, form | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]})
        assert (queue.status_code, queue.url) == (200, stack.url + QUEUE)
        reviews = re.findall(rf'href="({QUEUE}[0-9a-f-]{{36}}/[^"]*)"', queue.text)
        assert len(set(reviews)) >= 20
        assert browser.get(reviews[0]).status_code == 200

        files = set(re.findall(r'(?:href|src)="(/static/[^"]+)"', login.text + queue.text))
        assert any(file.startswith("/static/moonlight/") for file in files)
        assert {file: browser.get(file).status_code for file in files} == dict.fromkeys(files, 200)
        assert browser.get(printed["Sandbox ledger"]).status_code == 200

        assert stack.stop() == 0
        assert "Traceback" not in stack.log, stack.log
        wait_until(lambda: not stack.processes(), explain=lambda: str(stack.processes()))
