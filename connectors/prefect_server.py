"""Find the Prefect server to report to: the user's, or else one that lives exactly as long as this process."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from contextlib import contextmanager, suppress
from typing import Any, cast

from ..config.errors import ReorderError
from ..config.targets import ServerTarget

_START_SECONDS = 180  # without compiled bytecode, the first start takes half a minute
_STOP_SECONDS = 10


def configure_prefect() -> None:
    """Turns Prefect's analytics off, and keeps its log off the terminal unless a level is set.

    Call it before the import.
    """
    os.environ.setdefault("DO_NOT_TRACK", "1")
    os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
    os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


@contextmanager
def prefect_api() -> Generator[None]:
    """Makes sure of a Prefect server for the block: the user's, or else a temporary one."""
    from prefect.context import FlowRunContext
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    url = get_current_settings().api.url
    is_in_flow = FlowRunContext.get() is not None
    if url and not is_in_flow:
        _require_answer(url)
    if url or is_in_flow:
        yield
        return
    _bypass_proxy_on_loopback()
    with _embedded_server() as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=_STOP_SECONDS)
            APILogWorker.drain_all(timeout=_STOP_SECONDS)


def password_of(target: ServerTarget) -> str | None:
    if target.password_secret is None:
        return target.password.get_secret_value() if target.password else None
    return secret_value(target.password_secret)


def secret_value(name: str) -> str:
    configure_prefect()
    from prefect.blocks.system import Secret

    with prefect_api():
        try:
            block: Any = cast("Any", Secret).load(name)
        except ValueError:
            raise ReorderError(
                f"Prefect has no Secret block named {name}. Create it, or correct password_secret."
            ) from None
    return str(block.get())


def _require_answer(url: str) -> None:
    import httpx
    from prefect import get_client

    with get_client(sync_client=True) as client:
        failure = client.api_healthcheck()
    if failure:
        raise ReorderError(
            f"The Prefect server at {httpx.URL(url).copy_with(userinfo=b'')} is unreachable ({type(failure).__name__})."
            " Start it, correct PREFECT_API_URL, or run with --no-prefect."
        )


def _bypass_proxy_on_loopback() -> None:
    """Keeps Prefect's client from reaching our own server through a proxy.

    Prefect's client obeys HTTP_PROXY. Once a variable is set, the system's own proxies are no longer looked up.
    """
    from urllib.request import getproxies

    proxies = getproxies()
    exempt = proxies.pop("no", "")
    if proxies and not {"127.0.0.1", "*"} & set(exempt.split(",")):
        os.environ.update({f"{scheme}_proxy": url for scheme, url in proxies.items()})
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{exempt},127.0.0.1".lstrip(",")


@contextmanager
def _embedded_server() -> Generator[str]:
    """Starts a temporary server, and yields its address.

    Prefect's own embedded server outlives a parent that is killed. This one ends when its input closes.
    """
    from filelock import FileLock
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile() as log:
        with FileLock(home / "reorder-start.lock"):  # two servers must not migrate one database at once
            with socket.create_server(("127.0.0.1", 0)) as probe:
                port = probe.getsockname()[1]
            command = [sys.executable, "-P", "-m", __name__, str(port)]
            server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True)
            try:
                listening = _wait_until_listening(server, port)
            except BaseException:
                server.kill()
                server.communicate()
                raise
        try:
            if not listening:
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise ReorderError(
                    f"Prefect's embedded server did not start: {last_words or 'no answer'}."
                    f" Check its folder {home}, or run with --no-prefect."
                )
            yield f"http://127.0.0.1:{port}/api"
        finally:
            server.communicate()


def _wait_until_listening(server: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True
        time.sleep(0.1)
    return False


def _serve_until_input_closes(port: int) -> None:
    os.environ.update(PREFECT_UI_ENABLED="false", PREFECT_SERVER_UI_ENABLED="false")
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="error"))

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()
    os._exit(0)  # unloading Prefect takes seconds, and nothing is left to save


if __name__ == "__main__":
    _serve_until_input_closes(int(sys.argv[1]))
