"""An embedded server, shared by all the commands that use one data folder."""

import logging
import os
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from moonlight.runtime import locks
from moonlight.runtime.errors import StartupError
from moonlight.runtime.home import Home

logger = logging.getLogger(__name__)

# Long enough for PostgreSQL to replay its log after a power cut.
PATIENCE_SECONDS = 300
POLL_SECONDS = 0.02


class EmbeddedServer(ABC):
    """The first user starts the server, later ones join it, and the last to leave stops it.

    Three locks say what is true. Each user holds `users`, shared. The server's own processes hold
    `alive`, so a recycled process id is never taken for it. Whoever starts or stops it holds `control`.
    """

    name: str

    def __init__(self, home: Home) -> None:
        self.home = home
        self.log_file = home.run / f"{self.name}.log"
        self._users = home.run / f"{self.name}.users"
        self._alive = home.run / f"{self.name}.pid"
        self._control = home.run / f"{self.name}.control"
        self._process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def launch(self, **popen_options: Any) -> subprocess.Popen[bytes]:
        """Start the server's process. No other is running in this data folder."""

    @abstractmethod
    def answers(self) -> bool: ...

    @contextmanager
    def in_use(self) -> Iterator[None]:
        user_pid = os.getpid()
        try:
            with locks.hold(self._users, shared=True) as claim:
                os.register_at_fork(after_in_child=claim.close)
                self.ensure_running()
                yield
        finally:
            # A forked process is not a user, though it may leave through this block too.
            if os.getpid() == user_pid:
                self._stop_if_unused()

    def ensure_running(self) -> None:
        """Return once the server answers, starting it if need be."""
        with locks.hold(self._control):
            self.home.link_socket_root()
            launched = False
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not self.answers():
                if not self._is_alive():
                    if launched:
                        raise StartupError(f"The embedded {self.name} server stopped. See {self.log_file}.")
                    self._start()
                    launched = True
                if time.monotonic() > deadline:
                    raise StartupError(f"The embedded {self.name} server is silent. See {self.log_file}.")
                time.sleep(POLL_SECONDS)

    def revive(self) -> None:
        """Restart the server if it has died. Cheap enough to call several times a second."""
        with locks.hold(self._control):
            if self._is_alive():
                return
        logger.error("The embedded %s server died. Restarting it. See %s.", self.name, self.log_file)
        self.ensure_running()

    def _start(self) -> None:
        with locks.hold(self._alive) as alive, self.log_file.open("a") as log:
            alive.truncate(0)
            # In a session of its own, Ctrl-C on one command does not take the server from the others.
            self._process = self.launch(
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[alive.fileno()],
                start_new_session=True,
            )
            alive.write(str(self._process.pid))

    def _is_alive(self) -> bool:
        if self._process and self._process.poll() is None:
            return True
        return locks.is_held(self._alive)

    def _stop_if_unused(self) -> None:
        with locks.hold(self._control):
            if locks.is_held(self._users) or not self._is_alive():
                return
            pid = self._alive.read_text()
            if not pid:  # Its starter was killed before noting the id. The next user adopts it.
                return
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGINT)
            deadline = time.monotonic() + PATIENCE_SECONDS
            while self._is_alive():
                if time.monotonic() > deadline:
                    raise StartupError(f"The embedded {self.name} server will not stop. See {self.log_file}.")
                time.sleep(POLL_SECONDS)
