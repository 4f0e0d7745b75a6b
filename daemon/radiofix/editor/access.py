"""Who may use the editor: a browser that has spent a one-time token, and only from the editor's own page."""

import hmac
import ipaddress
import os
import secrets
from collections import deque
from collections.abc import Callable

import ifaddr
from aiohttp import web
from aiohttp.typedefs import Handler

from radiofix.service.supervision.http import http_url
from radiofix.web.files import HEADERS

_MOST_TOKENS = 8  # that are not spent yet, besides the terminal's
_NEEDS_TOKEN = (
    "This needs a link from `radiofix setup`, and each link works once.\n"
    "Take the newest from its terminal, or one from the Walk tab of an editor that is open.\n"
)


class Access:
    def __init__(self) -> None:
        self.on_spent: Callable[[], None] = lambda: None
        """Called when the terminal's token has been used."""
        self._terminal: deque[str] = deque(maxlen=1)
        self._others: deque[str] = deque(maxlen=_MOST_TOKENS)
        # Browsers share cookies between the ports of a host, where another editor may be.
        self._cookie = f"radiofix-setup-{secrets.token_hex(3)}"
        self._ticket = secrets.token_urlsafe(32)

    def new_token(self, *, terminal: bool) -> str:
        (self._terminal if terminal else self._others).append(token := secrets.token_urlsafe(16))
        return token

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_own(request):
            raise web.HTTPForbidden(text="Only the editor's own page may ask this.\n", headers=HEADERS)
        known = _same(request.cookies.get(self._cookie, ""), self._ticket)
        token = request.query.get("token") if (request.method, request.path) == ("GET", "/") else None
        if token is not None and (self._spend(token) or known):
            onward = web.HTTPSeeOther("./", headers=HEADERS)
            onward.set_cookie(self._cookie, self._ticket, httponly=True, samesite="Lax")
            raise onward
        if not known:
            raise web.HTTPUnauthorized(text=_NEEDS_TOKEN, headers=HEADERS)
        return await handler(request)

    def _spend(self, given: str) -> bool:
        for tokens in (self._terminal, self._others):
            if any(_same(given, token) for token in tokens):
                tokens.remove(given)
                if tokens is self._terminal:
                    self.on_spent()
                return True
        return False


def _is_own(request: web.Request) -> bool:
    """Another port of this host gets the cookie sent too, so the cookie alone does not tell."""
    if origin := request.headers.get("Origin"):
        return origin.partition("://")[2] == request.host
    foreign = request.headers.get("Sec-Fetch-Site") in ("same-site", "cross-site")
    return request.method == "GET" and (request.path == "/" or not foreign)


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(os.fsencode(given), wanted.encode())


class Links:
    """Addresses that let one browser in."""

    def __init__(self, access: Access, host: str, port: int) -> None:
        self._access, self._address, self._port = access, ipaddress.ip_address(host), port

    def for_terminal(self) -> str:
        return self._link(self._host(), terminal=True)

    def for_desktop(self) -> str:
        return self._link(self._host(), terminal=False)

    def for_phone(self, reached_as: str | None) -> str | None:
        """None on loopback. `reached_as` is the address at which the page that asks has reached us."""
        if self._address.is_loopback:
            return None
        local = reached_as is None or ipaddress.ip_address(reached_as).is_loopback
        return self._link(self._host() if local else str(reached_as), terminal=False)

    def _link(self, host: str, *, terminal: bool) -> str:
        return f"{http_url(host, self._port)}/?token={self._access.new_token(terminal=terminal)}"

    def _host(self) -> str:
        if not self._address.is_unspecified:
            return str(self._address)
        given = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
        own = [ipaddress.ip_address(ip if isinstance(ip, str) else ip[0]) for ip in given]
        usable = [ip for ip in own if ip.version == self._address.version and not ip.is_link_local]
        # Containers' bridges are in 172.16/12, and a home's network hardly ever is.
        return str(min(usable, key=lambda ip: (ip.is_loopback, str(ip).startswith("172."))))
