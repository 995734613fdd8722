"""Install Moonlight and its locked dependencies into a virtual environment, making it if need be.

    python3 scripts/install.py                  this checkout and the development tools, into .venv
    python3 scripts/install.py FOLDER WHEEL     a wheel and only what it requires, into FOLDER

uv does the work, being many times faster than pip. It does not read pip's configuration, so the index and
the certificates are passed on to it; where that is not enough, pip itself takes over.
"""

from __future__ import annotations

import ast
import os
import subprocess
import sys

UV_VARIABLES = {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE", "client-cert": "SSL_CLIENT_CERT"}
ONLY_PIP_UNDERSTANDS = {"no-index", "proxy", "trusted-host"}


def succeeds(*command: str, **variables: str) -> bool:
    return subprocess.run(command, env={**os.environ, **variables}, check=False).returncode == 0


def make_environment(folder: str) -> str:
    """The environment's Python, with pip. An environment that exists is kept."""
    python = f"{folder}/bin/python"
    if not os.access(python, os.X_OK) and not succeeds(sys.executable, "-m", "venv", "--without-pip", folder):
        sys.exit(f"Could not make the virtual environment {folder}.")
    if os.access(f"{folder}/bin/pip3", os.X_OK):
        return python
    if subprocess.run([python, "-m", "ensurepip"], stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit("This Python comes without pip. On Debian or Ubuntu, run: apt install python3-venv")
    return python


def pip_settings(python: str) -> dict[str, str]:
    listing = subprocess.check_output([python, "-m", "pip", "config", "list"], text=True)
    found = dict(line.split("=", 1) for line in listing.splitlines())
    return {
        key[len(section) :]: ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # Later ones win, as in pip.
        for key, value in found.items()
        if key.startswith(section)
    }


def install(python: str, requirements: list[str]) -> None:
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    uv = [python, "-m", "uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", python]
    settings = pip_settings(python)
    variables = {variable: settings[name] for name, variable in UV_VARIABLES.items() if name in settings}
    has_uv = ONLY_PIP_UNDERSTANDS.isdisjoint(settings) and succeeds(*pip, "uv")
    if has_uv and succeeds(*uv, *requirements, **variables):
        return
    if not succeeds(*pip, *requirements):
        sys.exit("Could not install the dependencies.")


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Moonlight needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")
    if sys.argv[1:]:
        folder, wheel = sys.argv[1:]
        install(make_environment(folder), ["--constraint", "requirements.lock", wheel])
    else:
        install(make_environment(".venv"), ["--requirement", "requirements.lock", "--editable", "."])


if __name__ == "__main__":
    main()
