"""The target and the times that somebody asks the history about."""

import contextlib
import re
from datetime import UTC, date, datetime, time

from radiofix.config import Config
from radiofix.tracking.readings.identity import Identities, named_targets
from radiofix_drivers.fields import FieldError, parse_time
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import LAST_TIME, excerpt


class QuestionError(ValueError):
    """The message names the parameter, and how to write it."""


def read_time(name: str, text: str) -> float:
    """Unix time or ISO 8601, which is UTC unless it has an offset."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with contextlib.suppress(ValueError):
            text = datetime.combine(date.fromisoformat(text), time(), UTC).isoformat()
    with contextlib.suppress(FieldError):
        # In a query, the + of an offset arrives as a space unless it was escaped.
        moment = parse_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))
        if moment is not None and 0 <= moment < LAST_TIME:
            return moment
    raise QuestionError(
        f"{name} is {excerpt(text)}: write Unix time, or a time since 1970 such as 2026-01-31T12:00+01:00"
    )


def read_target(config: Config, spelling: str) -> str:
    """The id under which a target is stored, from any spelling of it, an alias or its name."""
    if spelling not in config.targets:
        tables = config.targets | named_targets(config)
        spelling = next((key for key, table in tables.items() if table.name == spelling), spelling)
    return Identities(config).target(spelling) or canonical_id(spelling)
