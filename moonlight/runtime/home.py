"""The data folder. Naming a path in it touches nothing on disk; only `create` does."""

import hashlib
import os
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from moonlight.runtime.errors import StartupError

# A socket's whole path must fit in 104 bytes on macOS. This leaves room for "/postgres/.s.PGSQL.5432".
LONGEST_SOCKET_ROOT_BYTES = 75
# libpq reads a comma as a list of hosts, and the others mean something in the broker's URL.
UNSAFE_IN_SOCKET_PATH = frozenset(",?#%@")


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def from_environment(cls) -> Self:
        chosen = os.environ.get("MOONLIGHT_HOME")
        default = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "moonlight"
        return cls(Path(chosen or default).expanduser().resolve())

    @property
    def documents(self) -> Path:
        return self.path / "documents"

    @property
    def secrets_file(self) -> Path:
        return self.path / "secrets.json"

    @property
    def run(self) -> Path:
        """Locks, server logs and the broker's socket: nothing worth a backup."""
        return self.path / "run"

    @property
    def socket_root(self) -> Path:
        """The folder as clients of its sockets name it: a short link when its own path will not do."""
        name = os.fsencode(self.path)
        if len(name) <= LONGEST_SOCKET_ROOT_BYTES and UNSAFE_IN_SOCKET_PATH.isdisjoint(str(self.path)):
            return self.path
        return Path(f"/tmp/moonlight-{os.geteuid()}") / hashlib.sha256(name).hexdigest()[:16]

    def create(self) -> None:
        """Make what is missing, for the owner alone. A folder that exists keeps its permissions."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.documents.mkdir(mode=0o700, exist_ok=True)
            self.run.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise StartupError(
                f"Cannot use {self.path} as the data folder: {error.strerror}. Set MOONLIGHT_HOME to another."
            ) from error
        if not os.access(self.run, os.W_OK):
            raise StartupError(f"The data folder {self.path} belongs to another user. Run as that user.")

    def link_socket_root(self) -> None:
        link = self.socket_root
        if link == self.path:
            return
        link.parent.mkdir(mode=0o700, exist_ok=True)
        found = link.parent.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
            raise StartupError(f"{link.parent} is not private to you. Remove it, or shorten MOONLIGHT_HOME.")
        if not link.is_symlink():
            link.symlink_to(self.path)

    def unlink_socket_root(self) -> None:
        if self.socket_root != self.path:
            self.socket_root.unlink(missing_ok=True)
