"""From the walk to a calibration in the draft, and a recording beside the configuration."""

import asyncio
import itertools
from concurrent.futures import Executor

import msgspec
from msgspec.structs import replace

from radiofix.editor.drafting.folder import replace_file
from radiofix.editor.drafting.workspace import Workspace
from radiofix.editor.refusal import RefusedError
from radiofix.editor.walking.advice import Report, report
from radiofix.editor.walking.assessment import assess
from radiofix.editor.walking.walk import Walk
from radiofix.site.calibration_file import read_calibration, write_calibration
from radiofix.site.fit import Calibration


class Calibrating:
    def __init__(self, workspace: Workspace, walk: Walk, worker: Executor) -> None:
        self.report: Report | None = None
        self.recording: str | None = None
        self._workspace, self._walk, self._worker = workspace, walk, worker
        # Not a later one, which may have been fitted to these very stops.
        self._earlier = workspace.first.config.site.calibration

    def keep_walk(self) -> None:
        """A walk is hard work, so it stays as a recording whether or not the draft is saved."""
        workspace = self._workspace
        if readings := list(itertools.chain.from_iterable(self._walk.labelled(workspace.current.draft))):
            self.recording = self.recording or workspace.attachments.free_name("walk.jsonl")
            content = msgspec.json.Encoder().encode_lines(readings)
            replace_file(workspace.file.folder / self.recording, content, like=workspace.file.path)

    async def run(self) -> None:
        workspace = self._workspace
        self._walk.end()
        self.report = None
        draft, config = workspace.current.draft, workspace.current.placed
        stops = list(self._walk.labelled(draft))
        if config is None or not stops:
            raise RefusedError("place the sensors first, and make some stops with readings")
        self.keep_walk()
        earlier = read_calibration(self._earlier) if self._earlier else Calibration()
        found = await asyncio.get_running_loop().run_in_executor(self._worker, assess, config, earlier, stops)
        name = workspace.first.draft.calibration  # what an earlier run of this put there is outdated
        if found.calibration and found.helps:
            name = self._attach(found.calibration)
        workspace.commit(replace(workspace.current.draft, calibration=name), workspace.revision)
        self.report = report(found, draft, stops)

    def _attach(self, calibration: Calibration) -> str:
        workspace = self._workspace
        path = workspace.path_of(workspace.attachments.add("walk.calibration", b""))
        try:
            write_calibration(path, calibration)
            replace_file(path, path.read_bytes(), like=workspace.file.path)  # for the daemon's user to read
        except OSError as error:
            raise RefusedError(f"cannot write {path}: {error.strerror}") from None
        return path.name
