"""Keeps child processes running for exactly as long as their parent."""

import logging
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import FrameType

logger = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Work cut short after this is not lost: its lease runs out and a sweep resumes it.
GRACE_SECONDS = 10
TICK_SECONDS = 0.2
FIRST_RESTART_DELAY_SECONDS = 0.5
LONGEST_RESTART_DELAY_SECONDS = 30


class Child:
    """A process, with all that it forks. Its program should call `die_with_supervisor`."""

    def __init__(self, name: str, command: Sequence[str], *, pass_fds: Sequence[int] = ()) -> None:
        self.name = name
        self._command = command
        self._pass_fds = pass_fds
        self._process: subprocess.Popen[bytes] | None = None
        self._start_at = 0.0
        self._delay_seconds = FIRST_RESTART_DELAY_SECONDS

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def keep_running(self) -> None:
        now = time.monotonic()
        if self._process is None and now >= self._start_at:
            self._start_at = now
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, pass_fds=self._pass_fds, start_new_session=True
            )
        elif self._process is not None and not self.is_running:
            if now - self._start_at > LONGEST_RESTART_DELAY_SECONDS:
                self._delay_seconds = FIRST_RESTART_DELAY_SECONDS
            logger.error(
                "The %s process ended with status %d. Restarting it in %g s.",
                self.name,
                self._process.returncode,
                self._delay_seconds,
            )
            self.kill()
            self._start_at = now + self._delay_seconds
            self._delay_seconds = min(2 * self._delay_seconds, LONGEST_RESTART_DELAY_SECONDS)

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def kill(self) -> None:
        if self._process is None:
            return
        # macOS refuses permission for a group with only zombies left.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self._process = None


def supervise(children: Sequence[Child], *, on_tick: Callable[[], None]) -> None:
    """Run until a stop signal, then stop the children. A second signal does not wait for them."""
    received: list[int] = []

    def note(signal_number: int, frame: FrameType | None) -> None:
        received.append(signal_number)

    for stop_signal in STOP_SIGNALS:
        # Under nohup, a hang-up is meant to be ignored.
        if stop_signal != signal.SIGHUP or signal.getsignal(stop_signal) != signal.SIG_IGN:
            signal.signal(stop_signal, note)
    try:
        while not received:
            for child in children:
                child.keep_running()
            on_tick()
            time.sleep(TICK_SECONDS)
    finally:
        for child in children:
            child.ask_to_stop()
        deadline = time.monotonic() + GRACE_SECONDS
        while any(child.is_running for child in children):
            if time.monotonic() > deadline or len(received) > 1:
                break
            time.sleep(TICK_SECONDS / 4)
        for child in children:
            child.kill()


def die_with_supervisor() -> None:
    """Kill this process group when the supervisor's pipe closes, which even kill -9 brings about."""

    def watch() -> None:
        os.read(0, 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, name="lifeline", daemon=True).start()
