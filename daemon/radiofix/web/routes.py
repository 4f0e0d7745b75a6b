"""The addresses of the map and the API. Those under /api are stable; those under /map serve the page."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from radiofix.config import ConfigError
from radiofix.web.answers import Answers
from radiofix.web.past import NoHistoryError, Past
from radiofix.web.questions import QuestionError
from radiofix.web.source import HistoryError, Source

_STATIC = Path(__file__).with_name("static")
# Named here, since a system's own table may not know that .js is a script.
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# An SVG plan may hold a script, which must not run even if the plan is opened by itself.
_PICTURE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def add_routes(app: web.Application, source: Source) -> None:
    answers, past = Answers(source), Past(source)

    async def picture(request: web.Request) -> web.Response:
        try:
            found = await answers.picture(request.match_info["kind"], int(request.match_info["level"]))
        except ConfigError as error:
            raise web.HTTPNotFound(text=str(error), headers=_HEADERS) from None
        if found is None:
            raise web.HTTPNotFound(headers=_HEADERS)
        headers = _HEADERS | {"Content-Security-Policy": _PICTURE_POLICY}
        return web.Response(body=found[0], content_type=found[1], headers=headers)

    routes = {
        "/": _file(_STATIC / "index.html"),
        "/api/targets": _json(lambda request: answers.targets(request.query.get("away", "false"))),
        "/api/history": _json(lambda request: past.track(request.query)),
        "/api/sensors": _json(lambda _: answers.sensors()),
        "/map/frame": _json(lambda _: answers.frame()),
        "/map/away": _json(lambda _: answers.away()),
        "/map/places": _json(lambda request: past.places(request.query)),
        "/map/visits": _json(lambda request: past.visits(request.query)),
        "/map/site": _json(lambda _: answers.site()),
        "/map/coverage": _json(lambda _: answers.coverage()),
        "/map/detail": _json(lambda request: answers.detail(request.query.get("target", ""))),
        "/map/{kind:plan|mask}/{level:[0-9]{1,3}}": picture,
    }
    for path in _STATIC.glob("*/*"):
        if path.suffix in _MEDIA_TYPES:
            routes[f"/static/{path.parent.name}/{path.name}"] = _file(path)
    app.add_routes(web.get(path, handler) for path, handler in routes.items())


def _file(path: Path) -> Handler:
    async def handle(_: web.Request) -> web.FileResponse:
        headers = {"Content-Type": _MEDIA_TYPES[path.suffix], "Cache-Control": "no-cache"}
        return web.FileResponse(path, headers=_HEADERS | headers)

    return handle


def _json(answer: Callable[[web.Request], Awaitable[bytes]]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        try:
            return web.Response(body=await answer(request), content_type="application/json", headers=_HEADERS)
        except (QuestionError, NoHistoryError) as error:
            status = 400 if isinstance(error, QuestionError) else 404
            return web.json_response({"error": str(error)}, status=status, headers=_HEADERS)
        except TimeoutError:
            problem = "the tracker is starting or busy"
        except (ConfigError, HistoryError) as error:  # the former if a picture has changed meanwhile
            problem = str(error)
        return web.json_response({"error": problem}, status=503, headers=_HEADERS | {"Retry-After": "2"})

    return handle
