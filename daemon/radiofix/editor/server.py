"""Puts the editor's parts together, and runs them."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from radiofix.editor.access import Access, Links
from radiofix.editor.drafting.saving import Judge
from radiofix.editor.drafting.workspace import Workspace
from radiofix.editor.live import Live
from radiofix.editor.refusal import RefusedError
from radiofix.editor.routes import MAX_REQUEST, add_routes
from radiofix.service.supervision.http import serve

log = logging.getLogger(__name__)


class Editor:
    """Raises `ConfigError` for a file that it cannot edit."""

    def __init__(self, path: Path, judge: Judge) -> None:
        self.workspace, self.access, self._judge = Workspace(path), Access(), judge

    @contextlib.asynccontextmanager
    async def serving(self, sock: socket.socket) -> AsyncIterator[Links]:
        live, links = Live(self.workspace), Links(self.access, *sock.getsockname()[:2])
        app = web.Application(middlewares=[self.access.guard], client_max_size=MAX_REQUEST)
        add_routes(app, self.workspace, live, links, self._judge)
        try:
            async with serve(app, sock), asyncio.TaskGroup() as tasks:
                running = [tasks.create_task(part.run()) for part in (live.radio, live.preview)]
                yield links
                for task in running:
                    task.cancel()
        finally:
            self.workspace.close()
            try:
                live.calibrating.keep_walk()
            except RefusedError as error:
                log.error("The walk is lost: %s", error)
