"""The web port. It is taken before anything slow, and held across restarts of the web process."""

import errno
import http.client
import ipaddress
import socket
import time

from moonlight.runtime.errors import StartupError

# The children of a supervisor that was just killed take a moment to let go of the port.
RELEASE_WAIT_SECONDS = 1.0


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline = time.monotonic() + RELEASE_WAIT_SECONDS
    while True:
        try:
            return socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise StartupError(f"Cannot listen on {host} port {port}: {error.strerror}.") from error
            if time.monotonic() > deadline:
                raise StartupError(f"Port {port} is already in use. Choose another with --port.") from error
        time.sleep(0.05)


def local_url(listener: socket.socket) -> str:
    """Where a browser on this machine reaches the listener."""
    host, port = _local_address(listener)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_serving(listener: socket.socket) -> bool:
    probe = http.client.HTTPConnection(*_local_address(listener), timeout=1)
    try:
        probe.request("GET", "/healthz")
        return probe.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
    finally:
        probe.close()


def _local_address(listener: socket.socket) -> tuple[str, int]:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    return host, port
