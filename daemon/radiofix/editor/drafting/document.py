"""Changes the keys and tables of a TOML text, and leaves its comments and order as they are.

tomlkit files a comment that stands above a header under the table before, so that it would go with that
table, or be parted from its header by a new one. Such comments are taken out meanwhile, and put back.
"""

import secrets
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

from radiofix.config.loading.syntax import HEADER
from radiofix.config.problems import Key, dotted
from radiofix.config.write import toml_value


class Document:
    def __init__(self, text: str) -> None:
        self._mark = f" #{secrets.token_hex(8)}:"
        self._comments: list[list[str]] = []
        lines: list[str] = []
        for line in text.rstrip("\n").split("\n"):
            lines.append(line + self._take_comments(lines) if HEADER.fullmatch(line) else line)
        self._root: Any = tomlkit.parse("\n".join([*lines, ""]))

    def _take_comments(self, lines: list[str]) -> str:
        above: list[str] = []
        while lines and lines[-1].lstrip().startswith("#"):
            above.insert(0, lines.pop())
        while lines and not lines[-1].strip():
            above.insert(0, lines.pop())
        self._comments.append(above)
        return f"{self._mark}{len(self._comments) - 1}"

    def text(self) -> str:
        lines: list[str] = []
        marked = [line.partition(self._mark) for line in self._root.as_string().rstrip("\n").split("\n")]
        kept = {int(number) for _, _, number in marked if number}
        for line, _, number in marked:
            if HEADER.fullmatch(line):
                while lines and not lines[-1].strip():
                    lines.pop()
                lines += self._above(int(number), kept) if number else [""] * bool(lines)
            lines.append(line)
        lines += self._orphans(len(self._comments), kept)
        return "\n".join([*lines, ""])

    def _above(self, number: int, kept: set[int]) -> list[str]:
        return self._orphans(number, kept) + self._comments[number]

    def _orphans(self, before: int, kept: set[int]) -> list[str]:
        """The comments of tables that have gone stay, since they may speak of the following ones too."""
        first = max((number for number in range(before) if number in kept), default=-1) + 1
        return [line for above in self._comments[first:before] if "".join(above).strip() for line in above]

    def get(self, key: Key) -> Any:
        """None if it is not there."""
        found = self._root
        for part in key:
            if isinstance(part, str) and part not in found:
                return None
            found = found[part]
        return found

    def put(self, key: Key, value: object) -> None:
        """None removes it. Tables on the way are made."""
        table, old = key[:-1], self.get(key)
        if value is None:
            if old is not None:
                del self.get(table)[key[-1]]
        elif isinstance(value, tuple) and isinstance(old, list) and len(old) == len(value):
            for index, item in enumerate(value):  # one by one, which keeps the comments inside
                self.put((*key, index), item)
        elif old != value:
            self.table(table)[key[-1]] = tomlkit.value(toml_value(value))

    def table(self, key: Key) -> Any:
        if self.get(key) is None:
            parent = self.table(key[:-1])
            parent[key[-1]] = tomlkit.inline_table() if isinstance(parent, InlineTable) else tomlkit.table()
        return self.get(key)

    def rename(self, group: str, names: Mapping[str, str]) -> None:
        """All at once, so that two tables can swap their names."""
        headless = {}
        for old, new in names.items():
            table = self.get((group, old))
            if isinstance(table, Table) and self._mark in table.trivia.comment:
                table.display_name = dotted((group, new))
            else:
                headless[new] = table.unwrap()
                self.put((group, old), None)
        self._root = tomlkit.parse(self._root.as_string())
        for new, values in headless.items():
            self.table((group, new)).update(values)

    def append(self, array: str, values: Mapping[str, object]) -> None:
        """Add a table to an array of them."""
        if array in self._root:
            self._root[array].append(values)
        else:
            self._root[array] = [values]
