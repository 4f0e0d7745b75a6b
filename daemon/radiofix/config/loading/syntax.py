"""Read a TOML file as people save and type it, and find the line that a key is on."""

import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from radiofix.config.problems import KEY_PART, ConfigError, Key, unquoted
from radiofix_drivers.text import TextError, read_text

_DOTTED = rf"{KEY_PART}(?:[ \t]*\.[ \t]*{KEY_PART})*"
HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_STRING_OR_COMMENT = re.compile(r'''(?s:""".*?"""|\'\'\'.*?\'\'\')|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*''')
_LIST_OF_INTEGERS = re.compile(r"\[[-+\d, \t]+\]")

# What a line that does not parse, with its strings and comment blanked, most likely means. First match wins.
_CAUSES = (
    (r"[\u2018-\u201f\u00ab\u00bb]", 'it has typographic quotes; use straight ones, as in name = "text"'),
    (r"[\u2010-\u2015\u2212]", "it has a typographic dash; use a plain - for minus"),
    (r"[^\S \t]|[\u200b-\u200d\u2060\ufeff]", "it has a no-break or invisible space; type it again"),
    (r"^\s*```", "it is the fence around a copied example; remove it"),
    (r"^\s*(;|//)", "a comment begins with #"),
    (
        r"^\s*\[+[^\]\[,]*[^\w\s.\"\][,-].*\]",
        'a name with such characters needs quotes, as in [sensors."a:b"]',
    ),
    (r"^\s*\[+[^\]\[,]*(\w\s+\w|[^\0-\x7f])", 'such a name needs quotes, as in [zones."living room"]'),
    (r'^\s*(\{|-*\s*[\w"]+\s*:)', "this looks like YAML or JSON; TOML is written key = value"),
    (r"=\s*[-+]?\d+,\d", "it has a decimal comma; write numbers with a point, as in 2.5"),
    (r"\[.*\d\s*;", "separate the numbers of a list with commas, and write decimals with a point"),
    (r"=\s*(?!true\b|false\b)(?i:true|false|yes|no|on|off)\s*$", "write true or false, in lower case"),
    (r"=\s*\(", "a list has square brackets, as in [1.0, 2.0]"),
    (r"[=\[,\s-]\.\d|\d\.[\s,\]]|\d\.$", "a number needs a digit on each side of its point, as in 0.5"),
    (r"=\s*[-+]?[\d.]+\s*[a-zA-Z°%]+\s*$", "write a number without its unit, and text in double quotes"),
    (r"=\s*$", "the key has no value; give it one, or remove the line"),
    (r"=\s*(?!true\b|false\b)([a-zA-Z/~.]|\d[\d.]*:)", 'text needs double quotes, as in key = "text"'),
)


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The file's tables, and its text. No message quotes a line, since it may hold a password."""
    try:
        text = read_text(path)
    except TextError as error:
        raise ConfigError(str(error)) from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the configuration: {error.strerror}") from None
    code = _STRING_OR_COMMENT.sub(_blank, text).split("\n")
    _refuse_decimal_commas(path, code)
    try:
        return tomllib.loads(text), text
    except RecursionError:
        raise ConfigError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise ConfigError(_explain(path, str(error), code)) from None


def _blank(found: re.Match[str]) -> str:
    return "" if found[0].startswith("#") else '""' + "\n" * found[0].count("\n")


def _refuse_decimal_commas(path: Path, code: list[str]) -> None:
    # [1,5, 2] is valid TOML, and would silently put a sensor at x = 1, y = 5, z = 2.
    for number, line in enumerate(code, start=1):
        for numbers in _LIST_OF_INTEGERS.findall(line):
            if (tight := re.search(r"\d+,\d+", numbers)) and re.search(r",\s+[-+\d]", numbers):
                raise ConfigError(
                    f"{path} line {number}: {tight[0]} looks like a decimal comma; write "
                    f"{tight[0].replace(',', '.')}, or {tight[0].replace(',', ', ')} for two numbers"
                )


def _explain(path: Path, error: str, code: list[str]) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", error, re.DOTALL)
    reason = found[1] if found else error.removesuffix(" (at end of document)")
    number = int(found[2]) if found else len("\n".join(code).rstrip().split("\n"))
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Cannot redefine", "Duplicate")):
        cause = "this key or table is given twice; keep one"
    elif "Unescaped '\\'" in reason or "hex value" in reason:
        cause = "a backslash in double quotes begins an escape; use single quotes, or / in a path"
    elif reason.startswith(("Illegal character '\\n'", "Unterminated string")):
        cause = 'text is not closed; typographic quotes do not count, only straight ones: name = "text"'
    else:
        causes = (cause for pattern, cause in _CAUSES if re.search(pattern, code[number - 1]))
        cause = next(causes, f"{reason[0].lower()}{reason[1:]}; look for a missing bracket, comma or quote")
    return f"{path} line {number}: not valid TOML: {cause}"


def key_lines(text: str) -> dict[Key, int]:
    """The line on which each table and key of a valid file first appears."""
    lines: dict[Key, int] = {}
    arrays: Counter[Key] = Counter()
    table: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if header := HEADER.fullmatch(line):
                key = table = _parts(header[2])
                if header[1] == "[[":
                    arrays[key] += 1
                    key = table = (*key, arrays[key] - 1)
            elif assignment := _ASSIGNMENT.match(line):
                key = (*table, *_parts(assignment[1]))
            else:
                continue
        except tomllib.TOMLDecodeError:  # a line inside a long string
            continue
        for length in range(1, len(key) + 1):
            lines.setdefault(key[:length], number)
    return lines


def _parts(key: str) -> Key:
    return tuple(unquoted(part) for part in re.findall(KEY_PART, key))
