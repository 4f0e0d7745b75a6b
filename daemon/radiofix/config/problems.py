"""What can be wrong with a configuration, and how its keys are spelled in messages."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterable
from typing import NamedTuple

Key = tuple[str | int, ...]

_BARE = r"[A-Za-z0-9_-]+"
KEY_PART = rf"""(?:{_BARE}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""


class ConfigError(ValueError):
    """The configuration cannot be used. The message names the file, the key and the fix."""


class Problem(NamedTuple):
    key: Key
    message: str
    """The fault and its fix. It holds no value that could be a secret."""


def quoted(text: str) -> str:
    """As a TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def dotted(key: Key) -> str:
    """Spell a key as TOML and `--set` take it: sensors."a:b".position, inputs[0].baud."""
    parts = (
        f"[{part}]" if isinstance(part, int) else f".{part if re.fullmatch(_BARE, part) else quoted(part)}"
        for part in key
    )
    return "".join(parts).removeprefix(".")


def unquoted(part: str) -> str:
    """The name that one part of a dotted key spells."""
    return next(iter(tomllib.loads(f"{part} = 0"))) if part[0] in "\"'" else part


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this is probably a misspelling of."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return spellings[close[0]] if close else None


def same_thing(name: str, known: Collection[str]) -> str | None:
    """The known name that this may be another spelling of. `bedroom` and `bathroom` are two things."""
    words = _words(name)
    for is_alike in (_has_same_letters, _has_more_words, _has_typo):
        for other in known:
            if words and _words(other) and is_alike(words, _words(other)):
                return other
    return None


def misspelled(name: str, known: Iterable[str]) -> str | None:
    """As `same_thing`, but `anna-watch` is not `anna`."""
    words = _words(name)
    alike = (
        other for other in known if _has_same_letters(words, _words(other)) or _has_typo(words, _words(other))
    )
    return next(alike, None) if words else None


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", name.lower())


def _has_same_letters(one: list[str], other: list[str]) -> bool:
    return "".join(one) == "".join(other)


def _has_more_words(one: list[str], other: list[str]) -> bool:
    short, long = sorted((one, other), key=len)
    return len("".join(short)) >= 2 and short in (long[: len(short)], long[-len(short) :])


def _has_typo(one: list[str], other: list[str]) -> bool:
    """Names that differ in a number or a lone letter, as addresses do too, are siblings."""
    marks = [[word for word in words if word.isdecimal() or len(word) == 1] for words in (one, other)]
    return marks[0] == marks[1] and difflib.SequenceMatcher(None, "".join(one), "".join(other)).ratio() > 0.82


def suggestion(word: str, known: Iterable[str]) -> str:
    names = list(known)
    if close := nearest(word, names):
        return f"did you mean {quoted(close)}?"
    return f"choose from {', '.join(names[:24])}{', ...' if names[24:] else ''}"
