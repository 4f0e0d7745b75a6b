"""Serves a page's own files and the user's pictures, with headers that keep both in their place."""

from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

STATIC = Path(__file__).with_name("static")
# Named here, since a system's own table may not know that .js is a script.
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# An SVG plan may hold a script, which must not run even if the plan is opened by itself.
_PICTURE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def file_routes(folder: Path, prefix: str) -> dict[str, Handler]:
    """For each file in the folders below this one."""
    paths = (path for path in folder.glob("*/*") if path.suffix in _MEDIA_TYPES)
    return {f"{prefix}/{path.parent.name}/{path.name}": file_handler(path) for path in paths}


def file_handler(path: Path, policy: str = POLICY) -> Handler:
    headers = HEADERS | {
        "Content-Security-Policy": policy,
        "Content-Type": _MEDIA_TYPES[path.suffix],
        "Cache-Control": "no-cache",
    }

    async def handle(_: web.Request) -> web.FileResponse:
        return web.FileResponse(path, headers=headers)

    return handle


def picture_response(body: bytes, media_type: str) -> web.Response:
    headers = HEADERS | {"Content-Security-Policy": _PICTURE_POLICY}
    return web.Response(body=body, content_type=media_type, headers=headers)
