"""All that comes of the readings: who is heard, where the tags are, and the walk."""

import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from radiofix.editor.calibrating import Calibrating
from radiofix.editor.heard import Heard
from radiofix.editor.preview import Preview
from radiofix.editor.radio import Radio
from radiofix.editor.refusal import RefusedError
from radiofix.editor.walk import Walk
from radiofix.editor.workspace import Workspace
from radiofix.tracking.identity import Identities
from radiofix_drivers.reading import Reading


class Live:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.worker = ThreadPoolExecutor(1)  # one, so that the filter is never compiled twice at once
        self.radio = Radio(lambda: workspace.current.config, self._deliver)
        self.preview = Preview(lambda: workspace.current, self.worker)
        self.walk, self._heard = Walk(), Heard()
        self.calibrating = Calibrating(workspace, self.walk, self.worker)
        self._busy: str | None = None
        self._known = workspace.current.config, Identities(workspace.current.config)

    @property
    def _identities(self) -> Identities:
        if (config := self._workspace.current.config) is not self._known[0]:
            self._known = config, Identities(config)
        return self._known[1]

    def _deliver(self, readings: list[Reading]) -> None:
        identities, now = self._identities, time.time()
        self._heard.note(readings, identities, now)
        self.walk.note(readings, identities, now)
        self.preview.add(readings)

    @contextlib.contextmanager
    def job(self, doing: str) -> Iterator[None]:
        """Long work is done one piece at a time, and every browser is told of it."""
        if self._busy:
            raise RefusedError(f"the editor is still {self._busy}")
        self._busy = doing
        try:
            yield
        finally:
            self._busy = None

    def view(self) -> dict[str, object]:
        identities, names, now = self._identities, list(self._workspace.current.config.sensors), time.time()
        return {
            "time": now,
            "revision": self._workspace.revision,
            "radio": self.radio.status(),
            "sensors": self._heard.sensors(identities, names, now),
            "ids": self._heard.ids(identities, names, now),
            "estimates": list(self.preview.estimates.values()),
            "filter": {"ready": self.preview.ready, "problem": self.preview.problem},
            "stops": self.walk.view(),
            "report": self.calibrating.report,
            "recording": self.calibrating.recording,
            "busy": self._busy,
        }
