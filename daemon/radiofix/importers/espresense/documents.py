"""YAML as the companion reads it: all values are text, and `!secret` refers to secrets.yaml."""

import re
from pathlib import Path
from typing import Any

import yaml

from radiofix.config.problems import ConfigError, quoted
from radiofix_drivers.text import TextError, read_text

_TAGGED = re.compile(r"\0(!\S*) (.*)|(!secret)\s+(\S+)", re.DOTALL)


class _Loader(yaml.BaseLoader):
    """BaseLoader keeps every value as text, so an id such as 12:34 or 0012 stays as it was typed."""


def _keep_tag(_loader: _Loader, _suffix: str, node: yaml.Node) -> str:
    return f"\0{node.tag} {node.value if isinstance(node.value, str) else ''}"


_Loader.add_multi_constructor("!", _keep_tag)


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(read_text(path), _Loader)
    except TextError as error:
        raise ConfigError(str(error)) from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot read it: {error.strerror}") from None
    except (yaml.YAMLError, RecursionError) as error:
        # The parser's own message quotes the line, which may hold the password.
        mark = getattr(error, "problem_mark", None)
        place = f"{path} line {mark.line + 1}" if mark else path
        raise ConfigError(
            f"{place}: not valid YAML; look for a tab, a no-break space, or a missing bracket or quote"
        ) from None


def resolved(value: Any, key: str, path: Path) -> Any:
    """The secret that a value of the file at `path` refers to, or else the value itself."""
    if not isinstance(value, str) or not (found := _TAGGED.fullmatch(value)):
        return value
    tag, name = found[1] or found[3], found[2] or found[4] or ""
    if tag != "!secret":
        raise ConfigError(f"{path}: {key} has the tag {tag}, which the companion lacks too; write the value")
    file = path.with_name("secrets.yaml")
    secrets = read_yaml(file) if file.exists() else None
    if not isinstance(secrets, dict) or not isinstance(secrets.get(name), str):
        lack = f"{file} does not have" if file.exists() else f"is missing, since there is no {file}"
        raise ConfigError(
            f"{path}: {key} is the secret {quoted(name)}, which {lack}; add it there, or write the value here"
        )
    return secrets[name]
