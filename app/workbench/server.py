"""Serve the workbench on 127.0.0.1."""

import contextlib
import os
import secrets
import signal
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from plantfit.flows.server import HOST
from plantfit.schemas.errors import PlantfitError
from plantfit.workbench.guard import guarded
from plantfit.workbench.sheet import Sheet
from plantfit.workbench.workspace import Workspace

# A tab that the browser has put to sleep keeps its unsaved work for this long.
_RECONNECT_S = 120.0


def serve_workbench(workspace: Workspace, port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C. `announce` gets the address, once it answers."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise PlantfitError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Give another `--port`."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    workspace.out.path.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listener, tempfile.TemporaryDirectory(prefix=".workbench-", dir=workspace.out.path) as scratch:
        # Uploads are spooled, and NiceGUI keeps files, where they are told to.
        tempfile.tempdir = os.environ["NICEGUI_STORAGE_PATH"] = scratch
        app = _application(workspace, lambda: announce(f"http://{HOST}:{port}/?token={token}"))
        config = uvicorn.Config(
            guarded(app, token, port), log_level="error", proxy_headers=False, timeout_graceful_shutdown=2
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _application(workspace: Workspace, started: Callable[[], None]) -> ASGIApp:
    from fastapi import FastAPI
    from nicegui import ui
    from starlette.staticfiles import StaticFiles

    from plantfit.workbench.assets_page import assets_page
    from plantfit.workbench.bench_page import bench_page

    sheets: dict[Path, Sheet] = {}

    @contextlib.asynccontextmanager
    async def lifespan(_: Any) -> AsyncIterator[None]:
        started()
        yield

    @ui.page("/")
    def bench(log: str = "") -> None:
        bench_page(workspace, sheets, log)

    @ui.page("/assets")
    def assets() -> None:
        assets_page(workspace)

    app = FastAPI(lifespan=lifespan, openapi_url=None)
    workspace.out.reports.mkdir(exist_ok=True)
    app.mount("/reports", StaticFiles(directory=workspace.out.reports, html=True))
    ui.run_with(
        app,
        title="plantfit",
        language="en-US",
        reconnect_timeout=_RECONNECT_S,
        binding_refresh_interval=None,
        # Over the loopback, packing takes longer than sending.
        gzip_middleware_factory=None,
        tailwind=False,
        show_welcome_message=False,
    )
    return app
