"""Say in words what a key takes, and what is wrong with a value that it does not."""

import re
from typing import Any

from msgspec import inspect

from radiofix.config.problems import nearest, quoted

_EXAMPLES = {
    **dict.fromkeys(
        ("bounds", "plan_bounds", "walkable_bounds"), "two opposite corners, [[x, y], [x, y]], in metres"
    ),
    "origin": "[latitude, longitude] in decimal degrees, within ±90 and ±180",
    "polygon": "three or more corners, [[x, y], [x, y], [x, y]], in metres",
    "position": "[x, y] or [x, y, z], in metres",
}
_HARMLESS = re.compile(r"[\w .,+°%-]{0,24}")  # too plain to be a URL with a password in it


def expected(name: str | int, annotation: Any) -> str:
    return _EXAMPLES.get(str(name)) or _describe(_kind(annotation))


def mismatch(name: str | int, annotation: Any, value: Any) -> str:
    """A value is shown only if a number or a fixed word was wanted, so a secret never is."""
    kind = _kind(annotation)
    message = f"must be {expected(name, annotation)}"
    if not isinstance(kind, inspect.IntType | inspect.FloatType | inspect.BoolType | inspect.LiteralType):
        return message
    if isinstance(value, int | float):
        return f"{message}, not {str(value).lower()}"
    if not isinstance(value, str) or not _HARMLESS.fullmatch(value):
        return message
    message += f", not {quoted(value)}"
    if isinstance(kind, inspect.LiteralType):
        close = nearest(value, map(str, kind.values))
        return f"{message}; did you mean {quoted(close)}?" if close else message
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        return f"{message}; write a decimal point instead of the comma"
    if re.fullmatch(r"[-+]?[\d.]+|true|false", value):
        return f"{message}; remove the quotes"
    return message


def _kind(annotation: Any) -> inspect.Type:
    kind = inspect.type_info(annotation)
    return kind.type if isinstance(kind, inspect.Metadata) else kind


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.UnionType(types=types):
            return " or ".join(_describe(one) for one in types if not isinstance(one, inspect.NoneType))
        case inspect.BoolType():
            return "true or false"
        case inspect.IntType() | inspect.FloatType():
            limits = {"above": kind.gt, "at least": kind.ge, "below": kind.lt, "at most": kind.le}
            within = " and ".join(f"{word} {limit}" for word, limit in limits.items() if limit is not None)
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            return f"{noun} that is {within}" if within else noun
        case inspect.LiteralType(values=values):
            return "one of " + ", ".join(quoted(v) if isinstance(v, str) else str(v) for v in values)
        case inspect.VarTupleType(item_type=item) | inspect.ListType(item_type=item):
            return f"a list in square brackets, with each item {_describe(item)}"
        case inspect.TupleType(item_types=items):
            return f"a list of {len(items)} in square brackets"
        case inspect.DictType() | inspect.StructType():
            return "a table"
        case inspect.CustomType():
            return "a path in double quotes"
        case inspect.StrType(pattern=str(pattern)):
            return f"text in double quotes that matches {pattern}"
        case inspect.StrType(min_length=int(shortest)):
            return f"text in double quotes, of length {shortest} or more"
        case _:
            return "text in double quotes"
