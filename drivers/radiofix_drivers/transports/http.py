"""Poll a page that a device rewrites with its latest result."""

import asyncio
import os
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import NoReturn

import aiohttp

from radiofix_drivers.formats import MessageDecoder
from radiofix_drivers.limits import MAX_MESSAGE
from radiofix_drivers.reading import Refusal
from radiofix_drivers.transports import Deliver, Report, on_change

RETRY_SECONDS = 1.0
_TIMEOUT_SECONDS = 5.0
_STALE_SECONDS = 10.0


async def poll(
    url: str, interval: float, decode: MessageDecoder, deliver: Deliver, report: Report
) -> NoReturn:
    """Fetch `url` every `interval` seconds until cancelled, and decode each page that is new."""
    report = on_change(report)
    clock = asyncio.get_running_loop().time
    last_page = None
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS)) as session:
        while True:
            started = clock()
            try:
                page, stale = await _fetch(session, url)
            except (aiohttp.ClientError, OSError) as error:
                report(False, f"cannot fetch the page: {_cause(error)}")
                await asyncio.sleep(max(interval, RETRY_SECONDS))
                continue
            report(True, "the page is served")
            if len(page) > MAX_MESSAGE:
                deliver([Refusal("too_large", f"a polled page is longer than {MAX_MESSAGE} bytes")])
            elif page != last_page:
                # An old page is decoded too, so that the decoder knows its results when they come again.
                decoded = decode("", page)
                if decoded and not (stale and last_page is None):
                    deliver(decoded)
            last_page = page
            await asyncio.sleep(started + interval - clock())


async def _fetch(session: aiohttp.ClientSession, url: str) -> tuple[bytes, bool]:
    """The page, cut off just above the size limit, and whether it was written long ago."""
    # A device has no reason to redirect, and must not be able to aim the gateway at another host.
    async with session.get(url, allow_redirects=False) as response:
        if response.status >= 300:
            raise aiohttp.ClientResponseError(response.request_info, (), status=response.status)
        page = bytearray()
        while len(page) <= MAX_MESSAGE and (chunk := await response.content.readany()):
            page += chunk
        return bytes(page), _age(response.headers) > _STALE_SECONDS


def _age(headers: Mapping[str, str]) -> float:
    """Seconds since the page changed, by the server's own clock; 0 if it does not say."""
    try:
        age = parsedate_to_datetime(headers["Date"]) - parsedate_to_datetime(headers["Last-Modified"])
    except (KeyError, ValueError, TypeError, OverflowError):
        return 0.0
    return age.total_seconds()


def _cause(error: Exception) -> str:
    """aiohttp's own messages hold the whole URL, which may have a secret, so none is passed on."""
    if isinstance(error, aiohttp.ClientResponseError) and error.status >= 300 and not error.message:
        hint = "check the credentials" if error.status in (401, 403) else "check the url"
        return f"the server answers with status {error.status}; {hint}"
    if isinstance(error, aiohttp.ClientSSLError):
        return "its TLS certificate is not trusted, or it does not speak TLS"
    if isinstance(error, TimeoutError):
        return f"no answer within {_TIMEOUT_SECONDS:g} s"
    if isinstance(error, aiohttp.ClientConnectorError):
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else "the host name is not known"
        return f"{why.lower()}; is the device on, and at this address and port?"
    return "the connection broke, or the answer is not HTTP"
