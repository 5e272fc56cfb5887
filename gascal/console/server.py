"""The console on a socket. However it ends, the benches are made safe first."""

import ipaddress
import mimetypes
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from acquisition import Store
from analysis import InputError, StoppedError
from gascal.console.app import make_app
from gascal.console.guard import Guard, Keys
from gascal.console.live.snapshot import BenchSummary
from gascal.console.service import Console
from gascal.console.workspace import Workspace

_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Listening:
    """Port 0 is any free one. With a `certificate` and its `key`, in PEM, the console speaks HTTPS."""

    host: str = "127.0.0.1"
    port: int = 0
    certificate: Path | None = None
    key: Path | None = None


@dataclass
class Served:
    """`left` says how each bench was left, once the server has stopped."""

    console: Console
    keys: Keys
    address: str
    on_loopback: bool
    thread: threading.Thread
    left: list[BenchSummary] = field(default_factory=list)

    @property
    def url(self) -> str:
        return f"{self.address}/?token={self.keys.token}"


def _keys(token: str | None) -> Keys:
    if token and (len(token) < _SHORTEST_TOKEN or not re.fullmatch(r"[A-Za-z0-9_-]+", token)):
        raise InputError(f"GASCAL_TOKEN: give {_SHORTEST_TOKEN} or more letters, digits, - or _.")
    return Keys(token or secrets.token_urlsafe(32))


def _bound(where: Listening) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(where.host, where.port, type=socket.SOCK_STREAM)[0]
        if ipaddress.ip_address(address[0]).is_unspecified:
            raise InputError("--host: name the one address or name under which browsers reach this computer.")
        listener = socket.socket(family)
    except (OSError, UnicodeError):
        raise InputError(
            f"--host: '{where.host}' is not known. Give this computer's name or address."
        ) from None
    try:
        # Without the first, another program on Windows could take the port over.
        if sys.platform == "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        else:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"{where.host}, port {where.port}: cannot be opened ({error.strerror}). Another console may be "
            "running. Choose another --port, or check --host."
        ) from None
    return listener


def _server(guard: Guard, where: Listening) -> uvicorn.Server:
    config = uvicorn.Config(
        guard,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,  # it would hold the token
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=where.certificate,
        ssl_keyfile=where.key,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(
            f"--certificate and --key cannot be used ({error}). Give both as PEM files."
        ) from None
    return uvicorn.Server(config)


@contextmanager
def serving(
    workspace: Workspace, store: Store, where: Listening, speed: float, token: str | None = None
) -> Iterator[Served]:
    keys = _keys(token)
    # Windows takes these from its registry, where other programs leave wrong ones.
    for suffix, kind in ((".js", "text/javascript"), (".css", "text/css"), (".svg", "image/svg+xml")):
        mimetypes.add_type(kind, suffix)
    with ExitStack() as stack:
        listener = stack.enter_context(_bound(where))
        number, port = listener.getsockname()[:2]
        on_loopback = ipaddress.ip_address(number).is_loopback
        names = [f"[{each}]" if ":" in each else each for each in (where.host, number)]
        names += ["localhost"] * on_loopback
        hosts = [f"{each}:{port}" for each in names] + names * (port in (80, 443))
        console = Console(workspace, store, speed)
        stack.callback(console.workers.close)
        server = _server(Guard(make_app(console), keys, hosts, port), where)
        thread = threading.Thread(target=server.run, args=([listener],), name="console", daemon=True)
        scheme = "https" if where.certificate else "http"
        served = Served(console, keys, f"{scheme}://{hosts[0]}", on_loopback, thread)
        try:
            console.benches()
            thread.start()
            while not server.started:
                if not thread.is_alive():
                    raise StoppedError("The console's server did not start.")
                time.sleep(0.01)
            yield served
        finally:
            served.left = console.close()
            server.should_exit = True
            if thread.is_alive():
                thread.join()
