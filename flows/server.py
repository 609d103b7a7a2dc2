"""A Prefect server on this machine, for the length of a run or of a schedule."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock

from plantfit.schemas.errors import FlowError

HOST = "127.0.0.1"
_START_TIMEOUT_S = 180

# Plant data is confidential, and users should see our table rather than Prefect's log.
_DEFAULTS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}
# The store is the lasting record. Prefect's history need only show how recent runs went.
_PRUNING = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P30D",
}

# Ctrl-C must reach us first, as we still need the server while we stop.
_BEYOND_CTRL_C: dict[str, Any]
if sys.platform == "win32":
    _BEYOND_CTRL_C = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _BEYOND_CTRL_C = {"start_new_session": True}


@contextlib.contextmanager
def prefect_api(home: Path, ui_port: int | None = None) -> Iterator[str]:
    """Yield `PREFECT_API_URL` where it is set, and else that of a server of our own.

    Enter before importing prefect. Its temporary server runs no schedule, and loses task history.
    """
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    # A plant's proxy must not come between us and our own server.
    os.environ["no_proxy"] = ",".join(
        filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST])
    )
    if url := os.environ.get("PREFECT_API_URL"):
        _require_reachable(url)
        yield url
        return
    os.environ["PREFECT_HOME"] = str(home)
    with local_server(home, ui_port) as url:
        os.environ["PREFECT_API_URL"] = url
        try:
            yield url
        finally:
            _send_queued_events()
            del os.environ["PREFECT_API_URL"]


def _send_queued_events() -> None:
    """Each that is left when the server stops would hold up this process's exit for seconds."""
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all()


@contextlib.contextmanager
def local_server(home: Path, ui_port: int | None = None) -> Iterator[str]:
    """Run a server with its database and log in `home`, and yield its API's URL.

    With a `ui_port`, or 0 for any free one, it has the UI and runs schedules. Without, it only follows one
    run, and its database holds nothing that is worth keeping.
    """
    home.mkdir(parents=True, exist_ok=True)
    port = _claim(ui_port or 0)
    url = f"http://{HOST}:{port}/api"
    command = [sys.executable, "-P", "-m", "plantfit.flows.lifeline", "plantfit.flows.server_process"]
    command += [HOST, str(port), *(["--no-services"] if ui_port is None else [])]
    environment = {**_DEFAULTS, **_PRUNING, **os.environ, **_own_settings(home, url, ui_port is not None)}
    log = home / "server.log"
    with contextlib.ExitStack() as running:
        # Two servers must not create one database at once.
        with FileLock(home / "start.lock"), log.open("wb") as output:
            for is_last_try in (ui_port is not None, True):
                server = subprocess.Popen(
                    command,
                    env=environment,
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                    **_BEYOND_CTRL_C,
                )
                running.callback(_stop, server)
                if _becomes_healthy(server, url):
                    break
                if is_last_try:
                    raise FlowError(f"The local Prefect server did not start. Its log is {log}.")
                # A crash while the database was being made leaves it unusable.
                for file in home.glob("prefect.db*"):
                    file.unlink()
        yield url


def _own_settings(home: Path, url: str, has_ui: bool) -> dict[str, str]:
    """These overrule the user's, which may be meant for another server."""
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": url,
        # Never a team's database, as we would prune it.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),
        "PREFECT_SERVER_API_CSRF_PROTECTION_ENABLED": "true",
        "PREFECT_SERVER_UI_ENABLED": str(has_ui),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        # Relative, so that the UI stays within its origin at `localhost` or through a tunnel.
        "PREFECT_SERVER_UI_API_URL": "/api",
    }


def _claim(port: int) -> int:
    with socket.socket() as probe:
        if os.name == "posix":
            # As the server will, so that connections which are still closing do not count.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise FlowError(
                f"Port {port} cannot be used: {error.strerror}. Choose another with `--port`."
            ) from None
        return int(probe.getsockname()[1])


def _require_reachable(url: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            fault = client.api_healthcheck()
    except Exception as error:
        fault = error
    if fault:
        raise FlowError(f"No Prefect server answers at {url}: {fault}. Start it, or unset PREFECT_API_URL.")


def _becomes_healthy(server: "subprocess.Popen[bytes]", url: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + _START_TIMEOUT_S
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            direct.open(f"{url}/health", timeout=2).close()
            return True
        time.sleep(0.1)
    return False


def _stop(server: "subprocess.Popen[bytes]") -> None:
    server.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        server.wait(10)
    server.kill()
    server.communicate()
