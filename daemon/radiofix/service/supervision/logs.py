"""Log lines for the journal, or for a terminal."""

import logging
import os
import sys

_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _Formatter(logging.Formatter):
    def __init__(self, *, journal: bool) -> None:
        super().__init__(datefmt="%Y-%m-%d %H:%M:%S")
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        lines = super().format(record).split("\n")
        # Further lines are indented, so that no text inside a message can pass for a message of its own.
        lines = [lines[0], *("    " + line for line in lines[1:])]
        lines = ["".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in lines]
        if self._journal:
            return "\n".join(f"<{_PRIORITIES.get(record.levelno, 7)}>{line}" for line in lines)
        return f"{self.formatTime(record, self.datefmt)} {record.levelname:<7} " + "\n".join(lines)


def _writes_to_journal() -> bool:
    stderr = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


def start_logging() -> None:
    """Log to stderr. The journal gets priorities, and no times, since it keeps its own."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(journal=_writes_to_journal()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("radiofix").setLevel(logging.INFO)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # a full disk must not turn each line into a traceback
