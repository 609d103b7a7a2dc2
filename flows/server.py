"""A Prefect server on this machine, for the length of a run."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from plantfit.schemas.errors import FlowError

HOST = "127.0.0.1"
_START_TIMEOUT_S = 180

# Plant data is confidential, and users should see our table rather than Prefect's log.
_DEFAULTS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


@contextmanager
def prefect_api(home: Path) -> Iterator[str]:
    """Yield `PREFECT_API_URL` where it is set, and else that of a server of our own.

    Enter before importing prefect. Its temporary server would be started anew by every worker, and loses
    task history.
    """
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if url := os.environ.get("PREFECT_API_URL"):
        yield url
        return
    os.environ["PREFECT_HOME"] = str(home)
    with local_server(home) as url:
        os.environ["PREFECT_API_URL"] = url
        try:
            yield url
        finally:
            del os.environ["PREFECT_API_URL"]


@contextmanager
def local_server(home: Path) -> Iterator[str]:
    """Run a server on a free port, with its database and log in `home`, and yield its API's URL."""
    home.mkdir(parents=True, exist_ok=True)
    port = _free_port()
    url = f"http://{HOST}:{port}/api"
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        HOST,
        "--port",
        str(port),
        "--no-ui",
    ]
    environment = {**_DEFAULTS, **os.environ, "PREFECT_HOME": str(home), "PREFECT_API_URL": url}
    log = home / "server.log"
    server = None
    try:
        # Two servers must not create one database at once.
        with FileLock(home / "start.lock"), log.open("wb") as output:
            server = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
            _wait_until_healthy(server, url, log)
        yield url
    finally:
        if server:
            _stop(server)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _wait_until_healthy(server: "subprocess.Popen[bytes]", url: str, log: Path) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + _START_TIMEOUT_S
    while server.poll() is None and time.monotonic() < deadline:
        try:
            direct.open(f"{url}/health", timeout=2).close()
        except OSError:
            time.sleep(0.1)
        else:
            return
    raise FlowError(f"The local Prefect server did not start. Its log is {log}.")


def _stop(server: "subprocess.Popen[bytes]") -> None:
    server.terminate()
    try:
        server.wait(20)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()
