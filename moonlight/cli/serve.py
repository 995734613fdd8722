"""`moonlight serve`: web, worker and beat under one supervisor."""

import socket
import sys
from collections.abc import Sequence

from django.conf import settings
from django.contrib.auth import get_user_model
from django.db import connection

from moonlight.cli.web import take_port
from moonlight.runtime.listener import is_serving
from moonlight.runtime.server import EmbeddedServer
from moonlight.runtime.services import migrate_if_needed, services
from moonlight.runtime.supervisor import Child, supervise


def run(host: str, port: int) -> None:
    with take_port(host, port) as listener, services() as servers:
        migrate_if_needed()
        greeting = [
            f"Moonlight is running at {settings.PUBLIC_URL}/admin/",
            f"Data folder: {settings.HOME.path}",
        ]
        if not get_user_model().objects.exists():
            greeting.append("Nobody can log in yet. See `moonlight init --help`.")
        run_processes(listener, servers, greeting="\n".join(greeting))


def run_processes(listener: socket.socket, servers: Sequence[EmbeddedServer], *, greeting: str) -> None:
    """Serve until told to stop. The greeting is printed once pages are being served."""
    connection.close()
    greeted = False

    def on_tick() -> None:
        nonlocal greeted
        for server in servers:
            server.revive()
        if not greeted and is_serving(listener):
            print(f"{greeting}\nPress Ctrl-C to stop.", flush=True)
            greeted = True

    port_fd = listener.fileno()
    children = [
        Child("web", _command("web", f"--listener-fd={port_fd}"), pass_fds=[port_fd]),
        Child("worker", _command("worker")),
        Child("beat", _command("beat")),
    ]
    supervise(children, on_tick=on_tick)


def _command(*arguments: str) -> list[str]:
    # -P keeps a folder called "accounting" in the working directory from being imported.
    return [sys.executable, "-P", "-m", "moonlight", *arguments, "--supervised"]
