"""Listen on loopback, and keep the page ready for its next visitor."""

import secrets
import signal
import socket
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from threading import Event, Thread
from urllib.parse import quote

import uvicorn

from ..config.errors import ReorderError
from ..config.settings import Settings
from .app import page_app
from .views import Views

USUAL_PORT = 8642
_FEWEST_KEY_LETTERS = 16
_LOOK_SECONDS = 5


def serve_page(
    settings: Settings, as_of: date | None, port: int | None, tell: Callable[[list[str]], None], *, opens_browser: bool
) -> None:
    """Until it is interrupted."""
    own_key = None if settings.ui.key is None else settings.ui.key.get_secret_value()
    if own_key is not None and len(own_key) < _FEWEST_KEY_LETTERS:
        raise ReorderError(
            f"REORDER_UI_KEY is too short to keep anyone out. Give it {_FEWEST_KEY_LETTERS} letters or more."
        )
    key = own_key or secrets.token_urlsafe(24)
    views = Views(settings, as_of)
    stopped = Event()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _listening(port) as listener, suppress(KeyboardInterrupt):
        with suppress(ReorderError, OSError):  # the page says what is wrong, and the first night may be still to come
            views.page({}, is_whole=True)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/?key="
        tell([f"The planner's page is at {address}{'$REORDER_UI_KEY' if own_key else key}", "Press Ctrl+C to stop."])
        if opens_browser:
            Thread(target=webbrowser.open, args=[address + quote(key, safe="")], daemon=True).start()
        watcher = Thread(target=_keep_ready, args=[views, stopped])
        watcher.start()
        try:
            config = uvicorn.Config(
                page_app(views, key), log_level="warning", access_log=False, ws="none", lifespan="off"
            )
            uvicorn.Server(config).run([listener])
        finally:
            stopped.set()
            watcher.join()
            views.jobs.finish()


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        raise ReorderError(
            f"Port {port} is in use, or not allowed. Choose another with --port; 0 takes a free one."
        ) from error


def _keep_ready(views: Views, stopped: Event) -> None:
    """Reads each night's parameters when they arrive, and not when a planner does."""
    while not stopped.is_set():
        with suppress(ReorderError, OSError):
            views.worklists.current()
            views.previews()
        stopped.wait(_LOOK_SECONDS)
