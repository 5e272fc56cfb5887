"""What every request must pass before any route sees it: the host, the origin, the token and the size."""

import secrets
from collections.abc import Collection
from urllib.parse import quote, urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_REQUEST = 64 * 2**20
_READING = ("GET", "HEAD")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _same(given: str | None, secret: str) -> bool:
    return secrets.compare_digest((given or "").encode(errors="replace"), secret.encode())


class Keys:
    """The token, and what stands for it in a browser."""

    def __init__(self, token: str) -> None:
        self.token = token
        # A browser shows its cookies to every port of a host, so this one dies with the server.
        self.session = secrets.token_urlsafe(32)
        self._ticket: str | None = None

    def new_ticket(self) -> str:
        """Good once. Other users of the computer can see the command line that opens a browser."""
        self._ticket = secrets.token_urlsafe(32)
        return self._ticket

    def admit(self, given: str | None) -> bool:
        if self._ticket and _same(given, self._ticket):
            self._ticket = None
            return True
        return _same(given, self.token)


class Guard:
    """`hosts` are the Host headers under which the console may be reached."""

    def __init__(self, app: ASGIApp, keys: Keys, hosts: Collection[str], port: int) -> None:
        self._app = app
        self._keys = keys
        self._hosts = {each.lower() for each in hosts}
        self._cookie = f"gascal_{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            await (self._answer(Request(scope)) or self._app)(scope, receive, with_headers)

    def _answer(self, request: Request) -> Response | None:
        """None lets the request through."""
        headers, is_api = request.headers, request.scope["path"].startswith("/api/")

        def refusal(status: int, problem: str) -> Response:
            if is_api:
                return JSONResponse({"error": problem, "problems": [problem]}, status)
            return PlainTextResponse(problem, status)

        host = headers.get("host", "").lower()
        if host not in self._hosts:
            return refusal(403, "The console does not answer to this host name. Use the address it printed.")
        origin, reading = headers.get("origin"), request.method in _READING
        if origin is not None and origin.lower() != f"{request.scope['scheme']}://{host}":
            return refusal(403, "A page of another origin may not use the console.")

        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        by_token = scheme.lower() == "bearer" and _same(bearer.strip(), self._keys.token)
        if not by_token and self._keys.admit(request.query_params.get("token")):
            by_token = True
            if reading and "text/html" in headers.get("accept", ""):
                return self._sign_in(request)
        if not by_token:
            if not _same(request.cookies.get(self._cookie), self._keys.session):
                return refusal(
                    401, "The token is missing or wrong. Open the address that `gascal serve` printed."
                )
            if headers.get("sec-fetch-site") in ("cross-site", "same-site") or not (reading or origin):
                return refusal(403, "A page of another origin may not use the console.")

        if "transfer-encoding" in headers:
            return refusal(411, "Send the request with a Content-Length.")
        if int(headers.get("content-length", 0)) > LARGEST_REQUEST:
            return refusal(
                413, f"The request is larger than {LARGEST_REQUEST >> 20} MB. Use the command line."
            )
        return None

    def _sign_in(self, request: Request) -> Response:
        """The token leaves the address, so that it gets into no bookmark or screenshot."""
        rest = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
        path = "/" + quote(request.scope["path"].lstrip("/"))
        response = RedirectResponse(f"{path}?{rest}" if rest else path, 303)
        secure = request.scope["scheme"] == "https"
        response.set_cookie(self._cookie, self._keys.session, httponly=True, samesite="strict", secure=secure)
        return response
