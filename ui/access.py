"""Who may reach the page: a request that has the key, under one of our own names, and not made by another site."""

import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from ..report.page.rendering import content_policy

_LOOPBACK = ("127.0.0.1", "localhost")
_COOKIE_SECONDS = 400 * 86_400


class AccessCheck:
    def __init__(self, key: str, allowed_hosts: list[str]) -> None:
        self._key = key.encode()
        self._allowed_hosts = allowed_hosts
        # Browsers share cookies among a host's ports, so each key has a name of its own.
        self._cookie = f"reorder-{hashlib.sha256(b'name' + self._key).hexdigest()[:8]}"
        self._ticket = hmac.new(self._key, b"cookie", "sha256").hexdigest()

    async def __call__(self, request: Request, call_next: RequestResponseEndpoint) -> Response:
        has_key = hmac.compare_digest(request.query_params.get("key", "").encode(), self._key)
        has_ticket = hmac.compare_digest(request.cookies.get(self._cookie, "").encode(), self._ticket.encode())
        if refusal := self._refusal(request):
            response = PlainTextResponse(refusal, 403)
        elif not has_key and (not has_ticket or "key" in request.query_params):
            response = PlainTextResponse("This page needs its key. Open the link that `reorder ui` printed.", 403)
        else:
            response = await call_next(request)
            if has_key:
                is_secure = request.headers.get("x-forwarded-proto") == "https"
                response.set_cookie(self._cookie, self._ticket, _COOKIE_SECONDS, secure=is_secure, httponly=True)
        response.headers.update(
            {
                "Content-Security-Policy": content_policy("live"),
                "Cache-Control": "no-store",
                "Referrer-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
                "X-Frame-Options": "DENY",
            }
        )
        return response

    def _refusal(self, request: Request) -> str | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        origin = headers.get("origin")
        if _name(f"//{host}") not in (*_LOOPBACK, *self._allowed_hosts):
            return "The page is not served under this name. Add the name to ui.allowed_hosts."
        # Another port of the same host is another site. A proxy may leave the port out of Host, or put ours there.
        is_proxied = _name(origin or "") in self._allowed_hosts and (":" not in host or _name(f"//{host}") in _LOOPBACK)
        is_own = origin is None or origin.lower() in (f"http://{host}", f"https://{host}") or is_proxied
        is_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        if not is_own or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link):
            return "Another site made this request, so it is refused."
        return None


def _name(url: str) -> str | None:
    try:
        return None if "@" in url else urlsplit(url).hostname
    except ValueError:
        return None
