"""Serving the page on this machine alone."""

import socket
import threading
import webbrowser
from typing import cast

import uvicorn

from foodweb.app.draft import Draft
from foodweb.app.guard import Guard
from foodweb.app.page import page
from foodweb.errors import refuse


def serve(first: Draft | None, port: int, browse: bool) -> None:
    """Serve the page on this machine until Ctrl-C, and with `browse` open it. A port of 0 is any free one."""
    try:
        listening = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise refuse(f"port {port} cannot be used ({error.strerror})", "Give another --port, or none") from None
    app = page(first)
    guard = Guard(app, listening.getsockname()[1], cast("dict[str, str]", app.ui)["html"])
    print(f"The page is at {guard.address}\nKeep this window open while you use it. Ctrl-C stops it.", flush=True)
    if browse:
        threading.Thread(target=webbrowser.open, args=(guard.address,), daemon=True).start()
    settings = uvicorn.Config(
        guard, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2, ws_ping_interval=None
    )
    uvicorn.Server(settings).run([listening])
